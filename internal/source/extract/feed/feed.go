// Package feed reads the entries of RSS, Atom and JSON feeds.
//
// xml.go and json.go find an entry's parts, text.go reads each by its type, and
// identity.go names the entry, so that it is told once.
//
// # Why not gofeed
//
// The tests compare this package with github.com/mmcdole/gofeed on each dialect, but
// a monitor cannot use it. Its items do not say whether a title or a summary is plain
// text or HTML, so "Remove stray </div>" cannot be told from markup. It refuses a whole
// feed for one bare "<", which would hide every entry after that one. And it cannot
// be interrupted, as work under a sandbox.Allowance must be. Identity, which is most
// of the work here, it leaves to its caller.
package feed

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// MaxEntries bounds a feed.
const MaxEntries = 5000

// Longer titles and texts are cut, and longer links left out.
const (
	maxTitleBytes = 512
	maxTextBytes  = 2048
	maxLinkBytes  = 2048
)

// ErrNotFeed is the error for a document of another kind.
var ErrNotFeed = errors.New("the source is not an RSS, Atom or JSON feed")

// Entry is one entry of a feed.
type Entry struct {
	// ID is short, and stays the same when the entry is redated or moved.
	ID string
	// Alias is the ID that it has whenever another entry shares its guid or link.
	// It is empty while one does.
	Alias string
	// Marks stay the same when the feed gives the entry another ID. So do Hints, but
	// a later entry may have the same. No two entries of one document share either.
	Marks, Hints []uint64

	Title string
	Link  string
	// Text is the start of its summary, or else of its content.
	Text string
	// Rest is all else that it says, uncut: its other texts, categories and authors.
	Rest string
}

// parts is an entry as a dialect has it. Its words are plain text already.
type parts struct {
	guid, date, title string
	link              reference
	// texts has the best summary first.
	texts []string
	// labels are its categories and authors.
	labels []string
	// picture is the first image of its texts.
	picture reference
}

// reference is a link as written, with the xml:base attributes around it, the outermost first.
type reference struct {
	href  string
	bases []string
}

func (r reference) against(base string) string {
	for _, declared := range r.bases {
		base = cmp.Or(resolve(base, declared), base)
	}
	return resolve(base, r.href)
}

func (p parts) text() string { return cmp.Or(p.texts...) }

// finish turns entries as they were read into what callers get. Site is the link of
// the feed as a whole.
func finish(read []parts, site, base string) ([]Entry, error) {
	if len(read) > MaxEntries {
		return nil, fmt.Errorf("the feed has %d entries, more than the limit of %d", len(read), MaxEntries)
	}
	entries := make([]Entry, 0, len(read))
	for i, entry := range identify(read, site) {
		if entry.ID == "" {
			continue
		}
		p := read[i]
		entry.Title = clip(strings.ReplaceAll(p.title, "\n", " "), maxTitleBytes)
		entry.Link = p.link.against(base)
		if entry.Link == "" && p.title == "" && p.text() == "" {
			entry.Link = p.picture.against(base)
		}
		entry.Text = clip(p.text(), maxTextBytes)
		entry.Rest = restOf(p, entry)
		entries = append(entries, entry)
	}
	return entries, nil
}

func restOf(p parts, shown Entry) string {
	said := map[string]bool{"": true, shown.Title: true, shown.Text: true}
	var rest []string
	// Labels go first, as the end of a long rest does not reach conditions.
	for _, words := range slices.Concat(p.labels, []string{p.title}, p.texts) {
		if !said[words] {
			said[words] = true
			rest = append(rest, words)
		}
	}
	return strings.Join(rest, "\n")
}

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
