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

func positionSpan(id keyspace.ID) span { return between(id, id) }

func between(first, last keyspace.ID) span {
	s := span{lo: recordPrefix + string(first.Bytes()), hi: recordsEnd}
	if last != keyspace.Max {
		s.hi = recordPrefix + string(last.Add(keyspace.ID{Lo: 1}).Bytes())
	}
	return s
}

func arcSpans(arc keyspace.Arc) []span {
	if arc.First.Compare(arc.Last) <= 0 {
		return []span{between(arc.First, arc.Last)}
	}
	return []span{between(keyspace.ID{}, arc.Last), between(arc.First, keyspace.Max)}
}

// prefixEnd is the first key after all those that begin with prefix.
func prefixEnd(prefix []byte) []byte {
	end := slices.Clone(prefix)
	for end[len(end)-1] == 0xff {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return end
}

// join makes a set of any spans.
func join(lists ...[]span) spans {
	all := slices.Concat(lists...)
	slices.SortFunc(all, func(a, b span) int { return strings.Compare(a.lo, b.lo) })
	set := all[:0]
	for _, s := range all {
		switch last := len(set) - 1; {
		case s.lo >= s.hi:
		case last >= 0 && s.lo <= set[last].hi:
			set[last].hi = max(set[last].hi, s.hi)
		default:
			set = append(set, s)
		}
	}
	return set
}

func (a spans) minus(b spans) spans {
	var rest spans
	for _, s := range a {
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

func (a spans) within(b spans) spans { return a.minus(a.minus(b)) }

// find returns the first span that ends after key.
func (a spans) find(key string) (span, bool) {
	if i := sort.Search(len(a), func(i int) bool { return a[i].hi > key }); i < len(a) {
		return a[i], true
	}
	return span{}, false
}

func (a spans) has(key string) bool {
	s, ok := a.find(key)
	return ok && s.lo <= key
}

func (a spans) covers(b span) bool {
	s, ok := a.find(b.lo)
	return ok && s.lo <= b.lo && b.hi <= s.hi
}

func (a spans) meets(b span) bool {
	s, ok := a.find(b.lo)
	return ok && s.lo < b.hi
}
