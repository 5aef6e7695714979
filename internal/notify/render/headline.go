package render

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/text/diff"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxHeadline bounds a headline, in UTF-16 code units.
	MaxHeadline  = 200
	maxNameUnits = 80
	// What a headline says of a change is whole and this short, or else a count.
	maxGistUnits = 100
	maxGistParts = 3
)

var happenings = map[string]string{
	notification.KindChange:      "changed",
	notification.KindFailing:     "is failing",
	notification.KindRecovered:   "has recovered",
	notification.KindStopped:     "has stopped",
	notification.KindDocument:    "matched a document",
	notification.KindEvent:       "matched an event",
	notification.KindUndelivered: "was not delivered",
	notification.KindRefused:     "has no room",
	notification.KindTest:        "test",
}

// Title says in one line what happened, without any watched text.
func Title(n *peercqv1.Notification) string {
	happening := cmp.Or(happenings[n.Kind], n.Kind)
	switch {
	case n.Kind == notification.KindDigest && n.Name == "":
		return counted(len(n.Folded), "notification")
	case n.Kind == notification.KindDigest:
		return name(n) + ": " + counted(len(n.Folded), "notification")
	case n.Kind == notification.KindRecovered && n.First:
		happening = "has answered for the first time"
	case n.Kind == notification.KindChange && n.First:
		happening = "meets its condition"
	case n.Correction:
		happening = "is now read differently"
	case isEntry(n):
		happening = "has a new entry"
	}
	return Line(name(n) + " " + happening)
}

// Headline is the one line that a locked phone shows, such as
// "camera: $1,099.00 → $95.00 (−91%)". It holds watched text.
func Headline(n *peercqv1.Notification) string {
	summary := Summary(n)
	if n.Kind == notification.KindEvent && n.Reason == "" && len(n.Fields) > 0 {
		// An event's id is usually random, and the body has it.
		summary = Summary(&peercqv1.Notification{Kind: n.Kind, Fields: n.Fields})
	}
	line := Title(n) + ": " + summary
	switch {
	case summary == "":
		line = Title(n)
	case n.Kind == notification.KindChange && n.Reason == "" && (isBrief(n) || isEntry(n)):
		line = name(n) + ": " + summary
	}
	return Cut(line, MaxHeadline, utf16.RuneLen)
}

func name(n *peercqv1.Notification) string { return Cut(Line(n.Name), maxNameUnits, utf16.RuneLen) }

// Summary is the gist of a notification in one line, without its name.
func Summary(n *peercqv1.Notification) string {
	switch {
	case n.Kind == notification.KindDigest:
		return foldedNames(n)
	case n.Correction && isBrief(n):
		return briefChange(n)
	case n.Reason != "":
		return Line(n.Reason)
	case n.Fields["title"] != "" && n.Kind != notification.KindEvent:
		return Line(n.Fields["title"])
	case n.Text == "" && n.Previous == "":
		return Line(strings.Join(fields(n, "="), " "))
	case isBrief(n):
		return briefChange(n)
	case hasDiff(n):
		return gist(diff.Parse(n.Diff))
	}
	return Line(n.Text)
}

func foldedNames(digest *peercqv1.Notification) string {
	var names []string
	for _, member := range digest.Folded {
		if member.Name != digest.Name && !slices.Contains(names, name(member)) {
			names = append(names, name(member))
		}
	}
	return strings.Join(names, ", ")
}

func isEntry(n *peercqv1.Notification) bool {
	return n.Kind == notification.KindChange && n.ItemId != ""
}

// hasDiff is false for a first text, whose diff only puts "+" before each line.
func hasDiff(n *peercqv1.Notification) bool { return n.Diff != "" && !n.First }

// isBrief reports whether a headline can hold the whole text, old and new.
func isBrief(n *peercqv1.Notification) bool {
	if isEntry(n) || n.Text == "" && n.Previous == "" || Units(n.Text)+Units(n.Previous) > maxGistUnits {
		return false
	}
	return !strings.Contains(n.Text+n.Previous, "\n")
}

func briefChange(n *peercqv1.Notification) string {
	if n.Previous == n.Text || n.Previous == "" && !hasDiff(n) {
		return Line(n.Text)
	}
	const nothing = "(nothing)"
	change := cmp.Or(Line(n.Previous), nothing) + " → " + cmp.Or(Line(n.Text), nothing)
	if isAmount(n) {
		change += percentChange(n.PreviousValue, n.Value)
	}
	return change
}

// gist lists a few short changes, and counts any others: the start of a long
// change would pass for all of it.
func gist(d diff.Diff) string {
	lines := slices.Concat(d.WithContext(0).Hunks...)
	if len(lines) <= 2*maxGistParts && d.LeftOut == (diff.LeftOut{}) {
		var parts []string
		for _, hunk := range d.Marked().WithContext(0).Hunks {
			parts = append(parts, changedParts(hunk)...)
		}
		listed := Line(strings.Join(parts, ", "))
		if len(parts) <= maxGistParts && Units(listed) <= maxGistUnits && listed != "" {
			return listed
		}
	}
	removed := d.LeftOut.Removed
	added := d.LeftOut.Added
	for _, line := range lines {
		if line.Kind == diff.Removed {
			removed++
		} else {
			added++
		}
	}
	switch {
	case removed == added:
		return counted(added, "line")
	case removed == 0:
		return counted(added, "line") + " added"
	case added == 0:
		return counted(removed, "line") + " removed"
	}
	return fmt.Sprintf("%s added, %d removed", counted(added, "line"), removed)
}

// changedParts words each change in a run of marked lines.
func changedParts(lines []diff.Line) []string {
	isReplaced := len(lines) == 2 && lines[0].Kind == diff.Removed && lines[1].Kind == diff.Added
	// A number or a date on a line of its own shares no word with its successor.
	if isReplaced && len(lines[0].Changes()) == 0 && !strings.ContainsFunc(lines[0].Text()+lines[1].Text(), unicode.IsLetter) {
		return []string{replacement(lines[0].Text(), lines[1].Text())}
	}
	var parts []string
	for len(lines) > 0 {
		old := lines[0].Changes()
		switch {
		case len(old) > 0:
			parts = append(parts, changedWords(lines[0], lines[1])...)
			lines = lines[1:]
		case lines[0].Kind == diff.Removed:
			parts = append(parts, replacement(lines[0].Text(), ""))
		default:
			parts = append(parts, replacement("", lines[0].Text()))
		}
		lines = lines[1:]
	}
	return parts
}

// changedWords gives a short value whole, after its path.
func changedWords(old, now diff.Line) []string {
	path := old.Path()
	if path != "" && path == now.Path() {
		value := path + replacement(strings.TrimPrefix(old.Text(), path), strings.TrimPrefix(now.Text(), path))
		if Units(value) <= maxGistUnits {
			return []string{value}
		}
	}
	var parts []string
	gained := now.Changes()
	for i, lost := range old.Changes() {
		parts = append(parts, replacement(lost, gained[i]))
	}
	return parts
}

func replacement(old, now string) string {
	old = strings.TrimSpace(old)
	now = strings.TrimSpace(now)
	switch {
	case old == "" && now == "":
		return "white space"
	case old == "":
		return "added “" + now + "”"
	case now == "":
		return "removed “" + old + "”"
	}
	return old + " → " + now
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
