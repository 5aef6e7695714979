// Package render words a notification for people. Its text comes from watched
// pages, so what this package returns has no control characters but line feeds
// and tabs; escaping it for some markup is left to the caller.
package render

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/peercq/peercq/internal/inbox/notification"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var headlines = map[string]string{
	notification.KindChange:    "changed",
	notification.KindFailing:   "is failing",
	notification.KindRecovered: "has recovered",
	notification.KindStopped:   "has stopped",
	notification.KindDocument:  "matched a document",
	notification.KindEvent:     "matched an event",
	notification.KindTest:      "test",
}

// Title says in one line what happened, without any watched text.
func Title(n *peercqv1.Notification) string {
	return Line(n.Name + " " + cmp.Or(headlines[n.Kind], n.Kind))
}

// Summary is the gist of Body in one line.
func Summary(n *peercqv1.Notification) string {
	switch {
	case n.Reason != "":
		return Line(n.Reason)
	case n.Text == "" && n.Previous == "":
		return Line(strings.Join(fields(n, "="), " "))
	case isBrief(n) && n.Previous != "" && n.Previous != n.Text:
		return Line(n.Previous + " → " + n.Text)
	case isBrief(n) || n.Diff == "":
		return Line(n.Text)
	}
	var changed []string
	for line := range strings.Lines(hunks(n.Diff)) {
		if line[0] == '+' || line[0] == '-' {
			changed = append(changed, line)
		}
	}
	return Line(strings.Join(changed, " "))
}

// Section is one paragraph of a notification.
type Section struct {
	Text string
	// Diff says that lines start with "+", "-", " " or "@@".
	Diff bool
}

// Sections are the details of a notification, without its title and URL.
func Sections(n *peercqv1.Notification) []Section {
	var sections []Section
	add := func(text string, diff bool) {
		if text = strings.TrimRight(Text(text), "\n"); text != "" {
			sections = append(sections, Section{text, diff})
		}
	}
	add(n.Reason, false)
	if n.Diff != "" {
		add(hunks(n.Diff), true)
	} else {
		add(n.Text, false)
	}
	add(strings.Join(fields(n, ": "), "\n"), false)
	if n.Report != "" {
		add("Report:", false)
		add(hunks(n.Report), true)
	}
	if n.Truncated {
		add("(Long texts were cut short.)", false)
	}
	return sections
}

// Body is the sections as plain text.
func Body(n *peercqv1.Notification) string {
	var texts []string
	for _, s := range Sections(n) {
		texts = append(texts, s.Text)
	}
	return strings.Join(texts, "\n\n")
}

func isBrief(n *peercqv1.Notification) bool {
	return len(n.Text)+len(n.Previous) <= 160 && !strings.Contains(n.Text+n.Previous, "\n")
}

// hunks drops what only a patch program needs of a unified diff.
func hunks(diff string) string {
	if strings.HasPrefix(diff, "--- ") || strings.HasPrefix(diff, "@@ ") {
		if _, rest, ok := strings.Cut(diff, " @@\n"); ok {
			diff = rest
		}
	}
	return strings.ReplaceAll(diff, "\n\\ No newline at end of file", "")
}

func fields(n *peercqv1.Notification, separator string) []string {
	var lines []string
	if n.ItemId != "" && n.Kind != notification.KindChange {
		lines = append(lines, "id"+separator+n.ItemId)
	}
	names := slices.Sorted(maps.Keys(n.Fields))
	// Where only the start is shown, a title says the most.
	if i := slices.Index(names, "title"); i > 0 {
		names = slices.Insert(slices.Delete(names, i, i+1), 0, "title")
	}
	for _, name := range names {
		// A feed entry's text already has its title and link.
		if n.Text == "" || !strings.Contains(n.Text, n.Fields[name]) {
			lines = append(lines, name+separator+n.Fields[name])
		}
	}
	return lines
}

// Text replaces the characters that could steer a terminal or reorder what is
// shown around them.
func Text(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t':
			return r
		case r == '\r':
			return -1
		case unicode.IsControl(r) || r >= '\u202a' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069':
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Line is Text on one line.
func Line(s string) string { return Text(strings.Join(strings.Fields(s), " ")) }

// Ellipsis ends a text that was cut.
const Ellipsis = "…"

// Cut shortens s, if need be, so that the sizes of its characters add up to at
// most limit.
func Cut(s string, limit int, size func(rune) int) string {
	room, end := limit-size('…'), 0
	for i, r := range s {
		if room >= 0 {
			end = i
		}
		room -= size(r)
		if limit -= size(r); limit < 0 {
			return s[:end] + Ellipsis
		}
	}
	return s
}
