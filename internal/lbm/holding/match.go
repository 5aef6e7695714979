package holding

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
)

// pageBytes closes a page of matches, which must fit in a message.
const pageBytes = 512 << 10

// posting lists the names that have one pair. It is sorted only when it is
// read, so that a bulk registration merely appends.
type posting struct {
	elements []element
	sorted   int // the length of the prefix that is in order
	dead     int // elements whose name has been replaced
	held     int
}

type element struct {
	name  *name
	point matrix.Point
	pair  uint8
}

func (e element) bit() Pairs { return 1 << e.pair }

func (e element) held() bool { return e.name.held&e.bit() != 0 }

func compare(a, b element) int {
	if a.point != b.point {
		return cmp.Compare(a.point, b.point)
	}
	return strings.Compare(a.name.Name, b.name.Name)
}

func (p *posting) sort() {
	tail := slices.Clone(p.elements[p.sorted:])
	slices.SortFunc(tail, compare)
	for i, out := p.sorted-1, len(p.elements)-1; len(tail) > 0; out-- {
		if last := tail[len(tail)-1]; i >= 0 && compare(p.elements[i], last) > 0 {
			p.elements[out] = p.elements[i]
			i--
		} else {
			p.elements[out], tail = last, tail[:len(tail)-1]
		}
	}
	p.sorted = len(p.elements)
}

func (p *posting) compact() {
	replaced := func(e element) bool { return e.name.replaced }
	head := slices.DeleteFunc(p.elements[:p.sorted], replaced)
	tail := slices.DeleteFunc(p.elements[p.sorted:], replaced)
	p.elements, p.sorted, p.dead = slices.Concat(head, tail), len(head), 0
}

// seek drops the elements before a point. It gallops, since that is usually near.
func seek(elements []element, point uint64) []element {
	reach := 1
	for reach < len(elements) && uint64(elements[reach].point) < point {
		reach *= 2
	}
	i, _ := slices.BinarySearchFunc(elements[:min(reach, len(elements))], point, func(e element, point uint64) int {
		return cmp.Compare(uint64(e.point), point)
	})
	return elements[i:]
}

// Query asks for one page of a cell's names.
type Query struct {
	// Key is the cell's pair, and Span the part of its partition to look in.
	Key  attrs.Key
	Span matrix.Span
	// Attrs are the pairs that a name must have. Empty matches any name.
	Attrs attrs.Set
	// Limit may be passed by names that share the last one's point.
	Limit int
	// Confirmed leaves out the names that a refill has yet to confirm.
	Confirmed bool
}

// Match returns names in the order of their points, and the start of the rest of
// the span. It walks the shortest list among the query's pairs, and skips
// through the others.
func (s *Store) Match(q Query, now time.Time) (found []Record, next uint64) {
	lists := s.lists(q)
	if lists == nil {
		return nil, q.Span.To
	}
	bytes := 0
	for _, e := range seek(lists[0].elements, q.Span.From) {
		if !q.Span.Contains(e.point) {
			break
		}
		if len(found) > 0 && (len(found) >= q.Limit || bytes >= pageBytes) && e.point != found[len(found)-1].Point {
			return found, uint64(e.point)
		}
		if n := e.name; inAll(lists, e) && n.Expires.After(now) && (!q.Confirmed || n.doubted == 0) &&
			(q.Attrs == "" || n.Attrs.Contains(q.Attrs)) {
			found = append(found, n.Record)
			bytes += len(n.Name) + len(n.Attrs)
		}
	}
	return found, q.Span.To
}

// cursor is a position in a posting.
type cursor struct {
	elements []element
	own      bool // of the cell's pair, for which a match must be held
}

// lists returns the postings to intersect, shortest first, or nil if one is empty.
func (s *Store) lists(q Query) []cursor {
	keys := []attrs.Key{q.Key}
	if s.indexAll {
		keys = append(keys, slices.DeleteFunc(q.Attrs.Keys(), func(key attrs.Key) bool { return key == q.Key })...)
	}
	lists := make([]cursor, len(keys))
	for i, key := range keys {
		p := s.postings[key]
		if p == nil {
			return nil
		}
		p.sort()
		lists[i] = cursor{p.elements, i == 0}
	}
	slices.SortStableFunc(lists, func(a, b cursor) int { return cmp.Compare(len(a.elements), len(b.elements)) })
	return lists
}

// inAll advances each cursor to e, an element of the first, and reports whether
// all have its name.
func inAll(lists []cursor, e element) bool {
	own := e
	for i := 1; i < len(lists); i++ {
		rest := seek(lists[i].elements, uint64(e.point))
		lists[i].elements = rest
		for len(rest) > 0 && rest[0].point == e.point && rest[0].name != e.name {
			rest = rest[1:]
		}
		if len(rest) == 0 || rest[0].name != e.name {
			return false
		}
		if lists[i].own {
			own = rest[0]
		}
	}
	return own.held()
}
