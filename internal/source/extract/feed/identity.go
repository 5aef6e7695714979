package feed

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// identity is what may tell one entry from another.
type identity struct {
	// names are ever more exact. The first is the entry's own id, else its link, else
	// its words. The last is equal only for an entry that is listed twice.
	names        [4]string
	marks, hints []uint64
}

// identify gives each entry its ID, Alias, Marks and Hints. The ID is the first name
// that no other entry has, since some feeds give many entries one id or link. An entry
// that is empty, or a repeat of an earlier one, gets none.
func identify(read []parts, site string) []Entry {
	identities := make([]identity, len(read))
	listed := map[string]bool{}
	nameUses := map[string]int{}
	markUses := map[uint64]int{}
	for i, p := range read {
		id := identityOf(p, site)
		whole := id.names[len(id.names)-1]
		if id.names[0] == "" || listed[whole] {
			continue
		}
		listed[whole] = true
		identities[i] = id
		for _, name := range id.names {
			nameUses[name]++
		}
		for _, mark := range slices.Concat(id.marks, id.hints) {
			markUses[mark]++
		}
	}
	isShared := func(mark uint64) bool { return markUses[mark] > 1 }
	entries := make([]Entry, len(read))
	for i, id := range identities {
		level := slices.IndexFunc(id.names[:], func(name string) bool { return nameUses[name] == 1 })
		if level < 0 {
			continue
		}
		entries[i] = Entry{ID: shorten(id.names[level]), Marks: slices.DeleteFunc(id.marks, isShared), Hints: slices.DeleteFunc(id.hints, isShared)}
		if level == 0 {
			entries[i].Alias = shorten(id.names[1])
		}
	}
	return entries
}

func identityOf(p parts, site string) identity {
	guid := stableLink(p.guid)
	link := p.link.stable()
	// The digest stands for a text that may be long.
	text := shorten(cmp.Or(p.text(), p.picture.stable()))
	name := cmp.Or(guid, link, p.title, p.text(), p.picture.stable())
	detail := link + "\n" + p.title
	if guid == "" && link == "" {
		detail = p.text()
	}
	// A status page links every incident to itself, and gives many one title.
	byDate := (guid == "" || guid == link) && p.date != "" && isSiteLink(link, site)
	if byDate {
		name = join(link, p.title, p.date)
	}
	var id identity
	id.names = [...]string{name, join(name, detail), join(name, detail, text), join(name, detail, text, p.date)}
	// By this mark an entry is known when a later one comes to share its first names.
	id.marks = []uint64{mark("text", id.names[2])}
	if p.title == "" && text == "" {
		return id
	}
	page, _, _ := strings.Cut(link, "?")
	if p.date == "" || byDate {
		id.hints = append(id.hints, mark("undated", page, p.title, text))
	}
	if p.date == "" {
		return id
	}
	if text != "" {
		// With so much else alike, even the path may hold a token.
		page, _, _ = strings.Cut(page, "/")
	}
	id.marks = append(id.marks, mark("dated", page, p.title, p.date, text))
	id.hints = append(id.hints, mark("edited", link, p.title, p.date))
	return id
}

func isSiteLink(link, site string) bool {
	link = strings.TrimSuffix(link, "/")
	isBareHost := strings.Contains(link, ".") && !strings.ContainsAny(link, "/?#") && !strings.Contains(link, ".htm")
	return link != "" && (isBareHost || link == strings.TrimSuffix(stableLink(site), "/"))
}

func join(parts ...string) string { return strings.Join(parts, "\n") }

func mark(parts ...string) uint64 { return xxhash.Sum64String(strings.Join(parts, "\x00")) }

func shorten(name string) string {
	if name == "" {
		return ""
	}
	return fmt.Sprintf("%016x", xxhash.Sum64String(name))
}

// volatileLinkParts has only what cannot be an entry's own number. Other tokens are
// left to the marks.
var volatileLinkParts = regexp.MustCompile(`^https?://|[?&](?:utm_[a-z]+|fbclid|gclid)=[^&#]*|` +
	`(?i:[?&;](?:phpsessid|jsessionid|session_?id|(?:access|auth)_?token|signature|expires|x-amz-[a-z-]+)=[^?&#]*)`)

// stableLink drops what changes in a link while the page stays the same.
func stableLink(link string) string { return volatileLinkParts.ReplaceAllString(link, "") }

// stable leaves the feed's own address out, so that a feed may move.
func (r reference) stable() string {
	if len(r.bases) == 0 {
		return stableLink(r.href)
	}
	return stableLink(r.against(""))
}
