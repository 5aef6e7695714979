package fetch

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// memo is a bounded cache whose entries each have their own life. The library's
// expirable cache has one life for all, and a goroutine that never ends.
type memo[K comparable, V any] struct{ entries *lru.Cache[K, memoEntry[V]] }

type memoEntry[V any] struct {
	value V
	until time.Time
}

func newMemo[K comparable, V any](size int) *memo[K, V] {
	// The error is only for a size that is not positive.
	entries, _ := lru.New[K, memoEntry[V]](size)
	return &memo[K, V]{entries}
}

func (m *memo[K, V]) get(key K) (value V, known bool) {
	entry, known := m.entries.Get(key)
	if !known || time.Now().After(entry.until) {
		return value, false
	}
	return entry.value, true
}

func (m *memo[K, V]) put(key K, value V, life time.Duration) {
	m.entries.Add(key, memoEntry[V]{value, time.Now().Add(life)})
}
