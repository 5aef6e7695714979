package match

import (
	"encoding/binary"
	"slices"
)

// maxPage bounds the keys of one page of a Table.
const maxPage = 64

// Table keeps values in the order of their keys. The zero value is empty, and
// lookups that find nothing return nil.
//
// It is a sorted list of sorted pages. A search spends most of its time here,
// waiting for memory, and a general B-tree takes twice as long: this one mostly
// compares integers that lie side by side.
type Table[V any] struct {
	// index has a key for each page, at or before its first and after all of
	// the page before.
	index sortedKeys
	pages []*page[V]
	len   int
}

type page[V any] struct {
	sortedKeys
	values []*V
}

// start is a key's first bytes, within which most comparisons end.
type start struct{ a, b, c, d uint64 }

func startOf(key string) start {
	var padded [32]byte
	copy(padded[:], key)
	word := binary.BigEndian.Uint64
	return start{word(padded[:]), word(padded[8:]), word(padded[16:]), word(padded[24:])}
}

type sortedKeys struct {
	starts []start
	keys   []string
}

// upTo counts the keys at or before key.
func (s *sortedKeys) upTo(first start, key string) int {
	low, high := 0, len(s.starts)
	for low < high {
		middle := int(uint(low+high) / 2)
		var after bool
		switch other := &s.starts[middle]; {
		case other.a != first.a:
			after = other.a > first.a
		case other.b != first.b:
			after = other.b > first.b
		case other.c != first.c:
			after = other.c > first.c
		case other.d != first.d:
			after = other.d > first.d
		default:
			after = s.keys[middle] > key
		}
		if after {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

func (s *sortedKeys) insert(i int, key string) {
	s.starts, s.keys = slices.Insert(s.starts, i, startOf(key)), slices.Insert(s.keys, i, key)
}

func (s *sortedKeys) remove(from, to int) {
	s.starts, s.keys = slices.Delete(s.starts, from, to), slices.Delete(s.keys, from, to)
}

// place is a row of a page. The row before the first is -1.
type place struct{ page, row int }

// floor is the place of the last key at or before key, in the page where key
// belongs. There must be a page.
func (t *Table[V]) floor(key string) place {
	first := startOf(key)
	i := t.index.upTo(first, key) - 1
	return place{i, t.pages[i].upTo(first, key) - 1}
}

func (t *Table[V]) holds(at place, key string) bool {
	return at.row >= 0 && t.pages[at.page].keys[at.row] == key
}

// value is what lies at a place, or just before it in an earlier page.
func (t *Table[V]) value(at place) *V {
	for at.row < 0 {
		if at.page--; at.page < 0 {
			return nil
		}
		at.row = len(t.pages[at.page].values) - 1
	}
	return t.pages[at.page].values[at.row]
}

// Put adds or replaces the value of key.
func (t *Table[V]) Put(key string, value *V) {
	if t.pages == nil {
		t.index.insert(0, "")
		t.pages = []*page[V]{{}}
	}
	at := t.floor(key)
	p := t.pages[at.page]
	if t.holds(at, key) {
		p.values[at.row] = value
		return
	}
	p.insert(at.row+1, key)
	p.values = slices.Insert(p.values, at.row+1, value)
	if t.len++; len(p.keys) == maxPage {
		const half = maxPage / 2
		upper := &page[V]{sortedKeys{slices.Clone(p.starts[half:]), slices.Clone(p.keys[half:])}, slices.Clone(p.values[half:])}
		p.remove(half, maxPage)
		p.values = slices.Delete(p.values, half, maxPage)
		t.index.insert(at.page+1, upper.keys[0])
		t.pages = slices.Insert(t.pages, at.page+1, upper)
	}
}

// Delete removes key if it is there. A page but the first goes with its last key.
func (t *Table[V]) Delete(key string) {
	if t.len == 0 {
		return
	}
	at := t.floor(key)
	if !t.holds(at, key) {
		return
	}
	p := t.pages[at.page]
	p.remove(at.row, at.row+1)
	p.values = slices.Delete(p.values, at.row, at.row+1)
	if t.len--; len(p.keys) == 0 && at.page > 0 {
		t.index.remove(at.page, at.page+1)
		t.pages = slices.Delete(t.pages, at.page, at.page+1)
	}
}

// Len is the number of keys.
func (t *Table[V]) Len() int { return t.len }

// Floor finds the value of the last key at or before key.
func (t *Table[V]) Floor(key string) *V {
	if t.len == 0 {
		return nil
	}
	return t.value(t.floor(key))
}

// Before finds the value of the last key before key.
func (t *Table[V]) Before(key string) *V {
	if t.len == 0 {
		return nil
	}
	at := t.floor(key)
	if t.holds(at, key) {
		at.row--
	}
	return t.value(at)
}

// After finds the value of the first key after key.
func (t *Table[V]) After(key string) (found *V) {
	t.Ascend(key, func(k string, value *V) bool {
		if k != key {
			found = value
		}
		return found == nil
	})
	return found
}

// Ascend visits the keys from the given one on, until visit returns false. The
// table must not change meanwhile.
func (t *Table[V]) Ascend(from string, visit func(key string, value *V) bool) {
	if t.len == 0 {
		return
	}
	at := t.floor(from)
	if !t.holds(at, from) {
		at.row++
	}
	for _, p := range t.pages[at.page:] {
		for ; at.row < len(p.keys); at.row++ {
			if !visit(p.keys[at.row], p.values[at.row]) {
				return
			}
		}
		at.row = 0
	}
}
