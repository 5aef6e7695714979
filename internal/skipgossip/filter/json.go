package filter

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// FromJSON reads a JSON object. Members of nested objects are named as in
// "wind.speed", true and false are strings, and null is no attribute.
func FromJSON(text string) (Attrs, error) {
	if !json.Valid([]byte(text)) {
		return nil, fmt.Errorf("not JSON: %w", json.Unmarshal([]byte(text), new(json.RawMessage)))
	}
	r := objectReader{rest: text, attrs: make([]Attr, 0, min(strings.Count(text, ",")+1, MaxAttrs))}
	if r.peek() != '{' {
		return nil, errors.New(`an event is a JSON object, such as {"wind": 23}`)
	}
	if err := r.object(""); err != nil {
		return nil, err
	}
	return NewAttrs(r.attrs)
}

// objectReader slices names and values out of JSON that is known to be valid.
// encoding/json's own decoder would allocate for every token.
type objectReader struct {
	rest  string
	attrs []Attr
}

// peek skips to the next name, value or closing brace.
func (r *objectReader) peek() byte {
	for c := r.rest[0]; c <= ' ' || c == ',' || c == ':'; c = r.rest[0] {
		r.rest = r.rest[1:]
	}
	return r.rest[0]
}

func (r *objectReader) object(path string) error {
	if len(path) > MaxName {
		return checkName(path)
	}
	r.rest = r.rest[1:]
	for r.peek() != '}' && len(r.attrs) <= MaxAttrs {
		name, err := r.quoted()
		if err != nil {
			return err
		}
		if err := r.member(path + name); err != nil {
			return err
		}
	}
	r.rest = r.rest[1:]
	return nil
}

func (r *objectReader) member(name string) (err error) {
	var value Value
	switch r.peek() {
	case '{':
		return r.object(name + ".")
	case '[':
		return ArrayError(name)
	case '"':
		value.text, err = r.quoted()
	case 'n':
		r.literal()
		return nil
	case 't', 'f':
		value.text = r.literal()
	default:
		value, err = Number(r.literal())
	}
	if err != nil {
		return fmt.Errorf("attribute %.40q: %w", name, err)
	}
	r.attrs = append(r.attrs, Attr{name, value})
	return nil
}

// ArrayError refuses a list as an attribute's value.
func ArrayError(name string) error {
	return fmt.Errorf("attribute %.40q is a list; a value is one string or number", name)
}

func (r *objectReader) literal() string {
	end := strings.IndexAny(r.rest, ",} \t\r\n")
	literal := r.rest[:end]
	r.rest = r.rest[end:]
	return literal
}

func (r *objectReader) quoted() (string, error) {
	end, escaped := 1, false
	for ; r.rest[end] != '"'; end++ {
		if r.rest[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	literal := r.rest[:end+1]
	r.rest = r.rest[end+1:]
	if !escaped {
		return literal[1:end], nil
	}
	var text string
	err := json.Unmarshal([]byte(literal), &text)
	return text, err
}
