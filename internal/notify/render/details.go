package render

import (
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/text/diff"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// No character takes more bytes than so many of any measure's units.
const maxBytesPerUnit = 4

// part writes something as markup of at most the given size, which may be empty.
type part func(room int) string

// headlineSaysAll reports whether the headline holds all of the text.
func headlineSaysAll(n *peercqv1.Notification) bool {
	return n.Reason == "" && len(n.Fields) == 0 && isBrief(n)
}

// details are the parts of a message between its heading and its footer.
func (f Format) details(n *peercqv1.Notification) []part {
	var parts []part
	quote := func(text string) {
		if strings.TrimSpace(text) != "" {
			parts = append(parts, f.quote(text))
		}
	}
	quote(n.Reason)
	switch {
	case isEntry(n):
		if !f.WithTitle || !strings.HasSuffix(Headline(n), Line(n.Fields["title"])) {
			quote(n.Fields["title"])
		}
		quote(n.Fields["body"])
	case f.WithTitle && headlineSaysAll(n) && f.Size(f.heading(n, f.Limit)) <= f.Limit/2:
	case isBrief(n):
		quote(briefChange(n))
	case hasDiff(n):
		parts = append(parts, f.diff("", n.Diff))
	default:
		quote(n.Text)
	}
	if !isEntry(n) {
		quote(strings.Join(fields(n, ": "), "\n"))
	}
	if n.Report != "" {
		parts = append(parts, f.diff("Report:", n.Report))
	}
	// A diff counts for itself what it lacks, unless the first release cut it off.
	if n.Truncated && (!hasDiff(n) || !strings.HasSuffix(n.Diff, "\n")) {
		quote("(Long texts were cut short.)")
	}
	return parts
}

// fields lists a document's or an event's fields. Only the start may be shown, so
// the title comes first, and long values after short ones.
func fields(n *peercqv1.Notification, separator string) []string {
	const longValue = 200
	rank := func(name string) int {
		switch {
		case name == "title":
			return 0
		case len(n.Fields[name]) <= longValue:
			return 1
		}
		return 2
	}
	names := slices.Sorted(maps.Keys(n.Fields))
	slices.SortStableFunc(names, func(a, b string) int { return rank(a) - rank(b) })
	var lines []string
	for _, name := range names {
		lines = append(lines, name+separator+n.Fields[name])
	}
	if n.ItemId != "" && (n.Kind == notification.KindDocument || n.Kind == notification.KindEvent) {
		lines = append(lines, "id"+separator+n.ItemId)
	}
	return lines
}

func (f Format) quote(text string) part {
	text = strings.TrimRight(Text(text), "\n")
	return func(room int) string {
		return f.longest(text, room, func(start string, lost int) string {
			if lost == 0 {
				return f.Dialect.Quote(start)
			}
			return f.join(f.Dialect.Quote(start+Ellipsis), f.note(leftOut(diff.LeftOut{Characters: lost})))
		})
	}
}

// longest writes the longest start of text whose markup fits, or nothing. It
// tells write how many characters are lost.
func (f Format) longest(text string, room int, write func(start string, lost int) string) string {
	whole := write(text, 0)
	if f.Size(whole) <= room {
		return whole
	}
	runes := []rune(text)
	start := func(length int) string { return write(string(runes[:length]), len(runes)-length) }
	tooLong := sort.Search(min(len(runes), max(room, 0)), func(length int) bool { return f.Size(start(length)) > room })
	if tooLong == 0 {
		return ""
	}
	return start(tooLong - 1)
}

// diff shows a unified diff under a caption, which may be empty.
func (f Format) diff(caption, unified string) part {
	unified = Text(unified)
	d := diff.Parse(unified).Marked()
	if len(d.Hunks) == 0 {
		// A report that failed has its error in this place.
		return f.quote(unified)
	}
	if !f.WholeLines {
		d = d.Focused()
	}
	write := func(d diff.Diff) string {
		var above, lines, below string
		if caption != "" {
			above = f.note(caption)
		}
		switch {
		case len(d.Hunks) == 0:
		case f.Dialect.Diff == nil:
			lines = f.Dialect.Quote(plainDiff(d))
		default:
			lines = f.Dialect.Diff(d)
		}
		if d.LeftOut != (diff.LeftOut{}) {
			below = f.note(leftOut(d.LeftOut))
		}
		return f.join(above, lines, below)
	}
	return func(room int) string {
		fits := func(d diff.Diff) bool { return f.Size(write(d)) <= room }
		shown := d.Fit(min(room, len(unified))*maxBytesPerUnit, fits)
		if !fits(shown) {
			return ""
		}
		return write(shown)
	}
}

func leftOut(lost diff.LeftOut) string {
	var counts []string
	if lost.Removed > 0 {
		counts = append(counts, counted(lost.Removed, "removed line"))
	}
	if lost.Added > 0 {
		counts = append(counts, counted(lost.Added, "added line"))
	}
	if lost.Characters > 0 {
		counts = append(counts, counted(lost.Characters, "character"))
	}
	return "Left out: " + strings.Join(counts, ", ")
}
