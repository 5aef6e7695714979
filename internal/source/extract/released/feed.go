package released

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/feed"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Longer titles and texts are cut, and longer links left out.
const (
	maxTitleBytes = 512
	maxTextBytes  = 2048
	maxLinkBytes  = 2048
)

// finish turns entries as they were read into what callers get.
func finish(entries []feed.Entry, base string) ([]feed.Entry, error) {
	if len(entries) > feed.MaxEntries {
		return nil, fmt.Errorf("the feed has %d entries, more than the limit of %d", len(entries), feed.MaxEntries)
	}
	identify(entries)
	seen := map[string]bool{}
	finished := make([]feed.Entry, 0, len(entries))
	for _, entry := range entries {
		if entry.ID == "" || seen[entry.ID] {
			continue
		}
		seen[entry.ID] = true
		finished = append(finished, feed.Entry{
			ID:    shorten(entry.ID),
			Alias: shorten(entry.Alias),
			Title: clip(strings.ReplaceAll(entry.Title, "\n", " "), maxTitleBytes),
			Link:  resolve(base, entry.Link),
			Text:  clip(entry.Text, maxTextBytes),
		})
	}
	return finished, nil
}

// identify names each entry by its own id, else its link, else its words. Some
// feeds give many entries one id or link, and these are told apart by the rest.
func identify(entries []feed.Entry) {
	names, details := make([]string, len(entries)), make([]string, len(entries))
	firstDetail, shared := map[string]string{}, map[string]bool{}
	for i, entry := range entries {
		link := stableLink(entry.Link)
		names[i] = cmp.Or(stableLink(entry.ID), link, entry.Title, entry.Text)
		details[i] = link + "\n" + entry.Title
		if entry.ID == "" && link == "" {
			details[i] = entry.Text
		}
		if first, ok := firstDetail[names[i]]; !ok {
			firstDetail[names[i]] = details[i]
		} else if first != details[i] {
			shared[names[i]] = true
		}
	}
	for i, name := range names {
		if inDetail := name + "\n" + details[i]; shared[name] {
			entries[i].ID = inDetail
		} else {
			entries[i].ID, entries[i].Alias = name, inDetail
		}
	}
}

func shorten(name string) string {
	if name == "" {
		return ""
	}
	return fmt.Sprintf("%016x", xxhash.Sum64String(name))
}

var volatileLinkParts = regexp.MustCompile(`^https?://|[?&](utm_[a-z]+|fbclid|gclid)=[^&#]*`)

// stableLink drops what changes in a link while the page stays the same.
func stableLink(link string) string { return volatileLinkParts.ReplaceAllString(link, "") }

func resolve(base, link string) string {
	target, err := url.Parse(link)
	if link == "" || len(link) > maxLinkBytes || err != nil {
		return ""
	}
	if from, err := url.Parse(base); err == nil && !target.IsAbs() {
		// The feed's query may hold a key, which a link of "#1" would inherit.
		from.RawQuery = ""
		target = from.ResolveReference(target)
	}
	// Links are shown to people, and these would run a script when clicked.
	if target.Scheme == "javascript" || target.Scheme == "data" || target.Scheme == "vbscript" {
		return ""
	}
	return target.String()
}

func clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
}

// htmlText is the visible text of an escaped fragment of HTML.
func htmlText(fragment string, allowance *sandbox.Allowance) string {
	if !strings.Contains(fragment, "<") {
		return Normalize(html.UnescapeString(fragment))
	}
	// Only the start is kept, so the rest need not be parsed.
	tree, err := markup.ParseHTML([]byte(fragment[:min(len(fragment), 16*maxTextBytes)]), allowance)
	if err != nil {
		return ""
	}
	return Text(tree.Root)
}
