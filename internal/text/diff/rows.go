package diff

import (
	"slices"

	"github.com/cespare/xxhash/v2"
)

const (
	// A removed line looks for its counterpart among so many added ones.
	pairingWindow = 12
	// Lines that share less of their words are not versions of each other.
	minLikeness = 0.4
	// Changed lines beyond so many get no marks. No message has room for them.
	maxMarkedLines = 20_000
)

// Row is one row of two texts side by side. A side that has no line there is
// nil, and an unchanged line is the same on both.
type Row struct{ Old, New *Line }

// Rows aligns the whole of two texts, and marks the words that changed. JSON and
// XML come one value a line.
func Rows(before, after string) []Row {
	p := pairer{marksLeft: maxMarkedLines}
	return p.rows(compareLines(before, after))
}

// Marked puts each changed line just before its new version, and marks the words
// in which they differ.
func (d Diff) Marked() Diff {
	p := pairer{marksLeft: maxMarkedLines}
	marked := Diff{LeftOut: d.LeftOut}
	for _, hunk := range d.Hunks {
		marked.Hunks = append(marked.Hunks, linesOf(p.rows(hunk)))
	}
	return marked
}

// linesOf lists rows from top to bottom. Lines that only happen to share a row
// are not interleaved: a list that was replaced reads better whole.
func linesOf(rows []Row) []Line {
	var lines, added []Line
	for _, row := range rows {
		switch {
		case row.Old == row.New:
			lines = append(append(lines, added...), *row.Old)
			added = nil
		case row.Old != nil && slices.ContainsFunc(row.Old.Spans, isChanged):
			lines = append(append(lines, added...), *row.Old, *row.New)
			added = nil
		default:
			if row.Old != nil {
				lines = append(lines, *row.Old)
			}
			if row.New != nil {
				added = append(added, *row.New)
			}
		}
	}
	return append(lines, added...)
}

func isChanged(span Span) bool { return span.Changed }

type pairer struct{ marksLeft int }

func (p *pairer) rows(lines []Line) []Row {
	var rows []Row
	var removed, added []*wordedLine
	for _, line := range lines {
		switch line.Kind {
		case Removed:
			removed = append(removed, &wordedLine{Line: line})
		case Added:
			added = append(added, &wordedLine{Line: line})
		default:
			rows = append(p.pair(rows, removed, added), Row{&line, &line})
			removed = nil
			added = nil
		}
	}
	return p.pair(rows, removed, added)
}

// pair appends the rows of one run of changed lines.
func (p *pairer) pair(rows []Row, removed, added []*wordedLine) []Row {
	unpaired := 0
	for i := 0; i < len(removed) && len(added) > 0 && p.marksLeft > 0; i++ {
		p.marksLeft--
		old := removed[i]
		j, likeness := old.closest(added)
		if likeness < minLikeness {
			continue
		}
		_, rival := added[j].closest(removed[i:])
		if rival > likeness {
			continue
		}
		now := added[j]
		old.Spans, now.Spans = markWords(old.words, now.words)
		rows = append(sideBySide(rows, removed[unpaired:i], added[:j]), Row{&old.Line, &now.Line})
		unpaired = i + 1
		added = added[j+1:]
	}
	return sideBySide(rows, removed[unpaired:], added)
}

func sideBySide(rows []Row, removed, added []*wordedLine) []Row {
	for i := range max(len(removed), len(added)) {
		var row Row
		if i < len(removed) {
			row.Old = &removed[i].Line
		}
		if i < len(added) {
			row.New = &added[i].Line
		}
		rows = append(rows, row)
	}
	return rows
}

// wordedLine is a line that is cut into words when it is first compared.
type wordedLine struct {
	Line
	words []string
	// hashes are those of the words other than spaces, sorted.
	hashes []uint64
}

// closest finds the most alike among the first few of others.
func (l *wordedLine) closest(others []*wordedLine) (index int, likeness float64) {
	for i, other := range others[:min(len(others), pairingWindow)] {
		shared := sharedPart(l.sortedHashes(), other.sortedHashes())
		if shared > likeness {
			index = i
			likeness = shared
		}
	}
	return index, likeness
}

func (l *wordedLine) sortedHashes() []uint64 {
	if l.words != nil {
		return l.hashes
	}
	l.words = words(l.Text())
	l.hashes = make([]uint64, 0, len(l.words))
	for _, word := range l.words {
		if word != " " {
			l.hashes = append(l.hashes, xxhash.Sum64String(word))
		}
	}
	slices.Sort(l.hashes)
	return l.hashes
}

// sharedPart is Dice's coefficient of two sorted lists, from 0 to 1.
func sharedPart(a, b []uint64) float64 {
	total := len(a) + len(b)
	// Too unequal to be alike, and a huge line is not read for each small one.
	if total == 0 || float64(2*min(len(a), len(b))) < minLikeness*float64(total) {
		return 0
	}
	shared := 0
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0] < b[0]:
			a = a[1:]
		case a[0] > b[0]:
			b = b[1:]
		default:
			shared += 2
			a = a[1:]
			b = b[1:]
		}
	}
	return float64(shared) / float64(total)
}
