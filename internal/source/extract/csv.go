package extract

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

const (
	separators = ",;\t|"
	// headerRows is how far down the header may stand, below titles and notes.
	headerRows = 100
)

type csvSelector struct {
	column string
	// where is sorted by column.
	where [][2]string
}

func newCSVSelector(item CSV) (csvSelector, error) {
	s := csvSelector{column: cell(item.Column)}
	for _, column := range slices.Sorted(maps.Keys(item.Where)) {
		if cell(column) == "" {
			return s, invalid("csv", "where has a column without a name")
		}
		s.where = append(s.where, [2]string{cell(column), cell(item.Where[column])})
	}
	return s, nil
}

// cell puts a cell's text on one line, in the normal form.
func cell(text string) string { return strings.ReplaceAll(markup.Normalize(text), "\n", " ") }

func (s csvSelector) columns() []string {
	var names []string
	for _, condition := range s.where {
		names = append(names, condition[0])
	}
	if s.column != "" {
		names = append(names, s.column)
	}
	return names
}

func (s csvSelector) find(v *view, j job) (selection, error) {
	if format := v.format(); format != formatText {
		return selection{}, fmt.Errorf("the source is not CSV: it is %s", format)
	}
	separator, top, err := s.findHeader(v.text, j)
	if err != nil {
		return selection{}, err
	}
	rows, _ := v.tables[separator].get(v.doc, func() ([][]string, error) {
		return readRows(v.text, separators[separator], len(v.text), j), nil
	})
	header := rows[top]
	wanted, conditions := columnIndex(header, s.column), make([]int, len(s.where))
	for i, condition := range s.where {
		conditions[i] = columnIndex(header, condition[0])
	}
	var lines []string
	matched := false
rows:
	for _, row := range rows[top+1:] {
		j.allowance.Spend(10 * len(row))
		for i, column := range conditions {
			if cellAt(row, column) != s.where[i][1] {
				continue rows
			}
		}
		if matched = true; s.column == "" {
			lines = append(lines, strings.Join(row, ", "))
		} else if text := cellAt(row, wanted); text != "" && !slices.Equal(row, header) {
			lines = append(lines, text)
		}
	}
	switch {
	case !matched:
		return selection{}, fmt.Errorf("csv %w: no row is selected", ErrNoMatch)
	case len(lines) == 0:
		return selection{}, fmt.Errorf("csv %w: the selected cells are empty", ErrNoMatch)
	}
	found := selection{text: markup.Normalize(strings.Join(lines, "\n"))}
	if s.column != "" && ambiguousCell.MatchString(lines[0]) {
		found.decimalMark = markOfColumn(rows[top+1:], wanted, j)
	}
	return found, nil
}

var (
	// ambiguousCell is 1.200 or 1,200, and fractionCell a number whose mark can only be a decimal one.
	ambiguousCell = regexp.MustCompile(`^-?[1-9]\d{0,2}[.,]\d{3}$`)
	fractionCell  = regexp.MustCompile(`^-?\d+([.,])(?:\d\d?|\d{4,})$`)
)

// markOfColumn is the decimal mark that a column's cells show, or zero for none or both.
func markOfColumn(rows [][]string, column int, j job) (mark rune) {
	for _, row := range rows {
		j.allowance.Spend(200)
		match := fractionCell.FindStringSubmatch(cellAt(row, column))
		switch {
		case match == nil:
		case mark == 0:
			mark = rune(match[1][0])
		case mark != rune(match[1][0]):
			return 0
		}
	}
	return mark
}

// findHeader looks, with each separator, for the widest row that names every
// column of the item. That settles the separator and passes over any title.
func (s csvSelector) findHeader(text []byte, j job) (separator, top int, err error) {
	names := s.columns()
	var header, widest []string
	for candidate := range len(separators) {
		for i, row := range readRows(text, separators[candidate], headerRows, j) {
			if filled(row) > filled(widest) {
				widest = row
			}
			if len(names) == 0 && header != nil && candidate == separator && filled(header) > 1 {
				break
			}
			complete := !slices.ContainsFunc(names, func(name string) bool { return columnIndex(row, name) < 0 })
			if complete && filled(row) > filled(header) {
				header, separator, top = row, candidate, i
			}
		}
	}
	switch {
	case widest == nil:
		return 0, 0, fmt.Errorf("csv %w: the source is empty", ErrNoMatch)
	case header == nil:
		missing := slices.DeleteFunc(names, func(name string) bool { return columnIndex(widest, name) >= 0 })
		return 0, 0, fmt.Errorf("csv %w: there is no column %q among %.200s", ErrNoMatch, missing[0], strings.Join(widest, ", "))
	}
	return separator, top, nil
}

func cellAt(row []string, column int) string {
	if column < len(row) {
		return row[column]
	}
	return ""
}

func filled(row []string) (cells int) {
	for _, text := range row {
		if text != "" {
			cells++
		}
	}
	return cells
}

// columnIndex prefers the exact name to one in another case.
func columnIndex(header []string, name string) int {
	if i := slices.Index(header, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(header, func(title string) bool { return strings.EqualFold(title, name) })
}

// readRows reads up to limit rows that are not blank.
func readRows(text []byte, separator byte, limit int, j job) (rows [][]string) {
	if bytes.IndexByte(text, '\n') < 0 {
		text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes = rune(separator), -1, true
	reader.TrimLeadingSpace = separator != '\t'
	for len(rows) < limit {
		// With lazy quotes and any number of fields, the only error is the end.
		row, err := reader.Read()
		if err != nil {
			break
		}
		j.allowance.Spend(200 * len(row))
		for i := range row {
			row[i] = cell(row[i])
		}
		for len(row) > 0 && row[len(row)-1] == "" {
			row = row[:len(row)-1]
		}
		if len(row) > 0 {
			rows = append(rows, row)
		}
	}
	return rows
}
