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

// columnSums adds up the numbers of each column of a CSV file.
type columnSums []float64

func (s *columnSums) add(cells []string, delimiter byte) {
	for len(*s) < len(cells) {
		*s = append(*s, 0)
	}
	for i, cell := range cells {
		if value, ok := numberIn(cell, delimiter); ok {
			(*s)[i] += value
		}
	}
}

// isTotal reports whether a row is a word such as "Total", and otherwise
// nothing but sums of the rows above. The word alone may be somebody's name.
func (s columnSums) isTotal(cells []string, delimiter byte) bool {
	words, sums := 0, 0
	for i, cell := range cells {
		switch value, ok := numberIn(cell, delimiter); {
		case cell == "":
		case ok && i < len(s) && math.Abs(value-s[i]) <= 1e-9*math.Abs(value):
			sums++
		case !ok && totalsWord.MatchString(cell):
			words++
		default:
			return false
		}
	}
	return words == 1 && sums > 0
}

func numberIn(cell string, delimiter byte) (float64, bool) {
	if cell == "" || cell[0] > '9' {
		return 0, false
	}
	value, err := strconv.ParseFloat(Field{Kind: Cell, Text: cell, decimalComma: delimiter == ';'}.Numeral(), 64)
	return value, err == nil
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
