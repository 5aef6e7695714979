package bulk

import (
	"fmt"
	"slices"
	"strings"
)

// Kind is the type that a file gave a value.
type Kind int

// The kinds of value. CSV has no types, so all of its values are of kind Cell.
const (
	String Kind = iota
	Number
	Bool
	Object
	Array
	Cell
)

// Field is a named value. A JSON null and an empty cell give no field.
type Field struct {
	Name string
	Kind Kind
	// Text is the value as written, so that a number stays exact. It is empty
	// for an Object or an Array.
	Text string
	// Members are an Object's fields, or an Array's unnamed items.
	Members []Field

	// delimiter is that of a cell's file, or zero.
	delimiter byte
	// numeral and doubt are what DecideNumbers has made of a cell.
	numeral string
	doubt   error
}

// Numeral is Text, with a cell's number spelled plainly: 1.234,5 is 1234.5. The
// error is for a number that DecideNumbers could not settle.
func (f Field) Numeral() (string, error) {
	if f.numeral != "" || f.doubt != nil {
		return f.numeral, f.doubt
	}
	if f.Kind == Cell {
		// With no column to go by, only groups with a fraction are sure to be an amount.
		found := shapeOf(f.Text)
		if found.kind == groupedFraction {
			return spell(f.Text, found.mark), nil
		}
	}
	return f.Text, nil
}

// Scalar returns the text of a field that is neither an Object nor an Array.
func (f Field) Scalar() (string, error) {
	if f.Kind == Object || f.Kind == Array {
		return "", fmt.Errorf("%q must be a single value, not a list or an object", f.Name)
	}
	return f.Text, nil
}

// Row is one item of a file. Its fields are in file order; only CSV may repeat
// a name.
type Row struct {
	// Line is where the row starts, from one.
	Line   int
	Fields []Field
	// Note is something that the user should hear of how the file is read, or "".
	Note string
}

// Take removes and returns the field of that name. Case does not matter, as
// spreadsheets capitalise their headers.
func (r *Row) Take(name string) (Field, bool) {
	i := slices.IndexFunc(r.Fields, func(f Field) bool { return f.Name == name })
	if i < 0 {
		i = slices.IndexFunc(r.Fields, func(f Field) bool { return strings.EqualFold(f.Name, name) })
	}
	if i < 0 {
		return Field{}, false
	}
	field := r.Fields[i]
	r.Fields = slices.Delete(r.Fields, i, i+1)
	return field, true
}

// Optional takes a single value, which is empty when the row has none.
func (r *Row) Optional(name string) (string, error) {
	field, _ := r.Take(name)
	return field.Scalar()
}

// Required takes a single value that must not be empty.
func (r *Row) Required(name string) (string, error) {
	text, err := r.Optional(name)
	if err == nil && text == "" {
		err = fmt.Errorf("%q is missing", name)
	}
	return text, err
}

// List takes a value that may be absent, single, an Array or a repeated column.
func (r *Row) List(name string) ([]string, error) {
	var list []string
	for field, ok := r.Take(name); ok; field, ok = r.Take(name) {
		items := []Field{field}
		if field.Kind == Array {
			items = field.Members
		}
		for _, item := range items {
			text, err := item.Scalar()
			if err != nil {
				return nil, fmt.Errorf("%q must be a value or a list of values", name)
			}
			list = append(list, text)
		}
	}
	return list, nil
}

// Finish refuses a field that has not been taken, naming the known ones.
func (r *Row) Finish(known ...string) error {
	if len(r.Fields) == 0 {
		return nil
	}
	if slices.Contains(known, strings.ToLower(r.Fields[0].Name)) {
		return fmt.Errorf("%q is given twice", r.Fields[0].Name)
	}
	return fmt.Errorf("unknown key %q; the keys are %s", r.Fields[0].Name, strings.Join(known, ", "))
}
