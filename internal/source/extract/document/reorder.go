package document

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// Two columns of text that are drawn line by line have at least so many lines, of
	// at least so many words.
	minColumnLines = 4
	minColumnWords = 4
	// A header or a footer has at most so many rows.
	maxMarginRows = 3
)

// joinTableColumns mends a table that is drawn column by column. Unlike the columns of
// a page, its columns have their lines level, and one of them has numbers.
func joinTableColumns(rows []row) []row {
	var done []row
	for runs := downwardRuns(rows); len(runs) > 0; {
		count := 1
		for count < len(runs) && standsBeside(runs[count], runs[0]) {
			count++
		}
		if !slices.ContainsFunc(runs[1:count], isNumeric) {
			done = append(done, runs[0]...)
			runs = runs[1:]
			continue
		}
		table := slices.Clone(runs[0])
		var below []row
		for _, r := range slices.Concat(runs[1:count]...) {
			at := slices.IndexFunc(table, r.isRightOf)
			if at < 0 {
				below = append(below, r)
				continue
			}
			for _, c := range r.cells {
				table[at].addCell(c)
			}
		}
		done = slices.Concat(done, table, below)
		runs = runs[count:]
	}
	return done
}

// downwardRuns cuts rows wherever the drawing goes back up.
func downwardRuns(rows []row) [][]row {
	var runs [][]row
	start := 0
	for i := 1; i <= len(rows); i++ {
		if i == len(rows) || rows[i].bottom <= rows[i-1].top+rows[i].height()/2 {
			runs = append(runs, rows[start:i])
			start = i
		}
	}
	return runs
}

func (r *row) isRightOf(other row) bool {
	return r.turns == other.turns && r.left >= other.right && r.levelWith(other.box)
}

// standsBeside reports whether each row of a run has its own to the left in another.
// What is drawn below all of those is no longer the table.
func standsBeside(run, left []row) bool {
	beside := 0
	for beside < len(run) && slices.ContainsFunc(left, run[beside].isRightOf) {
		beside++
	}
	return beside > 0 && (beside == len(run) || run[beside].top > left[len(left)-1].top)
}

// isNumeric reports whether most of the rows are mostly digits.
func isNumeric(run []row) bool {
	numbers := 0
	for _, r := range run {
		var digits, letters int
		for _, char := range r.cells[0].text() {
			switch {
			case unicode.IsDigit(char):
				digits++
			case unicode.IsLetter(char):
				letters++
			}
		}
		if digits > 0 && digits >= letters {
			numbers++
		}
	}
	return 2*numbers >= len(run)
}

// splitPageColumns mends two columns of text that are drawn line by line. Unlike the
// cells of a table, most of their lines go on with a sentence.
func splitPageColumns(rows []row) []row {
	var done []row
	for len(rows) > 0 {
		count := 0
		for count < len(rows) && rows[count].isTwoLines() && rows[count].linesUpBelow(rows[:count]) {
			count++
		}
		if count < minColumnLines || !isProse(rows[:count], 0) || !isProse(rows[:count], 1) {
			done = append(done, rows[:max(count, 1)]...)
			rows = rows[max(count, 1):]
			continue
		}
		for column := range 2 {
			for _, r := range rows[:count] {
				done = append(done, rowOf(r.cells[column].lines[0]))
			}
		}
		rows = rows[count:]
	}
	return done
}

func (r *row) isTwoLines() bool {
	return len(r.cells) == 2 && len(r.cells[0].lines) == 1 && len(r.cells[1].lines) == 1
}

func (r *row) linesUpBelow(above []row) bool {
	return len(above) == 0 || r.linesUpWith(above[len(above)-1])
}

func isProse(rows []row, column int) bool {
	continuing := 0
	for _, r := range rows {
		text := r.cells[column].text()
		first, _ := utf8.DecodeRuneInString(text)
		if unicode.IsLower(first) && strings.Count(text, " ")+1 >= minColumnWords {
			continuing++
		}
	}
	return 2*continuing > len(rows)
}

// moveMargins puts last a footer that is drawn before the body, and first a header that
// is drawn after it.
func moveMargins(rows []row) []row {
	var header, body, footer []row
	for i, r := range rows {
		rest := rows[min(maxMarginRows, len(rows)):]
		start := rows[:max(len(rows)-maxMarginRows, 0)]
		if len(rows) <= 2*maxMarginRows {
			rest = rows[i+1:]
			start = nil
		}
		switch {
		case i < maxMarginRows && len(rest) > 0 && !slices.ContainsFunc(rest, r.isNotBelow):
			footer = append(footer, r)
		case i >= len(start) && len(start) > 0 && !slices.ContainsFunc(start, r.isNotAbove):
			header = append(header, r)
		default:
			body = append(body, r)
		}
	}
	return slices.Concat(header, body, footer)
}

func (r *row) isNotBelow(other row) bool { return r.turns != other.turns || r.top < other.bottom }

func (r *row) isNotAbove(other row) bool { return r.turns != other.turns || r.bottom > other.top }
