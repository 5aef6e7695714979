package trie

import (
	"github.com/peercq/peercq/internal/trie/index"
	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/wire/triepb"
)

// So many changes are one piece of offloaded work.
const indexBatch = 512

// indexer applies changes to the index in order, off the loop: parsing takes
// time, and so may the index's lock.
type indexer struct {
	index *index.Index[*search]
	// queue is no longer than the records that have changed.
	queue   []indexChange
	working bool
	// queued and applied count changes since the start.
	queued, applied uint64
	waiting         []indexWaiter
}

// indexChange adds a search, or removes it when there is no subscription.
type indexChange struct {
	search       *search
	subscription *triepb.Subscription
}

type indexWaiter struct {
	applied uint64
	use     func()
}

func (s *Service) reindex(change indexChange) {
	ix := &s.holdings.indexer
	if ix.index == nil {
		ix.index = index.New[*search]()
	}
	ix.queue = append(ix.queue, change)
	if ix.queued++; !ix.working {
		ix.working = true
		s.env.After(0, s.applyChanges)
	}
}

// whenIndexed runs use once the index has every change made so far.
func (ix *indexer) whenIndexed(use func()) {
	if ix.applied == ix.queued {
		use()
		return
	}
	ix.waiting = append(ix.waiting, indexWaiter{ix.queued, use})
}

func (s *Service) applyChanges() {
	ix := &s.holdings.indexer
	if len(ix.queue) == 0 {
		ix.queue, ix.working = nil, false
		return
	}
	n := min(len(ix.queue), indexBatch)
	batch, errs, table, target := ix.queue[:n:n], make([]error, n), s.frequencies.table, ix.index
	ix.queue = ix.queue[n:]
	s.env.Offload(func() {
		for i, change := range batch {
			errs[i] = change.apply(target, table.Of)
		}
	}, func() {
		for i, err := range errs {
			if err != nil {
				s.unreadable(batch[i].search.name, err)
			}
		}
		clear(batch)
		for ix.applied += uint64(n); len(ix.waiting) > 0 && ix.waiting[0].applied <= ix.applied; {
			use := ix.waiting[0].use
			ix.waiting[0], ix.waiting = indexWaiter{}, ix.waiting[1:]
			use()
		}
		s.applyChanges()
	})
}

func (c indexChange) apply(target *index.Index[*search], idf query.IDF) error {
	if c.subscription == nil {
		if c.search.entry != nil {
			target.Remove(c.search.entry)
		}
		return nil
	}
	expr, err := query.Parse(c.subscription.Query)
	if err == nil {
		c.search.entry = target.Add(expr, c.subscription.Weights, idf, c.search)
	}
	return err
}
