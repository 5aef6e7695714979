// Package eventwork generates the filters and events of the event benchmarks:
// three equality predicates a filter, and JSON events of ten attributes.
package eventwork

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

var attributes = [...]string{"device", "region", "kind", "unit", "level", "site", "owner", "state", "seq", "load"}

// Shape says which attributes filters name, and how many values each has.
type Shape struct {
	Name string
	// Values has an entry for each attribute that a filter may name.
	Values []int
}

// Shapes goes from the easiest for an automaton to the hardest.
var Shapes = []Shape{
	{"100,000 × 50 × 20", []int{100_000, 50, 20}},
	{"any 3 of 8, 100 each", []int{100, 100, 100, 100, 100, 100, 100, 100}},
	{"20 × 50 × 1,000", []int{20, 50, 1000}},
}

// Filter is three attributes, by number, and their values.
type Filter [3]struct{ attr, value int }

func (f Filter) join(format, separator string) string {
	parts := make([]string, len(f))
	for i, p := range f {
		parts[i] = fmt.Sprintf(format, attributes[p.attr], p.value)
	}
	return strings.Join(parts, separator)
}

// Text is the filter in PeerCQ's language.
func (f Filter) Text() string { return f.join("%s = v%d", " AND ") }

// Pattern is the filter as a JSON pattern, as quamina takes it.
func (f Filter) Pattern() string { return "{" + f.join(`%q:["v%d"]`, ",") + "}" }

// Generate draws filters, and events of which every second is built to match
// one. The others may match by chance.
func (s Shape) Generate(filterCount, eventCount int) (filters []Filter, events []string) {
	r := rand.New(rand.NewPCG(1, 1))
	filters = make([]Filter, filterCount)
	for i := range filters {
		for j, attr := range slices.Sorted(slices.Values(r.Perm(len(s.Values))[:3])) {
			filters[i][j].attr, filters[i][j].value = attr, r.IntN(s.Values[attr])
		}
	}
	for i := range eventCount {
		var values [8]int
		for attr := range values {
			if values[attr] = r.IntN(1000); attr < len(s.Values) {
				values[attr] = r.IntN(s.Values[attr])
			}
		}
		if i%2 == 0 {
			for _, p := range filters[r.IntN(len(filters))] {
				values[p.attr] = p.value
			}
		}
		var event strings.Builder
		for attr, value := range values {
			fmt.Fprintf(&event, `%q: "v%d", `, attributes[attr], value)
		}
		events = append(events, fmt.Sprintf(`{%s%q: %d, %q: %.2f}`, &event, attributes[8], i, attributes[9], 100*r.Float64()))
	}
	return filters, events
}
