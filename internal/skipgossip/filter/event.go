package filter

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxAttrs bounds an event's attributes.
	MaxAttrs = 256
	// MaxName bounds an attribute's name in bytes.
	MaxName = 128
	// MaxEventBytes bounds the names and values of an event together.
	MaxEventBytes = 64 << 10

	// IDAttr is the attribute that also names an event, where it has one.
	IDAttr = "id"
)

// Attr is one named value of an event.
type Attr struct {
	Name  string
	Value Value
}

// Attrs are an event's attributes, sorted by name. They come from NewAttrs,
// FromMaps or FromJSON.
type Attrs []Attr

// NewAttrs sorts attrs in place and checks them against the limits.
func NewAttrs(attrs []Attr) (Attrs, error) {
	if len(attrs) == 0 {
		return nil, errors.New("an event needs at least one attribute, such as wind=23")
	}
	if len(attrs) > MaxAttrs {
		return nil, fmt.Errorf("the event has more than %d attributes", MaxAttrs)
	}
	slices.SortFunc(attrs, func(a, b Attr) int { return strings.Compare(a.Name, b.Name) })
	for i, attr := range attrs {
		if err := checkName(attr.Name); err != nil {
			return nil, err
		}
		if i > 0 && attr.Name == attrs[i-1].Name {
			return nil, fmt.Errorf("attribute %q is given twice", attr.Name)
		}
		if !utf8.ValidString(attr.Value.text) {
			return nil, fmt.Errorf("attribute %q is not UTF-8 text", attr.Name)
		}
	}
	if size := Attrs(attrs).Size(); size > MaxEventBytes {
		return nil, fmt.Errorf("the event has %d bytes; the limit is %d", size, MaxEventBytes)
	}
	return attrs, nil
}

// FromMaps makes attributes of named strings and named numerals.
func FromMaps(texts, numerals map[string]string) (Attrs, error) {
	attrs := make([]Attr, 0, len(texts)+len(numerals))
	for name, text := range texts {
		attrs = append(attrs, Attr{name, String(text)})
	}
	for _, name := range slices.Sorted(maps.Keys(numerals)) {
		value, err := Number(numerals[name])
		if err != nil {
			return nil, fmt.Errorf("attribute %.40q: %w", name, err)
		}
		attrs = append(attrs, Attr{name, value})
	}
	return NewAttrs(attrs)
}

// Get finds an attribute's value.
func (a Attrs) Get(name string) (Value, bool) {
	i, ok := slices.BinarySearchFunc(a, name, func(attr Attr, name string) int { return strings.Compare(attr.Name, name) })
	if !ok {
		return Value{}, false
	}
	return a[i].Value, true
}

// Size is the length of the names and values in bytes.
func (a Attrs) Size() int {
	size := 0
	for _, attr := range a {
		size += len(attr.Name) + len(attr.Value.text)
	}
	return size
}

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("an attribute's name must not be empty")
	case len(name) > MaxName:
		return fmt.Errorf("the attribute name %.20q… has %d bytes; the limit is %d", name, len(name), MaxName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the attribute name %q must be text without control characters", name)
	}
	return nil
}
