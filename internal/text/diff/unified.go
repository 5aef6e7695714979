package diff

import (
	"fmt"
	"strconv"
	"strings"
)

// A line that starts with a backslash is a remark to those who read diffs.
const leftOutRemark = "\\ Left out: %d removed lines, %d added lines, %d more characters\n"

// Unified is the whole difference of two texts as a unified diff, and empty if
// they are equal. Where both are JSON or XML, its lines are "path: value".
func Unified(before, after string) string { return Compare(before, after).String() }

// UnifiedWithin is Unified in at most limit bytes, shortened as Fit does it.
func UnifiedWithin(before, after string, limit int) (unified string, shortened bool) {
	d := Compare(before, after)
	unified = d.String()
	if len(unified) <= limit {
		return unified, false
	}
	fits := func(d Diff) bool { return len(d.String()) <= limit }
	return d.Marked().Fit(limit, fits).String(), true
}

// String writes the unified format, which has no marks.
func (d Diff) String() string {
	if len(d.Hunks) == 0 && d.LeftOut == (LeftOut{}) {
		return ""
	}
	var out strings.Builder
	out.WriteString("--- previous\n+++ now\n")
	for _, hunk := range d.Hunks {
		fmt.Fprintf(&out, "@@ -%s +%s @@\n", lineRange(hunk[0].Old, hunk, Added), lineRange(hunk[0].New, hunk, Removed))
		for _, line := range hunk {
			out.WriteByte(byte(line.Kind))
			for _, span := range line.Spans {
				out.WriteString(span.Text)
			}
			out.WriteByte('\n')
		}
	}
	if d.LeftOut != (LeftOut{}) {
		fmt.Fprintf(&out, leftOutRemark, d.LeftOut.Removed, d.LeftOut.Added, d.LeftOut.Characters)
	}
	return out.String()
}

// lineRange is one side of a hunk's header.
func lineRange(first int, hunk []Line, otherSide Kind) string {
	count := 0
	for _, line := range hunk {
		if line.Kind != otherSide {
			count++
		}
	}
	switch count {
	case 0:
		return strconv.Itoa(first-1) + ",0"
	case 1:
		return strconv.Itoa(first)
	}
	return strconv.Itoa(first) + "," + strconv.Itoa(count)
}

// Parse reads a unified diff, without its line numbers. It finds no hunk in a
// text that is not one.
func Parse(unified string) Diff {
	var d Diff
	inHunks := false
	startsHunk := false
	for text := range strings.Lines(unified) {
		kind := Kind(text[0])
		switch {
		case strings.HasPrefix(text, "@@ "):
			inHunks = true
			startsHunk = true
		case kind == '\\':
			// Other remarks, such as that on a missing line feed, leave it as it is.
			_, _ = fmt.Sscanf(text, leftOutRemark, &d.LeftOut.Removed, &d.LeftOut.Added, &d.LeftOut.Characters)
		case inHunks && (kind == Same || kind == Removed || kind == Added):
			if startsHunk {
				d.Hunks = append(d.Hunks, nil)
				startsHunk = false
			}
			hunk := &d.Hunks[len(d.Hunks)-1]
			*hunk = append(*hunk, Line{Kind: kind, Spans: []Span{{Text: strings.TrimSuffix(text[1:], "\n")}}})
		}
	}
	return d
}
