package match

import "github.com/google/btree"

// Table keeps values in the order of their keys. The zero value is empty, and
// lookups that find nothing return nil.
type Table[V any] struct{ tree *btree.BTreeG[row[V]] }

type row[V any] struct {
	key   string
	value *V
}

// Put adds or replaces the value of key.
func (t *Table[V]) Put(key string, value *V) {
	if t.tree == nil {
		t.tree = btree.NewG(16, func(a, b row[V]) bool { return a.key < b.key })
	}
	t.tree.ReplaceOrInsert(row[V]{key, value})
}

// Delete removes key if it is there.
func (t *Table[V]) Delete(key string) {
	if t.tree != nil {
		t.tree.Delete(row[V]{key: key})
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
		t.tree.DescendLessOrEqual(row[V]{key: key}, func(r row[V]) bool {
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
		t.tree.AscendGreaterOrEqual(row[V]{key: from}, func(r row[V]) bool { return visit(r.key, r.value) })
	}
}
