// Package filtertest draws random filters and events for tests, and judges
// them with a naive evaluator that shares no code with the product's.
package filtertest

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/skipgossip/filter"
)

var (
	attributes = []string{"a", "ab", "b", "wind speed", "é"}
	operators  = []string{"=", "=", "=", "!=", "<", "<=", ">", ">=", "^=", "*"}
	numerals   = []string{
		"0", "-0", "2", "2.0", "20e-1", "+02", "-2", "-2.01", "-2.001", ".5", "1e-7", "20", "100", "12345.6", "12345.7",
		"9007199254740992", "9007199254740993", "9223372036854775807", "-9223372036854775808", "18446744073709551615", "1e400",
	}
	long  = strings.Repeat("x", 140)
	texts = []string{"", "2", "20", "*", "O", "Os", "Oslo", "Oslo\x00", "oslo", "São Paulo", "2026-03-01T10:00", "2026-03-01T11:00", long, long + "a", long + "b"}
)

type value struct {
	text   string
	number *big.Rat // nil for a string
}

func drawValue(r *rand.Rand) value {
	var text string
	switch r.IntN(5) {
	case 0, 1:
		return value{text: texts[r.IntN(len(texts))]}
	case 2:
		text = strconv.Itoa(r.IntN(41) - 20)
	default:
		text = numerals[r.IntN(len(numerals))]
	}
	number, _ := new(big.Rat).SetString(text)
	return value{text, number}
}

type predicate struct {
	attr, op string
	value    value
}

// Filter is a random filter.
type Filter []predicate

// NewFilter draws one to three predicates, often two on one attribute.
func NewFilter(r *rand.Rand) Filter {
	f := make(Filter, 1+r.IntN(3))
	for i := range f {
		p := predicate{attributes[r.IntN(len(attributes))], operators[r.IntN(len(operators))], drawValue(r)}
		if i > 0 && r.IntN(3) == 0 {
			p.attr = f[i-1].attr
		}
		if p.op == "^=" {
			p.value.number = nil
		}
		f[i] = p
	}
	return f
}

// String writes the filter as a user would.
func (f Filter) String() string {
	parts := make([]string, len(f))
	for i, p := range f {
		switch {
		case p.op == "*":
			parts[i] = fmt.Sprintf("%q = *", p.attr)
		case p.value.number != nil:
			parts[i] = fmt.Sprintf("%q %s %s", p.attr, p.op, p.value.text)
		default:
			parts[i] = fmt.Sprintf(`%q %s "%s"`, p.attr, p.op, strings.ReplaceAll(p.value.text, "\x00", `\u0000`))
		}
	}
	return strings.Join(parts, " AND ")
}

// Matches is the brute-force verdict.
func (f Filter) Matches(e Event) bool {
	for _, p := range f {
		if v, ok := e.values[p.attr]; !ok || !p.holds(v) {
			return false
		}
	}
	return true
}

func (p predicate) holds(v value) bool {
	var order int
	switch {
	case p.op == "*":
		return true
	case (v.number == nil) != (p.value.number == nil):
		return p.op == "!="
	case p.op == "^=":
		return strings.HasPrefix(v.text, p.value.text)
	case p.op == "!=":
		return !predicate{op: "=", value: p.value}.holds(v)
	case v.number != nil:
		order = v.number.Cmp(p.value.number)
	default:
		order = strings.Compare(v.text, p.value.text)
	}
	return strings.Contains(p.op, []string{"<", "=", ">"}[order+1])
}

// Event is a random event.
type Event struct {
	Attrs  filter.Attrs
	values map[string]value
}

// NewEvent draws some of the attributes, in any order.
func NewEvent(r *rand.Rand) Event {
	e := Event{values: map[string]value{}}
	var attrs []filter.Attr
	for _, i := range r.Perm(len(attributes))[:1+r.IntN(len(attributes))] {
		v := drawValue(r)
		e.values[attributes[i]] = v
		attr := filter.Attr{Name: attributes[i], Value: filter.String(v.text)}
		if v.number != nil {
			attr.Value = must(filter.Number(v.text))
		}
		attrs = append(attrs, attr)
	}
	e.Attrs = must(filter.NewAttrs(attrs))
	return e
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
