package extract

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/apd/v3"
	"github.com/itchyny/gojq"

	"github.com/peercq/peercq/internal/source/extract/loosejson"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

func (v *view) parsedJSON() (loosejson.Values, error) {
	return v.json.get(v.doc, func() (loosejson.Values, error) {
		parsed, err := loosejson.Parse(v.text)
		if err != nil {
			return parsed, explainJSON("the source", v.text, err)
		}
		return parsed, nil
	})
}

// jsonValues is the source's one value, or those of JSON Lines.
func (v *view) jsonValues() ([]any, error) {
	parsed, err := v.parsedJSON()
	return parsed.List, err
}

func wholeJSON(v *view, j job) (selection, error) {
	values, err := v.jsonValues()
	if err != nil {
		return selection{}, err
	}
	return selectionOfJSON(values, j)
}

func selectionOfJSON(values []any, j job) (selection, error) {
	out := jsonLines{pretty: j.pretty}
	for _, value := range values {
		if err := out.add(value, j.allowance); err != nil {
			return selection{}, err
		}
	}
	return out.selection(), nil
}

func startsLikeJSON(text []byte) bool {
	text = bytes.TrimSpace(text)
	return len(text) > 0 && (text[0] == '{' || text[0] == '[')
}

func explainJSON(what string, text []byte, err error) error {
	syntax, malformed := errors.AsType[*json.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF):
		return errors.New(what + " is not JSON: it is empty")
	case bytes.HasPrefix(bytes.TrimSpace(text), []byte("<")):
		return errors.New(what + " is not JSON: it is an HTML or XML page; for JSON inside one, give css or xpath as well as jq")
	case malformed && strings.Contains(err.Error(), "max depth"):
		return errors.New(what + "'s JSON is nested deeper than the limit of 10000")
	case malformed:
		line := 1 + bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n"))
		return fmt.Errorf("%s is not JSON: line %d: %w", what, line, err)
	}
	return errors.New(what + " is not JSON: it ends in the middle of a value")
}

// jsonLines writes values one a line, each in a single spelling: keys sorted, no
// spaces, numbers exact but without needless zeros, a lone string without quotes.
type jsonLines struct {
	text []byte
	// pretty gives each member of an object or an array a line of its own.
	pretty bool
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
		l.close(len(value), ']')
	case map[string]any:
		l.text = append(l.text, '{')
		for i, key := range slices.Sorted(maps.Keys(value)) {
			l.separate(i)
			l.encode(key, allowance)
			l.text = append(l.text, ':')
			if l.pretty {
				l.text = append(l.text, ' ')
			}
			l.encode(value[key], allowance)
		}
		l.close(len(value), '}')
	case json.Number:
		allowance.Spend(len(value))
		l.text = append(l.text, canonicalNumber(string(value))...)
	default:
		encoded := encodeScalar(value)
		allowance.Spend(len(encoded))
		l.text = append(l.text, encoded...)
	}
}

func (l *jsonLines) separate(index int) {
	if index > 0 {
		l.text = append(l.text, ',')
	}
	if l.pretty {
		l.text = append(l.text, '\n')
	}
}

func (l *jsonLines) close(members int, bracket byte) {
	if l.pretty && members > 0 {
		l.text = append(l.text, '\n')
	}
	l.text = append(l.text, bracket)
}

// encodeScalar keeps NaN and Infinity as words, where jq would write null and the
// largest number that there is.
func encodeScalar(value any) []byte {
	number, _ := value.(float64)
	switch {
	case math.IsNaN(number):
		return []byte("NaN")
	case math.IsInf(number, 1):
		return []byte("Infinity")
	case math.IsInf(number, -1):
		return []byte("-Infinity")
	}
	// Marshal fails for no value that jq can produce.
	encoded, _ := gojq.Marshal(value)
	return encoded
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
