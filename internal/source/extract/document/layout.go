package document

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A PDF has no lines, cells or columns, only words at places. Nearly all programs draw
// them in reading order: a column before the next, and a table cell by cell. So that
// order is kept, and the places decide where lines and cells end. The steps in
// reorder.go mend the usual exceptions.
//
// Distances are counted in the height of a line.

const (
	// A gap of more than cellGap parts two cells.
	cellGap = 0.9
	// So does one of more than bareGap that has no space in it, on a page that draws its spaces.
	bareGap = 0.3
	// The lines of one cell are no further apart than wrapGap, and the rows of one
	// table no further than rowGap.
	wrapGap = 0.4
	rowGap  = 2.5
	// What has more lines than this beside it is a column of the page, not a cell.
	maxCellLines = 12
)

// box has its top above its bottom, at a lower number.
type box struct{ left, top, right, bottom float64 }

func (b box) height() float64 { return b.bottom - b.top }

func (b box) with(other box) box {
	return box{min(b.left, other.left), min(b.top, other.top), max(b.right, other.right), max(b.bottom, other.bottom)}
}

// levelWith reports whether two boxes share more than half the height of the lower.
func (b box) levelWith(other box) bool {
	return min(b.bottom, other.bottom)-max(b.top, other.top) > min(b.height(), other.height())/2
}

// gapTo is the distance sideways, which is negative if one is above the other.
func (b box) gapTo(other box) float64 { return max(other.left-b.right, b.left-other.right) }

// piece is a word, or the words of one line of one cell.
type piece struct {
	box
	text string
	// turns counts the quarter turns by which it is drawn.
	turns int
	// spaced says that a space is drawn before it, where others have only a gap.
	spaced bool
}

// cell has a piece for each of its lines.
type cell struct {
	box
	lines []piece
}

// row is a table's row, or a line of text, which is a row of one cell.
type row struct {
	box
	cells []cell
	turns int
}

func rowOf(p piece) row { return row{box: p.box, cells: []cell{{p.box, []piece{p}}}, turns: p.turns} }

func (r *row) addCell(c cell) {
	r.cells = append(r.cells, c)
	r.box = r.with(c.box)
}

func (r *row) lastCell() *cell { return &r.cells[len(r.cells)-1] }

func (c *cell) lastLine() piece { return c.lines[len(c.lines)-1] }

// arrange makes the rows of a page from its words.
func arrange(words []piece) []row {
	var rows []row
	for _, p := range joinWords(words) {
		rows = addPiece(rows, p)
	}
	rows = completeFirstCells(rows)
	rows = splitLoneRows(rows)
	rows = joinTableColumns(rows)
	rows = splitPageColumns(rows)
	return moveMargins(rows)
}

func joinWords(words []piece) []piece {
	hasSpaces := drawsSpaces(words)
	var pieces []piece
	for i, word := range words {
		widest := cellGap
		if hasSpaces && !word.spaced {
			widest = bareGap
		}
		if i > 0 && follows(words[i-1], word, widest) {
			last := &pieces[len(pieces)-1]
			last.text += " " + word.text
			last.left = min(last.left, word.left)
			last.right = max(last.right, word.right)
			continue
		}
		pieces = append(pieces, word)
	}
	return pieces
}

// drawsSpaces reports whether most words that stand close have a space between them.
// TeX and others leave only gaps.
func drawsSpaces(words []piece) bool {
	balance := 0
	for i := 1; i < len(words); i++ {
		switch {
		case !follows(words[i-1], words[i], bareGap):
		case words[i].spaced:
			balance++
		default:
			balance--
		}
	}
	return balance > 0
}

func follows(before, word piece, widest float64) bool {
	return word.turns == before.turns && word.levelWith(before.box) && word.gapTo(before.box) <= widest*max(word.height(), before.height())
}

// addPiece goes by where a piece is, beside the one that was drawn before it.
func addPiece(rows []row, p piece) []row {
	if len(rows) == 0 || rows[len(rows)-1].turns != p.turns {
		return append(rows, rowOf(p))
	}
	r := &rows[len(rows)-1]
	last := r.lastCell()
	before := last.lastLine()
	toTheRight := p.left >= last.right
	switch {
	case toTheRight && p.top < r.top-p.height()/2 && r.isOneLine():
		return addBeside(rows, p)
	case p.levelWith(before.box), toTheRight && p.top < r.bottom-p.height()/4 && p.bottom > r.top:
		r.addCell(rowOf(p).cells[0])
	case r.wrapsTo(p):
		last.lines = append(last.lines, p)
		last.box = last.with(p.box)
		r.box = r.with(p.box)
	default:
		return append(rows, rowOf(p))
	}
	return rows
}

func (r *row) isOneLine() bool { return len(r.cells) == 1 && len(r.cells[0].lines) == 1 }

// wrapsTo reports whether a piece is the next line of a row's last cell. The lines of
// a first cell are not known for that until addBeside.
func (r *row) wrapsTo(p piece) bool {
	if len(r.cells) < 2 {
		return false
	}
	last := r.lastCell()
	before := last.lastLine()
	// A cell may have paragraphs, as long as another reaches as far down.
	isBelow := p.top > before.top && (p.top-before.bottom < wrapGap*p.height() || p.top < r.bottom-p.height()/2)
	return isBelow && p.gapTo(last.box) < 0 && p.left >= r.cells[len(r.cells)-2].right && len(last.lines) < maxCellLines
}

