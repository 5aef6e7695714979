package template

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	gotemplate "text/template"
	"time"

	"github.com/peercq/peercq/internal/text/zone"
)

const maxDecimals = 10

// functions adds to and, or, not, index and len. Their arguments are whatever
// text/template has at hand, which valueOf sorts. The last is the piped one.
func (t *Template) functions() gotemplate.FuncMap {
	return gotemplate.FuncMap{
		"upper":    t.onText(strings.ToUpper),
		"lower":    t.onText(strings.ToLower),
		"line":     t.onText(func(text string) string { return strings.Join(strings.Fields(text), " ") }),
		"truncate": t.truncate,
		"default":  t.orDefault,
		"fixed":    t.fixed,
		"date":     t.date,
		"contains": t.contains,
		// The built-in comparisons refuse to compare 99.5 with 100, or with nothing.
		"eq": t.equalsAny,
		"ne": t.differs,
		"lt": t.comparison(func(a, b float64) bool { return a < b }),
		"le": t.comparison(func(a, b float64) bool { return a <= b }),
		"gt": t.comparison(func(a, b float64) bool { return a > b }),
		"ge": t.comparison(func(a, b float64) bool { return a >= b }),
	}
}

// read gives an argument as text, and counts the work of going through it.
func (t *Template) read(argument any) (string, error) {
	value, err := valueOf(argument)
	if err != nil {
		return "", err
	}
	if value.Type == Pairs || value.Type == Details {
		return "", errors.New(".details, .labels and .fields are written whole, and go through no function")
	}
	return value.Text, t.spend(len(value.Text))
}

// number gives NaN, for which no comparison holds, if the argument is no number.
func (t *Template) number(argument any) (float64, error) {
	text, err := t.read(argument)
	number, notNumber := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if notNumber != nil || math.IsInf(number, 0) {
		return math.NaN(), err
	}
	return number, err
}

func (t *Template) onText(change func(string) string) func(any) (string, error) {
	return func(argument any) (string, error) {
		text, err := t.read(argument)
		return change(text), err
	}
}

// truncate counts the ellipsis among the characters.
func (t *Template) truncate(limit int, argument any) (string, error) {
	if limit < 1 {
		return "", errors.New("the length must be at least 1")
	}
	text, err := t.read(argument)
	characters := []rune(text)
	if len(characters) <= limit {
		return text, err
	}
	return string(characters[:limit-1]) + "…", err
}

func (t *Template) orDefault(fallback, argument any) (any, error) {
	text, err := t.read(argument)
	if text == "" {
		return fallback, err
	}
	return argument, err
}

func (t *Template) fixed(decimals int, argument any) (Value, error) {
	if decimals < 0 || decimals > maxDecimals {
		return Value{}, fmt.Errorf("the number of decimals must be between 0 and %d", maxDecimals)
	}
	number, err := t.number(argument)
	if math.IsNaN(number) {
		return Value{Type: Scalar}, err
	}
	return Value{Type: Scalar, Text: strconv.FormatFloat(number, 'f', decimals, 64)}, err
}

// date leaves a text that is no RFC 3339 time as it is.
func (t *Template) date(layout, zoneName string, argument any) (string, error) {
	const maxLayout = 100
	if len(layout) > maxLayout || len(zoneName) > maxLayout {
		return "", fmt.Errorf("a layout and a zone have at most %d bytes each", maxLayout)
	}
	location, err := zone.Load(zoneName)
	if err != nil {
		return "", err
	}
	text, err := t.read(argument)
	at, notTime := time.Parse(time.RFC3339, text)
	if notTime != nil {
		return text, err
	}
	return at.In(location).Format(layout), err
}

func (t *Template) contains(part string, argument any) (bool, error) {
	text, err := t.read(argument)
	return strings.Contains(text, part), err
}

func (t *Template) equalsAny(first, second any, others ...any) (bool, error) {
	wanted, err := t.read(first)
	if err != nil {
		return false, err
	}
	for _, candidate := range append([]any{second}, others...) {
		text, err := t.read(candidate)
		if err != nil || text == wanted {
			return err == nil, err
		}
	}
	return false, nil
}

func (t *Template) differs(first, second any) (bool, error) {
	equal, err := t.equalsAny(first, second)
	return !equal, err
}

func (t *Template) comparison(holds func(a, b float64) bool) func(any, any) (bool, error) {
	return func(first, second any) (bool, error) {
		a, firstErr := t.number(first)
		b, secondErr := t.number(second)
		return holds(a, b), cmp.Or(firstErr, secondErr)
	}
}
