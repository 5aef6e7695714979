package bulk

import (
	"fmt"
	"iter"
	"slices"
)

// DecideNumbers looks this far past a row for what its columns show.
const (
	maxRowsAhead  = 10_000
	maxBytesAhead = 16 << 20
)

// NumberOptions are those of DecideNumbers.
type NumberOptions struct {
	// Mark is the decimal mark of a cell that could have either, or "".
	Mark string
	// Live is for a pipe, whose next row may be long in coming. A row then waits
	// for later ones only if it could not be read without them.
	Live bool
}

// DecideNumbers settles what Field.Numeral gives for the cells of a CSV file, by the
// other cells of their columns: 1.200 is 1200 beside 3,5 and 1.2 beside 3.5.
func DecideNumbers(rows iter.Seq2[Row, error], options NumberOptions) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		d := &decider{options: options, columns: map[string]*column{}}
		for row, err := range rows {
			d.add(row, err)
			for len(d.held) > 0 && !d.mustWait() {
				if !yield(d.release()) {
					return
				}
			}
		}
		for len(d.held) > 0 {
			if !yield(d.release()) {
				return
			}
		}
	}
}

type decider struct {
	options NumberOptions
	columns map[string]*column
	// file has the marks of all columns.
	file      marks
	held      []heldRow
	heldBytes int
}

type heldRow struct {
	row Row
	err error
	// shapes has one for each field of a CSV row.
	shapes []shape
	bytes  int
}

// column is what has been seen under one name.
type column struct {
	marks marks
	// hasWholes is for a number with no separator, and hasAmounts for any that is surely one.
	hasWholes, hasAmounts, hasText bool
}

// marks are the decimal marks that cells have shown.
type marks struct{ point, comma bool }

func (m *marks) add(mark byte) {
	m.point = m.point || mark == '.'
	m.comma = m.comma || mark == ','
}

// only is the mark if just one has been shown, and otherwise zero.
func (m *marks) only() byte {
	switch {
	case m.point == m.comma:
		return 0
	case m.point:
		return '.'
	}
	return ','
}

func (d *decider) add(row Row, err error) {
	held := heldRow{row: row, err: err}
	for _, f := range row.Fields {
		if f.Kind != Cell {
			break
		}
		found := shapeOf(f.Text)
		d.note(f, found)
		held.shapes = append(held.shapes, found)
		// A Field takes about this much beside its text.
		held.bytes += len(f.Text) + 128
	}
	d.held = append(d.held, held)
	d.heldBytes += held.bytes
}

func (d *decider) note(f Field, found shape) {
	c := d.columns[f.Name]
	if c == nil {
		c = &column{}
		d.columns[f.Name] = c
	}
	switch found.kind {
	case notNumber:
		// A dash or "n/a" stands for a missing number. Digits in another shape
		// show that the column holds codes, versions or lists.
		c.hasText = c.hasText || f.Text[0] >= '0' && f.Text[0] <= '9'
	case likeAnAddress, eitherWay:
	case whole:
		c.hasWholes = true
		// Telephone numbers are written without spaces, too.
		c.hasAmounts = c.hasAmounts || len(f.Text) <= 3
	default:
		c.hasAmounts = true
		c.marks.add(found.mark)
		d.file.add(found.mark)
	}
}

// mustWait reports whether the first held row should see more rows first.
func (d *decider) mustWait() bool {
	first := d.held[0]
	switch {
	case len(first.shapes) == 0 || len(d.held) > maxRowsAhead || d.heldBytes > maxBytesAhead:
		return false
	case !d.options.Live:
		return slices.ContainsFunc(first.shapes, func(s shape) bool { return s.kind != notNumber && s.kind != whole })
	}
	for i, found := range first.shapes {
		_, doubt := d.numeralOf(first.row.Fields[i], found)
		if doubt != nil {
			return true
		}
	}
	return false
}

func (d *decider) release() (Row, error) {
	first := d.held[0]
	d.held[0] = heldRow{}
	d.held = d.held[1:]
	d.heldBytes -= first.bytes
	for i, found := range first.shapes {
		f := &first.row.Fields[i]
		f.numeral, f.doubt = d.numeralOf(*f, found)
	}
	return first.row, first.err
}

func (d *decider) numeralOf(f Field, found shape) (string, error) {
	c := d.columns[f.Name]
	switch {
	case found.kind == notNumber:
		return f.Text, nil
	case found.kind == whole:
		return narrow(f.Text), nil
	case found.kind == groupedFraction, found.kind == fraction && found.mark == usualMark(f.delimiter):
		return spell(f.Text, found.mark), nil
	case c.hasText && found.kind != eitherWay, found.kind == likeAnAddress && !c.hasAmounts:
		return f.Text, nil
	case found.kind != eitherWay:
		return spell(f.Text, found.mark), nil
	}
	mark := d.markOf(f, found.mark)
	switch {
	case c.hasText && found.mark == ',' && f.delimiter != ';' && d.options.Mark == "":
		return f.Text, nil // a list, as others in its column are
	case mark == 0:
		return "", fmt.Errorf(`%s in the column %q may be %s or %s, and the file does not show which; give --decimal "," or --decimal "."`,
			f.Text, f.Name, spell(f.Text, otherMark(found.mark)), spell(f.Text, found.mark))
	}
	return spell(f.Text, mark), nil
}

// usualMark goes by the delimiter: spreadsheets use semicolons where the comma is
// their decimal mark.
func usualMark(delimiter byte) byte {
	if delimiter == ';' {
		return ','
	}
	return '.'
}

// markOf is the decimal mark for a cell that has one separator before three
// digits, or zero if that cannot be told.
func (d *decider) markOf(f Field, separator byte) byte {
	c := d.columns[f.Name]
	usual := usualMark(f.delimiter)
	ofFile := d.file.only()
	switch {
	case d.options.Mark != "":
		return d.options.Mark[0]
	case c.marks != (marks{}):
		return c.marks.only()
	case ofFile != 0 && (f.delimiter == '\t' || f.delimiter == '|'):
		return ofFile // these delimiters are used with either mark
	case ofFile == otherMark(usual):
		// The other column may hold versions or lists, so it casts doubt and no more.
		return 0
	case ofFile == usual, separator == usual, c.hasWholes:
		return usual
	}
	return 0
}
