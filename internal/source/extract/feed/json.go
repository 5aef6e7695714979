package feed

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

type jsonFeed struct {
	HomePageURL string     `json:"home_page_url"`
	Items       []jsonItem `json:"items"`
}

type jsonItem struct {
	// ID should be a string, but is often a number.
	ID            json.RawMessage `json:"id"`
	URL           string          `json:"url"`
	ExternalURL   string          `json:"external_url"`
	Title         string          `json:"title"`
	Summary       string          `json:"summary"`
	ContentText   string          `json:"content_text"`
	ContentHTML   string          `json:"content_html"`
	Image         string          `json:"image"`
	DatePublished string          `json:"date_published"`
	DateModified  string          `json:"date_modified"`
	Tags          []string        `json:"tags"`
	// Version 1.0 has one author, and 1.1 a list.
	Author  jsonAuthor   `json:"author"`
	Authors []jsonAuthor `json:"authors"`
}

type jsonAuthor struct {
	Name string `json:"name"`
}

// FromJSON reads a JSON Feed. Links are resolved against base.
func FromJSON(text []byte, base string, allowance *sandbox.Allowance) ([]Entry, error) {
	var feed jsonFeed
	err := json.Unmarshal(text, &feed)
	// A field of the wrong type is skipped, and the rest is still read.
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !wrongType || feed.Items == nil {
		return nil, ErrNotFeed
	}
	entries := make([]parts, len(feed.Items))
	for i, item := range feed.Items {
		entries[i] = item.read(allowance)
	}
	return finish(entries, feed.HomePageURL, base)
}

func (item jsonItem) read(allowance *sandbox.Allowance) parts {
	var id string
	err := json.Unmarshal(item.ID, &id)
	if err != nil {
		id = string(item.ID)
	}
	content := readHTML(item.ContentHTML, allowance)
	p := parts{
		guid:    strings.TrimSpace(id),
		date:    cmp.Or(item.DatePublished, item.DateModified),
		title:   plainText(item.Title),
		link:    reference{href: strings.TrimSpace(cmp.Or(item.URL, item.ExternalURL))},
		texts:   []string{plainText(item.Summary), plainText(item.ContentText), content.text},
		picture: reference{href: cmp.Or(item.Image, content.picture)},
	}
	for _, tag := range item.Tags {
		p.labels = append(p.labels, plainText(tag))
	}
	for _, author := range append(item.Authors, item.Author) {
		p.labels = append(p.labels, plainText(author.Name))
	}
	return p
}
