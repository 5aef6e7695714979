package released

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/feed"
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

// FeedFromJSON reads a JSON Feed. Links are resolved against base.
func FeedFromJSON(text []byte, base string, allowance *sandbox.Allowance) ([]feed.Entry, error) {
	var parsed jsonFeed
	err := json.Unmarshal(text, &parsed)
	// A field of the wrong type is skipped, and the rest is still read.
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !wrongType || parsed.Items == nil {
		return nil, feed.ErrNotFeed
	}
	entries := make([]feed.Entry, len(parsed.Items))
	for i, item := range parsed.Items {
		var id string
		if json.Unmarshal(item.ID, &id) != nil {
			id = string(item.ID)
		}
		entries[i] = feed.Entry{
			ID:    strings.TrimSpace(id),
			Title: Normalize(item.Title),
			Link:  strings.TrimSpace(cmp.Or(item.URL, item.ExternalURL)),
			Text:  Normalize(cmp.Or(item.Summary, item.ContentText)),
		}
		if entries[i].Text == "" {
			entries[i].Text = htmlText(item.ContentHTML, allowance)
		}
	}
	return finish(entries, base)
}
