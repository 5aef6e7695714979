package extract

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/apd/v3"
	"github.com/itchyny/gojq"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// jsonValues is the source's one value, or those of JSON Lines.
func (v *view) jsonValues() ([]any, error) {
	return v.json.get(v.doc, func() ([]any, error) {
		decoder := json.NewDecoder(bytes.NewReader(trimJSONGuard(v.text)))
		decoder.UseNumber()
		var values []any
		for {
			var value any
			err := decoder.Decode(&value)
			if errors.Is(err, io.EOF) && len(values) > 0 {
				return values, nil
			} else if err != nil {
				return nil, explainJSON(v.text, err)
			}
			values = append(values, value)
		}
	})
}

// trimJSONGuard drops the prefix that keeps browsers from running JSON as a script.
func trimJSONGuard(text []byte) []byte {
	if rest, ok := bytes.CutPrefix(text, []byte(")]}'")); ok {
		return bytes.TrimPrefix(rest, []byte(","))
	}
	return text
}

func startsLikeJSON(text []byte) bool {
	text = bytes.TrimSpace(text)
	return len(text) > 0 && (text[0] == '{' || text[0] == '[')
}

func explainJSON(text []byte, err error) error {
	syntax, malformed := errors.AsType[*json.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("the source is not JSON: it is empty")
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")):
		return errors.New("the source is not JSON: it is an HTML or XML page")
	case malformed && strings.Contains(err.Error(), "max depth"):
		return errors.New("the source's JSON is nested deeper than the limit of 10000")
	case malformed:
		line := 1 + bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n"))
		return fmt.Errorf("the source is not JSON: line %d: %w", line, err)
	}
	return errors.New("the source is not JSON: it ends in the middle of a value")
}

// jsonLines writes values one a line, each in a single spelling: keys sorted, no
// spaces, numbers exact but without needless zeros, a lone string without quotes.
type jsonLines struct {
	text []byte
	// numbers follows the first value that has a digit.
	numbers  notation
	hasDigit bool
}

func (l *jsonLines) add(value any, allowance *sandbox.Allowance) error {
	start := len(l.text)
	text, isString := value.(string)
	if isString {
		allowance.Spend(len(text))
		l.text = append(l.text, text...)
	} else {
		l.encode(value, allowance)
	}
	if !l.hasDigit && bytes.ContainsAny(l.text[start:], "0123456789") {
		if l.hasDigit = true; !isString {
			l.numbers = inJSON
		}
	}
	if l.text = append(l.text, '\n'); len(l.text) > maxWorkingBytes {
		return errWorkingSize
	}
	return nil
}

func (l *jsonLines) selection() selection {
	return selection{text: markup.Normalize(string(l.text)), numbers: l.numbers}
}

// encode stops at the size limit, since a value that shares its parts can stand
// for far more text than it takes memory.
func (l *jsonLines) encode(value any, allowance *sandbox.Allowance) {
	if len(l.text) > maxWorkingBytes {
		return
	}
	allowance.Spend(50)
	switch value := value.(type) {
	case []any:
		l.text = append(l.text, '[')
		for i, element := range value {
			l.separate(i)
			l.encode(element, allowance)
		}
		l.text = append(l.text, ']')
	case map[string]any:
		l.text = append(l.text, '{')
		for i, key := range slices.Sorted(maps.Keys(value)) {
			l.separate(i)
			l.encode(key, allowance)
			l.text = append(l.text, ':')
			l.encode(value[key], allowance)
		}
		l.text = append(l.text, '}')
	case json.Number:
		allowance.Spend(len(value))
		l.text = append(l.text, canonicalNumber(string(value))...)
	default:
		// Marshal fails for no value that jq can produce.
		encoded, _ := gojq.Marshal(value)
		allowance.Spend(len(encoded))
		l.text = append(l.text, encoded...)
	}
}

func (l *jsonLines) separate(index int) {
	if index > 0 {
		l.text = append(l.text, ',')
	}
}

// separateJSON keeps [120,345] from reading as one number, and lets "19,99" be one.
func separateJSON(text string) string {
	before := strings.TrimSuffix(text[:max(strings.IndexAny(text, "0123456789"), 0)], "-")
	if before != "" && strings.ContainsAny(before[len(before)-1:], "[:,") {
		return strings.ReplaceAll(text, ",", ";")
	}
	return text
}

func canonicalNumber(text string) string {
	const maxDigits = 100
	if len(text) > maxDigits || !strings.ContainsAny(text, ".eE-") {
		return text
	}
	exact, _, err := apd.NewFromString(text)
	if err != nil {
		return text
	}
	exact.Reduce(exact)
	if exact.Exponent > maxDigits || exact.Exponent < -maxDigits {
		return exact.Text('e')
	}
	return exact.Text('f')
}
