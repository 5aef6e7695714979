package match

import (
	"encoding/binary"

	"github.com/google/btree"
)

// Table keeps values in the order of their keys. The zero value is empty, and
// lookups that find nothing return nil.
type Table[V any] struct{ tree *btree.BTreeG[row[V]] }

type row[V any] struct {
	// start is the key's first bytes. Most comparisons end within it, and so
	// spare the cache miss of fetching the key.
	start [3]uint64
	key   string
	value *V
}

func rowOf[V any](key string, value *V) row[V] {
	var padded [24]byte
	copy(padded[:], key)
	word := binary.BigEndian.Uint64
	return row[V]{[3]uint64{word(padded[:]), word(padded[8:]), word(padded[16:])}, key, value}
}

func less[V any](a, b row[V]) bool {
	for i := range len(a.start) {
		if a.start[i] != b.start[i] {
			return a.start[i] < b.start[i]
		}
	}
	return a.key < b.key
}

// Put adds or replaces the value of key.
func (t *Table[V]) Put(key string, value *V) {
	if t.tree == nil {
		t.tree = btree.NewG(16, less[V])
	}
	t.tree.ReplaceOrInsert(rowOf(key, value))
}

// Delete removes key if it is there.
func (t *Table[V]) Delete(key string) {
	if t.tree != nil {
		t.tree.Delete(rowOf[V](key, nil))
	}
}

// Len is the number of keys.
func (t *Table[V]) Len() int {
	if t.tree == nil {
		return 0
	}
	return t.tree.Len()
}

// Floor finds the value of the last key at or before key.
func (t *Table[V]) Floor(key string) *V { return t.last(key, true) }

// Before finds the value of the last key before key.
func (t *Table[V]) Before(key string) *V { return t.last(key, false) }

func (t *Table[V]) last(key string, inclusive bool) (found *V) {
	if t.tree != nil {
		t.tree.DescendLessOrEqual(rowOf[V](key, nil), func(r row[V]) bool {
			if inclusive || r.key != key {
				found = r.value
			}
			return found == nil
		})
	}
	return found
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
	if t.tree != nil {
		t.tree.AscendGreaterOrEqual(rowOf[V](from, nil), func(r row[V]) bool { return visit(r.key, r.value) })
	}
}
