package trie

import (
	"container/heap"
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
)

// cache is the paper's FCache: who owns the stops that are published to most
// often. It fills from receipts, so it costs no message.
type cache struct {
	size int
	// counts is halved when it grows too large, which forgets the rare stops.
	counts  map[stop]uint32
	entries map[stop]*cached
	byCount leastFirst
}

type cached struct {
	stop  stop
	owner *rpc.Peer
	count uint32
	at    int // in byCount
}

// use counts a publication to s, and returns its owner if that is known.
func (c *cache) use(s stop) *rpc.Peer {
	if entry := c.entries[s]; entry != nil {
		entry.count++
		heap.Fix(&c.byCount, entry.at)
		return entry.owner
	}
	if c.size == 0 {
		return nil
	}
	if c.counts == nil {
		c.counts, c.entries = map[stop]uint32{}, map[stop]*cached{}
	}
	if len(c.counts) >= max(4*c.size, 1<<14) {
		c.age()
	}
	c.counts[s]++
	return nil
}

func (c *cache) age() {
	for s, count := range c.counts {
		if c.counts[s] = count / 2; count < 2 {
			delete(c.counts, s)
		}
	}
	for _, entry := range c.byCount {
		entry.count /= 2
	}
}

// learn notes who served s, and reports whether that corrected an entry.
func (c *cache) learn(s stop, owner *rpc.Peer) (corrected bool) {
	if entry := c.entries[s]; entry != nil {
		corrected, entry.owner = entry.owner.ID != owner.ID, owner
		return corrected
	}
	count := c.counts[s]
	if count == 0 || c.size == 0 || len(c.entries) == c.size && count <= c.byCount[0].count {
		return false
	}
	c.trim(c.size - 1)
	delete(c.counts, s)
	c.entries[s] = &cached{stop: s, owner: owner, count: count}
	heap.Push(&c.byCount, c.entries[s])
	return false
}

// forget drops the entries that name a peer, and returns how many there were.
func (c *cache) forget(peer rpc.Peer) (dropped int) {
	for _, entry := range slices.Clone(c.byCount) {
		if entry.owner.ID == peer.ID {
			c.evict(entry)
			dropped++
		}
	}
	return dropped
}

func (c *cache) resize(size int) {
	c.size = size
	c.trim(size)
}

func (c *cache) trim(size int) {
	for len(c.entries) > size {
		c.evict(c.byCount[0])
	}
}

func (c *cache) evict(entry *cached) {
	heap.Remove(&c.byCount, entry.at)
	delete(c.entries, entry.stop)
	c.counts[entry.stop] = entry.count
}

// leastFirst implements heap.Interface.
type leastFirst []*cached

func (h leastFirst) Len() int           { return len(h) }
func (h leastFirst) Less(i, j int) bool { return h[i].count < h[j].count }

func (h leastFirst) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].at, h[j].at = i, j
}

func (h *leastFirst) Push(x any) {
	entry := x.(*cached)
	entry.at, *h = len(*h), append(*h, entry)
}

func (h *leastFirst) Pop() any {
	last := len(*h) - 1
	entry := (*h)[last]
	*h = slices.Delete(*h, last, last+1)
	return entry
}
