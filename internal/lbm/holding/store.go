// Package holding is the names that one machine holds for all of its cells.
// A name is kept once, with a bit for each pair under which it is held here,
// and an inverted index answers subset queries.
package holding

import (
	"iter"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
)

// A small store indexes a name only under the pairs that it is held for: their
// lists are short, and checking them is cheaper than twenty more entries a name.
const indexAllAbove = 2048

// Record is one version of a name.
type Record struct {
	Name string
	// Attrs is empty when the name is withdrawn.
	Attrs   attrs.Set
	Version uint64
	Point   matrix.Point
	Expires time.Time
}

// Pairs has bit i set for pair i of a name.
type Pairs = uint64

type name struct {
	Record
	held    Pairs
	listed  Pairs // those whose posting has an element for this name
	doubted Pairs // held, unless a refill ends without confirming the name
	// A name that is held for nothing lingers until then, so that a late copy of
	// an older version is known for what it is.
	forget   time.Time
	replaced bool
}

// Store holds names. Its zero value is not usable.
type Store struct {
	linger   time.Duration
	names    map[string]*name
	postings map[attrs.Key]*posting
	held     int
	indexAll bool
	due      time.Time // of the next name to expire or be forgotten; zero if none
}

// New makes a store that remembers a withdrawn name's version for linger.
func New(linger time.Duration) *Store {
	return &Store{linger: linger, names: map[string]*name{}, postings: map[attrs.Key]*posting{}}
}

// Len is the number of names that are held for at least one pair.
func (s *Store) Len() int { return s.held }

// Empty reports whether the store remembers nothing at all.
func (s *Store) Empty() bool { return len(s.names) == 0 }

// Count is the number of names that are held for one pair.
func (s *Store) Count(key attrs.Key) int {
	if p := s.postings[key]; p != nil {
		return p.held
	}
	return 0
}

// Keys yields, in no fixed order, the pairs that names are held for.
func (s *Store) Keys() iter.Seq[attrs.Key] {
	return func(yield func(attrs.Key) bool) {
		for key, p := range s.postings {
			if p.held > 0 && !yield(key) {
				return
			}
		}
	}
}

// Put holds a name for some of its pairs, besides those that it is held for
// already. Keys must be r.Attrs.Keys(). The newest version wins, and keeps the
// pairs that it shares with the other.
func (s *Store) Put(r Record, keys []attrs.Key, pairs Pairs, now time.Time) {
	if n := s.names[r.Name]; n != nil && n.Version > r.Version && (n.Attrs == "" || n.Expires.After(now)) {
		newer := n.Attrs.Keys()
		s.hold(n, newer, n.held|translate(pairs, keys, newer), now)
		return
	}
	s.install(r, keys, pairs, now)
}

// Confirm is Put for a version that the name's registrar has just read. It also
// overrules a doubted version that claims to be newer.
func (s *Store) Confirm(r Record, keys []attrs.Key, pairs Pairs, now time.Time) {
	if n := s.names[r.Name]; n != nil && n.doubted != 0 {
		s.install(r, keys, pairs, now)
		return
	}
	s.Put(r, keys, pairs, now)
}

func (s *Store) install(r Record, keys []attrs.Key, pairs Pairs, now time.Time) {
	n := s.names[r.Name]
	if n != nil && n.Attrs == r.Attrs {
		n.Version, n.Expires, n.doubted = r.Version, r.Expires, 0
		s.hold(n, keys, n.held|pairs, now)
		return
	}
	if n != nil {
		older := n.Attrs.Keys()
		pairs |= translate(n.held, older, keys)
		s.remove(n, older)
	}
	n = &name{Record: r}
	s.names[r.Name] = n
	s.hold(n, keys, pairs, now)
	if !s.indexAll && s.held > indexAllAbove {
		s.indexAll = true
		for _, n := range s.names {
			if n.held != 0 {
				s.hold(n, n.Attrs.Keys(), n.held, now)
			}
		}
	}
}

// translate renumbers pairs of one version for another.
func translate(pairs Pairs, from, to []attrs.Key) (translated Pairs) {
	for i := range each(pairs) {
		if j := slices.Index(to, from[i]); j >= 0 {
			translated |= 1 << j
		}
	}
	return translated
}

