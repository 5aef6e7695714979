package diff

import (
	"slices"
	"sort"
	"strings"
	"unicode/utf8"
)

const (
	ellipsis = "…"
	// The bytes of unchanged text that stay on each side of a changed word.
	wideMargin   = 80
	narrowMargin = 24
	// Rather than cut lines shorter than this, Fit shows fewer.
	minLineBytes = 160
)

// LeftOut counts what a diff lacks of the change. Context does not count.
type LeftOut struct {
	// Removed and Added are whole lines.
	Removed, Added int
	// Characters are those cut from the ends of changed lines.
	Characters int
}

// Fit shortens a marked diff until fits accepts it. First go the unchanged lines,
// then the unchanged words far from a change. Then the old and the new text share
// the room, of which there are at most maxBytes. If nothing fits, the result has
// only its counts.
func (d Diff) Fit(maxBytes int, fits func(Diff) bool) Diff {
	if fits(d) {
		return d
	}
	bare := d.WithContext(0)
	for _, shorten := range []func() Diff{
		func() Diff { return d.WithContext(1) },
		func() Diff { return bare },
		func() Diff { return bare.Focused() },
	} {
		shorter := shorten()
		if fits(shorter) {
			return shorter
		}
	}
	bare = bare.withMargin(narrowMargin)
	if fits(bare) {
		return bare
	}
	removed := bare.lineSizes(Removed)
	added := bare.lineSizes(Added)
	// The search ends just after a room that it tried and that fitted, or at zero.
	tooMuch := sort.Search(maxBytes+1, func(room int) bool { return !fits(bare.within(room, removed, added)) })
	return bare.within(max(tooMuch-1, 0), removed, added)
}

// WithContext keeps at most so many unchanged lines on each side of a change.
func (d Diff) WithContext(lines int) Diff {
	shorter := Diff{LeftOut: d.LeftOut}
	for _, hunk := range d.Hunks {
		shorter.Hunks = append(shorter.Hunks, hunksOf(hunk, lines)...)
	}
	return shorter
}

// Focused cuts the long unchanged stretches of a marked diff down to about a
// sentence around each change.
func (d Diff) Focused() Diff { return d.withMargin(wideMargin) }

func (d Diff) withMargin(margin int) Diff {
	shorter := Diff{LeftOut: d.LeftOut}
	for _, hunk := range d.Hunks {
		hunk = slices.Clone(hunk)
		for i, line := range hunk {
			if line.Kind == Same {
				hunk[i].Spans = []Span{{Text: elide(line.Text(), 2*margin, 0)}}
			} else if slices.ContainsFunc(line.Spans, isChanged) {
				hunk[i].Spans = aroundChanges(line.Spans, margin)
			}
		}
		shorter.Hunks = append(shorter.Hunks, hunk)
	}
	return shorter
}

func aroundChanges(spans []Span, margin int) []Span {
	spans = slices.Clone(spans)
	for i, span := range spans {
		switch {
		case span.Changed:
		case i == 0:
			spans[i].Text = elide(span.Text, pathLength(span.Text), margin)
		case i == len(spans)-1:
			spans[i].Text = elide(span.Text, margin, 0)
		default:
			spans[i].Text = elide(span.Text, margin, margin)
		}
	}
	return spans
}

// elide keeps about head and tail bytes of the two ends, in whole words if it can.
func elide(text string, head, tail int) string {
	const leastGain = 12
	if len(text) <= head+tail+leastGain {
		return text
	}
	start := text[:runeStart(text, head)]
	end := text[runeStart(text, len(text)-tail):]
	if i := strings.LastIndexByte(start, ' '); i >= len(start)/2 {
		start = start[:i+1]
	}
	if i := strings.IndexByte(end, ' '); i >= 0 && i <= len(end)/2 {
		end = end[i:]
	}
	return start + ellipsis + end
}

// runeStart moves an offset back to where a character begins.
func runeStart(text string, offset int) int {
	for offset > 0 && offset < len(text) && !utf8.RuneStart(text[offset]) {
		offset--
	}
	return offset
}

// lineSizes lists the room that each line of one kind takes, the smallest first.
func (d Diff) lineSizes(kind Kind) []int {
	var sizes []int
	for _, hunk := range d.Hunks {
		for _, line := range hunk {
			if line.Kind == kind {
				sizes = append(sizes, line.size())
			}
		}
	}
	slices.Sort(sizes)
	return sizes
}

// size counts the line feed, so that empty lines take room too.
func (l Line) size() int {
	size := 1
	for _, span := range l.Spans {
		size += len(span.Text)
	}
	return size
}

// FairShare is the most that any one may take if needs, sorted from the smallest,
// are to share room. What a small need leaves goes to the larger ones.
func FairShare(room int, needs []int) int {
	left := room
	for i, need := range needs {
		share := left / (len(needs) - i)
		if need > share {
			return share
		}
		left -= need
	}
	return room
}

// side is the room that the removed lines, or the added ones, have left.
type side struct{ room, perLine int }

func newSide(room int, sizes []int) side {
	return side{room, min(max(FairShare(room, sizes), minLineBytes), room)}
}

// take returns the bytes that a line gets. After one that gets none, no other does.
func (s *side) take(size int) int {
	size = min(size, s.perLine)
	if size > s.room {
		s.room = 0
		return 0
	}
	s.room -= size
	return size
}

// within keeps the first lines of each side of a diff without context.
func (d Diff) within(room int, removedSizes, addedSizes []int) Diff {
	needs := []int{sum(removedSizes), sum(addedSizes)}
	slices.Sort(needs)
	share := FairShare(room, needs)
	removed := newSide(share, removedSizes)
	added := newSide(share, addedSizes)
	shorter := Diff{LeftOut: d.LeftOut}
	for _, hunk := range d.Hunks {
		var kept []Line
		for _, line := range hunk {
			its := &added
			dropped := &shorter.LeftOut.Added
			if line.Kind == Removed {
				its = &removed
				dropped = &shorter.LeftOut.Removed
			}
			size := its.take(line.size())
			if size == 0 {
				*dropped++
				continue
			}
			line, cut := line.cut(size - 1)
			shorter.LeftOut.Characters += cut
			kept = append(kept, line)
		}
		if len(kept) > 0 {
			shorter.Hunks = append(shorter.Hunks, kept)
		}
	}
	return shorter
}

// cut keeps the first bytes of a line, and counts the characters of the rest.
func (l Line) cut(bytes int) (Line, int) {
	for i, span := range l.Spans {
		if len(span.Text) <= bytes {
			bytes -= len(span.Text)
			continue
		}
		end := runeStart(span.Text, bytes)
		lost := utf8.RuneCountInString(span.Text[end:])
		for _, later := range l.Spans[i+1:] {
			lost += utf8.RuneCountInString(later.Text)
		}
		l.Spans = append(l.Spans[:i:i], Span{span.Text[:end] + ellipsis, span.Changed})
		return l, lost
	}
	return l, 0
}

func sum(numbers []int) int {
	total := 0
	for _, n := range numbers {
		total += n
	}
	return total
}
