// Package loosejson reads JSON as servers and pages really hold it: in a call
// (JSONP) or an assignment, behind a guard against being run, with Python's NaN and
// Infinity, or with line breaks inside strings.
//
// It only removes such wrappings and respells such values. All else is left to
// encoding/json, so a text that is cut short or is other JavaScript is refused.
package loosejson

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
)

// Values are those of one text.
type Values struct {
	// List has one value, or those of JSON Lines. A number is a json.Number, but
	// NaN and the infinities are of type float64.
	List []any
	// Repaired is set unless the text was JSON as it stood, but for a guard.
	Repaired bool
}

// Parse fails with an error of encoding/json, or with io.EOF for an empty text.
func Parse(text []byte) (Values, error) {
	text = trimGuard(text)
	list, strictErr := decode(text)
	if strictErr == nil {
		return Values{List: list}, nil
	}
	inner := unwrap(text)
	respelled := respell(inner)
	if bytes.Equal(respelled, bytes.TrimSpace(text)) {
		return Values{}, strictErr
	}
	list, err := decode(respelled)
	if err != nil {
		return Values{}, err
	}
	for i, value := range list {
		list[i] = restore(value)
	}
	return Values{List: list, Repaired: true}, nil
}

func decode(text []byte) ([]any, error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var values []any
	for {
		var value any
		err := decoder.Decode(&value)
		if errors.Is(err, io.EOF) && len(values) > 0 {
			return values, nil
		} else if err != nil {
			return nil, err
		}
		values = append(values, value)
	}
}

// trimGuard drops the prefix that keeps browsers from running JSON as a script.
func trimGuard(text []byte) []byte {
	if rest, ok := bytes.CutPrefix(text, []byte(")]}'")); ok {
		return bytes.TrimPrefix(rest, []byte(","))
	}
	return text
}

const name = `[A-Za-z_$][\w$]*(?:\.[A-Za-z_$][\w$]*|\[(?:\d+|"[^"]*"|'[^']*')\])*`

// wrappings are what may stand before a value, each with what must then follow it.
// They are taken off in this order, from the outside.
var wrappings = []struct {
	start *regexp.Regexp
	end   string
}{
	{regexp.MustCompile(`^<!--`), "-->"},
	{regexp.MustCompile(`^//\s*<!\[CDATA\[`), "//]]>"},
	{regexp.MustCompile(`^/\*\s*<!\[CDATA\[\s*\*/`), "/* ]]> */"},
	{regexp.MustCompile(`^<!\[CDATA\[`), "]]>"},
	{regexp.MustCompile(`^(?:(?:/\*.*?\*/|//.*\n)\s*)+`), ""},
	{regexp.MustCompile(`^(?:while\s*\(1\)|for\s*\(;;\));`), ""},
	// Express, for one, first asks whether the callback is there.
	{regexp.MustCompile(`^(?:typeof\s+` + name + `\s*===?\s*["']function["']|` + name + `)\s*&&`), ""},
	{regexp.MustCompile(`^(?:` + name + `)?\s*\(`), ")"},
	{regexp.MustCompile(`^(?:(?:var|let|const)\s+)?` + name + `\s*=`), ""},
}

// maxWrapping bounds what is searched for the start of a wrapping.
const maxWrapping = 1024

func unwrap(text []byte) []byte {
	text = trim(text)
	for _, wrapping := range wrappings {
		start := wrapping.start.Find(text[:min(len(text), maxWrapping)])
		inner, ends := bytes.CutSuffix(text[len(start):], []byte(wrapping.end))
		if start != nil && ends {
			text = trim(inner)
		}
	}
	return text
}

func trim(text []byte) []byte { return bytes.TrimRight(bytes.TrimSpace(text), "; \t\r\n") }

// words pass through the decoder as numerals that no program would write.
var words = []struct {
	word    string
	numeral json.Number
	value   float64
}{
	{"NaN", "0.0e-0909090901", math.NaN()},
	{"Infinity", "0.0e-0909090902", math.Inf(1)},
	{"-Infinity", "0.0e-0909090903", math.Inf(-1)},
}

// respell replaces words outside strings, and escapes control characters inside them.
func respell(text []byte) []byte {
	out := make([]byte, 0, len(text))
	inString := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
			out = append(out, c)
		case inString && c == '\\' && i+1 < len(text):
			out = append(out, c, text[i+1])
			i++
		case inString && c < ' ':
			out = fmt.Appendf(out, `\u%04x`, c)
		case !inString && (c == 'N' || c == 'I' || c == '-') && (i == 0 || isDelimiter(text[i-1])):
			replacement, length := wordAt(text[i:])
			out = append(out, replacement...)
			i += length - 1
		default:
			out = append(out, c)
		}
	}
	return out
}

// wordAt gives the numeral for the word that text starts with, or else its first byte.
func wordAt(text []byte) (replacement []byte, length int) {
	for _, w := range words {
		rest, found := bytes.CutPrefix(text, []byte(w.word))
		if found && (len(rest) == 0 || isDelimiter(rest[0])) {
			return []byte(w.numeral), len(w.word)
		}
	}
	return text[:1], 1
}

func isDelimiter(c byte) bool { return bytes.IndexByte([]byte(" \t\r\n,:[]{}"), c) >= 0 }

// restore turns the numerals of words into their values, in place.
func restore(value any) any {
	switch value := value.(type) {
	case []any:
		for i, element := range value {
			value[i] = restore(element)
		}
	case map[string]any:
		for key, member := range value {
			value[key] = restore(member)
		}
	case json.Number:
		for _, w := range words {
			if value == w.numeral {
				return w.value
			}
		}
	}
	return value
}
