package trie

import (
	"testing"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

func TestCacheKeepsTheFrequentWordsWithinItsBounds(t *testing.T) {
	c, owner := cache{size: 10}, &rpc.Peer{ID: keyspace.ID{Lo: 1}}
	word := func(n int) stop { return stop{word: keyspace.ID{Lo: uint64(n)}} }
	publish := func(n int) {
		c.use(word(n))
		c.learn(word(n), owner)
	}
	for i := range 50000 {
		if publish(100 + i); i > 100 {
			publish(i % 10)
		}
	}
	for n := range 10 {
		if c.use(word(n)) != owner {
			t.Errorf("frequent word %d is not cached", n)
		}
	}
	if len(c.entries) != 10 || len(c.counts) > 1<<14+10 {
		t.Errorf("%d entries and %d counts", len(c.entries), len(c.counts))
	}
	if dropped := c.forget(*owner); dropped != 10 || c.use(word(0)) != nil {
		t.Errorf("forgot %d entries", dropped)
	}
}
