package index

import (
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/trie/query"
)

// maxPath is how many of an alternative's words, the rarest, are indexed.
const maxPath = 5

// key is the hash of a word or a whole text in a field. It is never zero. A
// collision costs an evaluation and changes no result.
type key uint32

func hash(text string) uint64 { return xxhash.Sum64String(text) }

func mix(field, content uint64) uint64 {
	return (bits.RotateLeft64(field, 23) ^ content) * 0x9e3779b97f4a7c15
}

func keyOf(mixed uint64) key { return max(key(mixed>>32), 1) }

func termKey(t query.Term) key { return keyOf(mix(hash(t.Field), hash(t.Word))) }

func equalityKey(field string, words []string) key {
	mixed := hash(field)
	for _, word := range words {
		mixed = mix(mixed, hash(word))
	}
	return keyOf(mixed)
}

// path is a set of distinct keys, padded with zeros.
type path [maxPath]key

func (p *path) fill(keys []key, limit int) {
	for _, k := range keys {
		if n := p.len(); n < limit && !p.has(k) {
			p[n] = k
		}
	}
}

func (p *path) len() int {
	if n := slices.Index(p[:], 0); n >= 0 {
		return n
	}
	return maxPath
}

func (p *path) has(k key) bool { return slices.Contains(p[:], k) }

// promote moves k, which p has, to place i. The rest keep their order.
func (p *path) promote(k key, i int) {
	from := slices.Index(p[:], k)
	copy(p[i+1:from+1], p[i:from])
	p[i] = k
}

// keySet is the keys of a document.
type keySet struct {
	list []key // distinct
	// filter has a bit for each key, and is sparse enough to err in under one
	// case of a hundred. Testing it is the inner loop of matching.
	filter []uint64
	mask   key
}

// reset empties s and sizes it for at most n keys.
func (s *keySet) reset(n int) {
	size := 2 << bits.Len(uint(n))
	s.list, s.filter, s.mask = s.list[:0], slices.Grow(s.filter[:0], size)[:size], key(size*64-1)
	clear(s.filter)
}

func (s *keySet) add(k key) {
	// Only the list can tell a repeated key from a filter's error.
	if s.mayHave(k) && slices.Contains(s.list, k) {
		return
	}
	s.list = append(s.list, k)
	s.filter[(k&s.mask)/64] |= 1 << (k % 64)
}

func (s *keySet) mayHave(k key) bool { return s.filter[(k&s.mask)/64]&(1<<(k%64)) != 0 }

func (s *keySet) mayHaveAll(p *path) bool {
	for _, k := range p {
		if k != 0 && !s.mayHave(k) {
			return false
		}
	}
	return true
}
