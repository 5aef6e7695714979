package replica

import (
	"slices"
	"sort"
	"strings"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// span is the stored keys from lo up to but excluding hi.
type span struct{ lo, hi string }

// spans is a set of stored keys: sorted, with gaps between. Its methods never
// change their arguments.
type spans []span

// positionSpan holds all the keys of one position.
func positionSpan(id keyspace.ID) span { return between(id, id) }

// between holds the keys of the positions from first to last, both included.
func between(first, last keyspace.ID) span {
	s := span{lo: recordPrefix + string(first.Bytes()), hi: recordsEnd}
	if last != keyspace.Max {
		s.hi = recordPrefix + string(last.Add(keyspace.ID{Lo: 1}).Bytes())
	}
	return s
}

// arcSpans gives the keys of an arc: two spans if it passes zero, or else one.
func arcSpans(arc keyspace.Arc) []span {
	if arc.First.Compare(arc.Last) <= 0 {
		return []span{between(arc.First, arc.Last)}
	}
	return []span{between(keyspace.ID{}, arc.Last), between(arc.First, keyspace.Max)}
}

// keyAfter is the first key after the given one.
func keyAfter(key string) string { return key + "\x00" }

// prefixEnd is the first key after all those that begin with prefix.
func prefixEnd(prefix []byte) []byte {
	end := slices.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

// union makes a set of any spans, which may be empty, overlap or touch.
func union(lists ...[]span) spans {
	all := slices.Concat(lists...)
	slices.SortFunc(all, func(a, b span) int { return strings.Compare(a.lo, b.lo) })
	set := all[:0]
	for _, s := range all {
		if s.lo >= s.hi {
			continue
		}
		last := len(set) - 1
		if last >= 0 && s.lo <= set[last].hi {
			set[last].hi = max(set[last].hi, s.hi)
		} else {
			set = append(set, s)
		}
	}
	return set
}

// minus is the keys of a that are not in b.
func (a spans) minus(b spans) spans {
	var rest spans
	for _, s := range a {
		// Both are sorted, so what ends before s cannot cut a later span either.
		for len(b) > 0 && b[0].hi <= s.lo {
			b = b[1:]
		}
		for _, cut := range b {
			if cut.lo >= s.hi {
				break
			}
			if cut.lo > s.lo {
				rest = append(rest, span{s.lo, cut.lo})
			}
			s.lo = cut.hi
		}
		if s.lo < s.hi {
			rest = append(rest, s)
		}
	}
	return rest
}

// intersect is the keys that are in both sets.
func (a spans) intersect(b spans) spans { return a.minus(a.minus(b)) }

// find returns the first span that ends after key.
func (a spans) find(key string) (span, bool) {
	i := sort.Search(len(a), func(i int) bool { return a[i].hi > key })
	if i == len(a) {
		return span{}, false
	}
	return a[i], true
}

func (a spans) has(key string) bool {
	s, ok := a.find(key)
	return ok && s.lo <= key
}

// covers reports whether all of b is in the set.
func (a spans) covers(b span) bool {
	s, ok := a.find(b.lo)
	return ok && s.lo <= b.lo && b.hi <= s.hi
}

// overlaps reports whether any of b is in the set.
func (a spans) overlaps(b span) bool {
	s, ok := a.find(b.lo)
	return ok && s.lo < b.hi
}
