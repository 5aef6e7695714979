package bulk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/text/textfile"
)

const maxDepth = 32

// readJSON reads objects that stand one after another or inside an array. It
// finds each one's end by itself, so that a bad one spoils no other.
func readJSON(in *input, yield func(Row, error) bool) error {
	inArray := false
	for {
		next, err := in.skipSpace(" \t\n,\ufeff")
		if inArray && errors.Is(err, io.EOF) {
			return errors.New("the file ends before the array's closing ]")
		}
		if err != nil {
			return err
		}
		if in.skipRemark() {
			continue
		}
		if next == '[' && !inArray || next == ']' && inArray {
			inArray = !inArray
			_, _ = in.Discard(1)
			continue
		}
		row := Row{Line: in.line}
		var text []byte
		if next == '{' {
			text, err = cutObject(in, inArray)
		} else if err = skipStray(in, inArray); err == nil {
			err = errors.New(`expected an object, as in {"name": "value"}`)
		}
		if err == nil {
			row.Fields, err = parseObject(text)
		}
		if !yield(row, err) {
			return nil
		}
	}
}

// skipStray passes over the rest of the line, or in an array, where all items
// may share one line, up to the next object.
func skipStray(in *input, inArray bool) error {
	if !inArray {
		_, err := in.readLine()
		return err
	}
	for {
		if _, err := in.Discard(1); err != nil {
			return err
		}
		if next, _ := in.Peek(1); len(next) == 0 || bytes.ContainsAny(next, "{]\n") {
			return nil
		}
	}
}

// cutObject returns the text up to the brace that closes the first. An object
// that is cut short ends where the next one plainly starts.
func cutObject(in *input, inArray bool) ([]byte, error) {
	var text []byte
	depth, quoted, escaped := 0, false, false
	for {
		b, err := in.ReadByte()
		if errors.Is(err, io.EOF) {
			return text, nil
		} else if err != nil {
			return nil, err
		}
		if len(text) <= MaxRow {
			text = append(text, b)
		}
		switch {
		case b == '\n':
			in.line++
			if quoted {
				return nil, errors.New("not valid JSON: a string is not closed on its line")
			}
			if next, _ := in.Peek(1); !inArray && string(next) == "{" {
				depth = 0
			}
		case escaped:
			escaped = false
		case quoted:
			escaped, quoted = b == '\\', b != '"'
		case b == '"':
			quoted = true
		case b == '{':
			depth++
		case b == '}':
			depth--
		}
		if depth == 0 && len(text) > MaxRow {
			return nil, errTooLong
		} else if depth == 0 {
			return text, nil
		}
	}
}

func parseObject(text []byte) ([]Field, error) {
	if !utf8.Valid(text) {
		return nil, textfile.ErrEncoding
	}
	if !json.Valid(text) {
		return nil, fmt.Errorf("not valid JSON: %w", json.Unmarshal(text, new(struct{})))
	}
	object, _, err := (&validJSON{text}).value(0)
	if err != nil {
		return nil, err
	}
	return object.Members, nil
}

// validJSON walks text that is known to be valid. Unlike encoding/json it keeps
// the order of keys and notices a repeated one.
type validJSON struct{ rest []byte }

func (j *validJSON) next() byte {
	j.rest = bytes.TrimLeft(j.rest, " \t\n,:")
	return j.rest[0]
}

// value reads one value and reports whether it is other than null.
func (j *validJSON) value(depth int) (field Field, present bool, err error) {
	switch j.next() {
	case '"':
		return Field{Kind: String, Text: j.string()}, true, nil
	case '{':
		field.Kind = Object
	case '[':
		field.Kind = Array
	default:
		end := bytes.IndexAny(j.rest, " \t\n,]}")
		field.Kind, field.Text, j.rest = Number, string(j.rest[:end]), j.rest[end:]
		if field.Text == "true" || field.Text == "false" {
			field.Kind = Bool
		}
		return field, field.Text != "null", nil
	}
	if depth == maxDepth {
		return field, false, fmt.Errorf("values are nested more than %d deep", maxDepth)
	}
	j.rest = j.rest[1:]
	seen := map[string]bool{}
	for j.next() != '}' && j.next() != ']' {
		var name string
		if field.Kind == Object {
			if name = j.string(); seen[name] {
				return field, false, fmt.Errorf("%q is given twice", name)
			}
			seen[name] = true
		}
		member, present, err := j.value(depth + 1)
		if err != nil {
			return field, false, err
		}
		if member.Name = name; present {
			field.Members = append(field.Members, member)
		}
	}
	j.rest = j.rest[1:]
	return field, true, nil
}

func (j *validJSON) string() string {
	end, plain := 1, true
	for ; j.rest[end] != '"'; end++ {
		if j.rest[end] == '\\' {
			end, plain = end+1, false
		}
	}
	literal := j.rest[:end+1]
	j.rest = j.rest[end+1:]
	if plain {
		return string(literal[1:end])
	}
	var text string
	_ = json.Unmarshal(literal, &text) // It is valid.
	return text
}
