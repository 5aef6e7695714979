package bulk

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"strconv"
)

var errTotals = errors.New("this last row looks like a spreadsheet's totals, and was not sent; delete it, or move it up if it is an item")

var totalsWord = regexp.MustCompile(`(?i)^(?:(?:grand |sub)?totals?|sum|summe|gesamt|somme|totale|totaal|suma|summa|итого|合計|合计):?$`)

// columnSums adds up the numbers of each column of a CSV file, as they read with
// each of the decimal marks.
type columnSums [][len(decimalMarks)]float64

const decimalMarks = ".,"

func (s *columnSums) add(cells []string) {
	for len(*s) < len(cells) {
		*s = append(*s, [len(decimalMarks)]float64{})
	}
	for i, cell := range cells {
		for reading, value := range readingsOf(cell) {
			(*s)[i][reading] += value
		}
	}
}

// isTotal reports whether a row is a word such as "Total", and otherwise
// nothing but sums of the rows above. The word alone may be somebody's name.
func (s columnSums) isTotal(cells []string) bool {
	words, sums := 0, 0
	for i, cell := range cells {
		switch {
		case cell == "":
		case totalsWord.MatchString(cell):
			words++
		case i < len(s) && s.isSum(i, cell):
			sums++
		default:
			return false
		}
	}
	return words == 1 && sums > 0
}

func (s columnSums) isSum(column int, cell string) bool {
	for reading, value := range readingsOf(cell) {
		if math.Abs(value-s[column][reading]) <= 1e-9*math.Abs(value) {
			return true
		}
	}
	return false
}

// readingsOf gives a cell's number with each of the decimal marks, or nothing.
func readingsOf(cell string) []float64 {
	found := shapeOf(cell)
	if found.kind == notNumber {
		return nil
	}
	values := make([]float64, len(decimalMarks))
	for i, mark := range []byte(decimalMarks) {
		if found.kind != eitherWay {
			mark = found.mark
		}
		// A number that is out of range gives an infinity, which is no sum.
		values[i], _ = strconv.ParseFloat(spell(cell, mark), 64)
	}
	return values
}

// atEnd reports whether only empty rows are left. On a pipe it waits to see.
func (in *input) atEnd() bool {
	for n := 1; ; n++ {
		rest, err := in.Peek(n)
		if err != nil {
			return len(rest) < in.Size()
		}
		if !bytes.ContainsAny(rest[n-1:], delimiters+" \"\n") {
			return false
		}
	}
}
