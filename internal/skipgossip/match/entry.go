package match

import (
	"math/bits"
	"slices"

	"github.com/peercq/peercq/internal/skipgossip/filter"
)

// Routing entries lead an event to the ranges that hold its value (§3.5).
//
// Read values as bit strings. A cell is all values with the same first bits;
// their number is its depth. An entry stands for the values of one cell up to a
// bound, or from a bound on:
//
//	entry = type depth cell side bound
//
// Two entries cover any range, however wide: its ends agree up to some bit, and
// it is the upper part of the cell where that bit is 0 with the lower part of
// the cell where it is 1. Bounds are rounded outwards, which merges ranges that
// end close together into one entry.
//
// A value lies in one cell at each depth. There, the entries that hold it are
// adjacent: those up to a bound at or above it, then those from a bound at or
// below it.
const (
	sideUpTo = 0
	sideFrom = 1

	maxDepth = 8 * 128
	// Bytes of a bound, counted from the cell's last whole byte. At depth zero
	// they keep four digits of a number.
	numberBound = 4
	stringBound = 12
)

// span is the values that some predicates on one attribute allow, at most.
type span struct {
	attr      string
	valueType byte
	// The ends are ordinals, both included.
	low, high       string
	hasLow, hasHigh bool
	// prefix means all strings that start with low.
	prefix bool
}

func spanOf(predicates []filter.Predicate) span {
	s := span{attr: predicates[0].Attr}
	for _, p := range predicates {
		// Bounds of two types match nothing, so either type will do.
		if p.Op == filter.NotEqual || p.Op == filter.Present || s.valueType != typeAny && s.valueType != typeOf(p.Value) {
			continue
		}
		s.valueType = typeOf(p.Value)
		switch end := p.Value.Ordinal(); p.Op {
		case filter.Prefix:
			return span{attr: s.attr, valueType: typeString, low: end, hasLow: true, hasHigh: true, prefix: true}
		case filter.Greater, filter.GreaterOrEqual:
			s.low, s.hasLow = max(s.low, end), true
		default:
			if !s.hasHigh || end < s.high {
				s.high, s.hasHigh = end, true
			}
		}
	}
	return s
}

// bounds counts the span's ends: the more it has, the fewer events it admits.
func (s span) bounds() int {
	switch {
	case s.hasLow && s.hasHigh:
		return 2
	case s.hasLow || s.hasHigh:
		return 1
	}
	return 0
}

// entries gives the keys, starting with stem, whose entries cover the span.
func (s span) entries(stem []byte) []string {
	entry := func(depth int, side byte, bound string) string {
		return string(appendEntry(slices.Clip(stem), s.valueType, depth, side, bound))
	}
	switch {
	case s.bounds() == 0:
		return []string{string(append(stem, typeAny))}
	case s.prefix:
		return []string{entry(min(8*len(s.low), maxDepth), sideFrom, s.low)}
	case !s.hasHigh:
		return []string{entry(0, sideFrom, s.low)}
	case !s.hasLow:
		return []string{entry(0, sideUpTo, s.high)}
	}
	fork := sharedBits(s.low, s.high)
	if fork == maxDepth || s.low > s.high {
		return []string{entry(maxDepth, sideFrom, s.low)}
	}
	return []string{entry(fork+1, sideFrom, s.low), entry(fork+1, sideUpTo, s.high)}
}

// appendEntry writes the entry, in the cell of the given depth around bound,
// for one side of bound.
func appendEntry(key []byte, valueType byte, depth int, side byte, bound string) []byte {
	key = append(key, valueType, byte(depth>>8), byte(depth))
	whole := depth / 8
	for i := range whole {
		key = append(key, byteAt(bound, i))
	}
	key = append(key, byteAt(bound, whole)&^(0xFF>>(depth%8)), side)
	width := stringBound
	if valueType == typeNumber {
		width = numberBound
	}
	for i := range width {
		key = append(key, byteAt(bound, whole+i))
	}
	return key
}

func sharedBits(a, b string) int {
	for i := range maxDepth / 8 {
		if differing := byteAt(a, i) ^ byteAt(b, i); differing != 0 {
			return 8*i + bits.LeadingZeros8(differing)
		}
	}
	return maxDepth
}

// byteAt pads s with zeros, which keeps the order of strings.
func byteAt(s string, i int) byte {
	if i < len(s) {
		return s[i]
	}
	return 0
}
