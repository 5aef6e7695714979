// Package filter is the language of event filters: exact values, events made
// of them, and conjunctions of predicates such as
//
//	class = weather AND city = "São Paulo" AND wind >= 20 AND wind < 40
package filter

import "strings"

// Op is a predicate's operator.
type Op uint8

// The operators. Present is written "attr = *".
const (
	Equal Op = iota
	NotEqual
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
	Prefix
	Present
)

// Predicate tests one attribute.
type Predicate struct {
	Attr  string
	Op    Op
	Value Value
}

// Filter is predicates that must all hold, sorted by attribute.
type Filter []Predicate

// Matches reports whether an event satisfies f. A predicate on a missing
// attribute is false.
func (f Filter) Matches(event Attrs) bool {
	for i := range f {
		if value, ok := event.Get(f[i].Attr); !ok || !f[i].holds(value) {
			return false
		}
	}
	return true
}

func (p *Predicate) holds(v Value) bool {
	if p.Op == Present {
		return true
	}
	if v.IsNumber() != p.Value.IsNumber() {
		return p.Op == NotEqual
	}
	order := strings.Compare(v.Ordinal(), p.Value.Ordinal())
	switch p.Op {
	case Equal:
		return order == 0
	case NotEqual:
		return order != 0
	case Less:
		return order < 0
	case LessOrEqual:
		return order <= 0
	case Greater:
		return order > 0
	case GreaterOrEqual:
		return order >= 0
	default:
		return strings.HasPrefix(v.text, p.Value.text)
	}
}
