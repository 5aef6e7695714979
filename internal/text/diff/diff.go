// Package diff finds what differs between two texts, for people to read. It
// compares JSON and XML one value a line, marks the words that changed within a
// line, and shortens a diff to a limit without losing the change.
//
// Everything here is pure, and takes time about in proportion to its input, so
// that protocol code may call it on texts of megabytes.
package diff

import "strings"

// contextLines is how many unchanged lines a hunk has on each side of a change.
const contextLines = 3

// Kind is the character that a unified diff puts before a line.
type Kind byte

// The kinds of line.
const (
	Same    Kind = ' '
	Removed Kind = '-'
	Added   Kind = '+'
)

// Span is a stretch of a line.
type Span struct {
	Text string
	// Changed marks words that the line's counterpart lacks. A line without a
	// counterpart has no marks. An empty changed span is where words were
	// put in or taken out on the other side.
	Changed bool
}

// Line is one line of a diff.
type Line struct {
	Kind Kind
	// Old and New count from 1 where the line is, or would be, in each text.
	Old, New int
	Spans    []Span
}

// Text is the line without its marks.
func (l Line) Text() string {
	if len(l.Spans) == 1 {
		return l.Spans[0].Text
	}
	var text strings.Builder
	for _, span := range l.Spans {
		text.WriteString(span.Text)
	}
	return text.String()
}

// Changes lists the marked spans. A line and its counterpart have equally many.
func (l Line) Changes() []string {
	var changes []string
	for _, span := range l.Spans {
		if span.Changed {
			changes = append(changes, span.Text)
		}
	}
	return changes
}

// Path is the start of a JSON or XML value's line, such as ".price: ", or empty.
func (l Line) Path() string {
	text := l.Text()
	return text[:pathLength(text)]
}

// Diff is the changed lines of a text, with some context.
type Diff struct {
	// Hunks are runs of lines, with unchanged lines left out between them.
	Hunks [][]Line
	// LeftOut is what Fit had no room for.
	LeftOut LeftOut
}

// Compare gives the difference of two texts, with no words marked.
func Compare(before, after string) Diff {
	if before == after {
		return Diff{}
	}
	return Diff{Hunks: hunksOf(compareLines(before, after), contextLines)}
}

// compareLines gives every line of both texts, in the order of a unified diff.
func compareLines(before, after string) []Line {
	old, now := split(before, after)
	lines := make([]Line, 0, max(len(old.lines), len(now.lines)))
	var i, j int
	add := func(kind Kind, text string) {
		lines = append(lines, Line{Kind: kind, Old: i + 1, New: j + 1, Spans: []Span{{Text: text}}})
	}
	end := edit{len(old.lines), len(old.lines), len(now.lines), len(now.lines)}
	for _, e := range append(align(old.keys, now.keys), end) {
		// Lines whose keys differ may still read the same.
		e = e.trim(old.lines, now.lines)
		for ; i < e.oldStart; i++ {
			add(Same, now.lines[j])
			j++
		}
		for ; i < e.oldEnd; i++ {
			add(Removed, old.lines[i])
		}
		for ; j < e.newEnd; j++ {
			add(Added, now.lines[j])
		}
	}
	return lines
}

// hunksOf keeps the changed lines, and those within context lines of one.
func hunksOf(lines []Line, context int) [][]Line {
	var hunks [][]Line
	var start, end int
	for i, line := range lines {
		if line.Kind == Same {
			continue
		}
		if end == 0 || i-context > end {
			start = max(i-context, 0)
			hunks = append(hunks, nil)
		}
		end = min(i+context+1, len(lines))
		hunks[len(hunks)-1] = lines[start:end:end]
	}
	return hunks
}