// addBeside takes a piece that is drawn further up and to the right. The lines that it
// stands beside were then a row's first cell, unless they are too many for one.
func addBeside(rows []row, p piece) []row {
	first := len(rows)
	for first > 0 && rows[first-1].isOneLine() && rows[first-1].right <= p.left && rows[first-1].bottom > p.top+p.height()/4 {
		first--
	}
	if first == len(rows) || len(rows)-first > maxCellLines || rows[first].top > p.bottom+p.height()*maxCellLines/2 {
		return append(rows, rowOf(p))
	}
	joined := cell{box: rows[first].box}
	for _, r := range rows[first:] {
		joined.lines = append(joined.lines, r.cells[0].lines[0])
		joined.box = joined.with(r.box)
	}
	r := row{box: joined.box, cells: []cell{joined}, turns: p.turns}
	r.addCell(rowOf(p).cells[0])
	return append(rows[:first], r)
}

// completeFirstCells finds the upper lines of a first cell whose neighbours are set at
// its middle or its bottom. They lie between two rows, and nearer to the second.
func completeFirstCells(rows []row) []row {
	var done []row
	for _, r := range rows {
		first := len(done)
		for first > 0 && len(r.cells) > 1 && done[first-1].isOneLine() && done[first-1].right <= r.cells[1].left && len(done)-first < maxCellLines {
			first--
		}
		if first > 0 && first < len(done) && r.isContinuationOf(done[first:], done[first-1]) {
			var lines []piece
			for _, above := range done[first:] {
				lines = append(lines, above.cells[0].lines[0])
				r.box = r.with(above.box)
			}
			r.cells[0].lines = append(lines, r.cells[0].lines...)
			done = done[:first]
		}
		done = append(done, r)
	}
	return done
}

func (r *row) isContinuationOf(lines []row, rowAbove row) bool {
	own := r.cells[0].lines[0]
	gap := own.top - lines[len(lines)-1].bottom
	gapAbove := lines[0].top - rowAbove.bottom
	return len(rowAbove.cells) > 1 && gap < wrapGap*own.height() && gapAbove > gap+own.height()/10 && gapAbove < rowGap*own.height()
}

// splitLoneRows gives their lines back to the rows that no other row makes a table
// with. They are short columns of text.
func splitLoneRows(rows []row) []row {
	var split []row
	for i, r := range rows {
		wraps := slices.ContainsFunc(r.cells, func(c cell) bool { return len(c.lines) > 1 })
		if !wraps || i > 0 && r.linesUpWith(rows[i-1]) || i+1 < len(rows) && r.linesUpWith(rows[i+1]) {
			split = append(split, r)
			continue
		}
		split = append(split, r.asLines()...)
	}
	return split
}

func (r *row) asLines() []row {
	var lines []row
	for _, c := range r.cells {
		for i, p := range c.lines {
			if i == 0 && len(lines) > 0 && lines[len(lines)-1].levelWith(p.box) {
				lines[len(lines)-1].addCell(rowOf(p).cells[0])
				continue
			}
			lines = append(lines, rowOf(p))
		}
	}
	return lines
}

// linesUpWith reports whether two rows are near, and have a gap between cells in common.
func (r *row) linesUpWith(other row) bool {
	if max(r.top-other.bottom, other.top-r.bottom) > rowGap*r.cells[0].lines[0].height() {
		return false
	}
	for i := 1; i < len(r.cells); i++ {
		for j := 1; j < len(other.cells); j++ {
			if max(r.cells[i-1].right, other.cells[j-1].right) < min(r.cells[i].left, other.cells[j].left) {
				return true
			}
		}
	}
	return false
}

// writeRows joins a word that a hyphen parts over two lines.
func writeRows(out *writer, rows []row) {
	// taken is the bytes at the start of this row that the last has written already.
	taken := 0
	for i, r := range rows {
		for _, c := range r.cells {
			out.endCell()
			text := c.text()[taken:]
			taken = 0
			if len(r.cells) == 1 && i+1 < len(rows) && isParted(text, rows[i+1].cells[0].lines[0].text) {
				rest, _, _ := strings.Cut(rows[i+1].cells[0].text(), " ")
				text = strings.TrimSuffix(text, "-") + rest
				taken = len(rest)
			}
			out.write(text)
		}
		out.endLine()
	}
}

func (c *cell) text() string {
	text := c.lines[0].text
	for _, line := range c.lines[1:] {
		last, _ := utf8.DecodeLastRuneInString(text)
		first, _ := utf8.DecodeRuneInString(line.text)
		switch {
		case isParted(text, line.text):
			text = strings.TrimSuffix(text, "-")
		case !isUnspaced(last) || !isUnspaced(first):
			text += " "
		}
		text += line.text
	}
	return text
}

func isParted(line, next string) bool {
	stem, hasHyphen := strings.CutSuffix(line, "-")
	last, _ := utf8.DecodeLastRuneInString(stem)
	first, _ := utf8.DecodeRuneInString(next)
	return hasHyphen && unicode.IsLetter(last) && unicode.IsLower(first)
}

// isUnspaced reports whether a character is of a script that has no spaces between words.
func isUnspaced(char rune) bool {
	return unicode.In(char, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai) || strings.ContainsRune("、。，ー", char)
}
