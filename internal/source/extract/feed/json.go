package feed

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

type jsonFeed struct {
	Items []struct {
		// ID should be a string, but is often a number.
		ID          json.RawMessage `json:"id"`
		URL         string          `json:"url"`
		ExternalURL string          `json:"external_url"`
		Title       string          `json:"title"`
		Summary     string          `json:"summary"`
		ContentText string          `json:"content_text"`
		ContentHTML string          `json:"content_html"`
	} `json:"items"`
}

// FromJSON reads a JSON Feed. Links are resolved against base.
func FromJSON(text []byte, base string, allowance *sandbox.Allowance) ([]Entry, error) {
	var feed jsonFeed
	err := json.Unmarshal(text, &feed)
	// A field of the wrong type is skipped, and the rest is still read.
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !wrongType || feed.Items == nil {
		return nil, ErrNotFeed
	}
	entries := make([]Entry, len(feed.Items))
	for i, item := range feed.Items {
		var id string
		if json.Unmarshal(item.ID, &id) != nil {
			id = string(item.ID)
		}
		entries[i] = Entry{
			ID:    strings.TrimSpace(id),
			Title: markup.Normalize(item.Title),
			Link:  strings.TrimSpace(cmp.Or(item.URL, item.ExternalURL)),
			Text:  markup.Normalize(cmp.Or(item.Summary, item.ContentText)),
		}
		if entries[i].Text == "" {
			entries[i].Text = htmlText(item.ContentHTML, allowance)
		}
	}
	return finish(entries, base)
}