func each(pairs Pairs) iter.Seq[int] {
	return func(yield func(int) bool) {
		for pairs != 0 && yield(bits.TrailingZeros64(pairs)) {
			pairs &= pairs - 1
		}
	}
}

// hold sets the pairs that a name is held for.
func (s *Store) hold(n *name, keys []attrs.Key, held Pairs, now time.Time) {
	unlisted := held &^ n.listed
	if s.indexAll && held != 0 {
		unlisted = (1<<len(keys) - 1) &^ n.listed
	}
	for i := range each(unlisted | (held ^ n.held)) {
		p := s.postings[keys[i]]
		if p == nil {
			p = &posting{}
			// A key is a piece of a name's pairs, and would keep them all alive.
			s.postings[attrs.Key(strings.Clone(string(keys[i])))] = p
		}
		if unlisted>>i&1 != 0 {
			p.elements = append(p.elements, element{n, n.Point, uint8(i)})
		}
		p.held += int(held>>i&1) - int(n.held>>i&1)
	}
	n.listed |= unlisted
	s.setHeld(n, held, now)
}

func (s *Store) setHeld(n *name, held Pairs, now time.Time) {
	if n.held != 0 {
		s.held--
	}
	n.held, n.doubted = held, n.doubted&held
	if held != 0 {
		s.held++
	} else {
		n.forget = now.Add(s.linger)
	}
	s.noteDue(n)
}

func (n *name) end() time.Time {
	if n.held == 0 {
		return n.forget
	}
	return n.Expires
}

func (s *Store) noteDue(n *name) {
	if s.due.IsZero() || n.end().Before(s.due) {
		s.due = n.end()
	}
}

func (s *Store) remove(n *name, keys []attrs.Key) {
	n.replaced = true
	delete(s.names, n.Name)
	if n.held != 0 {
		s.held--
	}
	for i := range each(n.listed) {
		p := s.postings[keys[i]]
		p.held -= int(n.held >> i & 1)
		if p.dead++; p.dead == len(p.elements) {
			delete(s.postings, keys[i])
		} else if 2*p.dead > len(p.elements) {
			p.compact()
		}
	}
	n.held = 0
}

// Keep stops holding, for one pair, the names outside the given spans.
func (s *Store) Keep(key attrs.Key, spans []matrix.Span, now time.Time) {
	p := s.postings[key]
	if p == nil {
		return
	}
	for _, e := range p.elements {
		if e.held() && !slices.ContainsFunc(spans, func(span matrix.Span) bool { return span.Contains(e.point) }) {
			p.held--
			s.setHeld(e.name, e.name.held&^e.bit(), now)
		}
	}
}

// Doubt marks the names of one cell, at the start of its refill.
func (s *Store) Doubt(key attrs.Key, span matrix.Span) {
	if p := s.postings[key]; p != nil {
		for _, e := range p.elements {
			if e.held() && span.Contains(e.point) {
				e.name.doubted |= e.bit()
			}
		}
	}
}

// ClearDoubts abandons a refill.
func (s *Store) ClearDoubts() {
	for _, n := range s.names {
		n.doubted = 0
	}
}

// DropDoubted ends a refill: what it has not confirmed is no longer registered.
func (s *Store) DropDoubted(now time.Time) {
	for _, n := range s.names {
		if n.doubted == 0 {
			continue
		}
		if keys := n.Attrs.Keys(); n.doubted == n.held {
			// Its version is not to be trusted, so it must not linger either.
			s.remove(n, keys)
		} else {
			s.hold(n, keys, n.held&^n.doubted, now)
		}
	}
}

// Expire frees the names whose time is over. Match never returns those anyway.
func (s *Store) Expire(now time.Time) {
	if s.due.IsZero() || s.due.After(now) {
		return
	}
	s.due = time.Time{}
	for _, n := range s.names {
		if n.end().After(now) {
			s.noteDue(n)
		} else {
			s.remove(n, n.Attrs.Keys())
		}
	}
}
