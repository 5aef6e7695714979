package cup

import (
	"container/list"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
)

// What an item and an interest take, beside their strings.
const (
	itemBytes     = 448
	interestBytes = 128
)

// item is a peer's bookkeeping for one key (section II-B).
type item struct {
	key     Key
	entries entries
	lease   instant
	depth   int // hops from the authority
	hops    int // how far the last query went
	demand  popularity

	// upstream supplies the entries. It is the zero Peer at the authority.
	upstream rpc.Peer
	// Updates count if they follow from one of the queries in this range.
	firstTicket, lastTicket uint64
	serial                  uint64 // of the last update applied

	pending  bool // the paper's Pending-Response flag
	attempts int
	giveUp   instant
	// timer repeats the query while pending, and else renews an authority's lease.
	timer env.Timer

	waiters   []waiter
	interests []*interest

	place   *list.Element
	bytes   int
	dropped bool
}

type waiter struct {
	done     func(Result, error)
	deadline instant
}

func (it *item) fresh(now instant) bool { return it.lease > now && !it.entries.lapsed(now) }

func (it *item) authority() bool { return it.upstream == rpc.Peer{} }

func (it *item) stopTimer() {
	if it.timer != nil {
		it.timer.Stop()
		it.timer = nil
	}
}

// asked counts one query for key and returns its item, which may be new.
func (s *Service) asked(key Key) *item {
	it := s.items[key]
	if it == nil {
		it = &item{key: key}
		it.place = s.recency.PushFront(it)
		s.items[key] = it
		s.weigh(it)
		s.sweepLater()
	}
	s.recency.MoveToFront(it.place)
	it.demand.queries++
	return it
}

// weigh accounts for an item's size, and evicts others until the cache fits.
func (s *Service) weigh(it *item) {
	bytes := itemBytes + len(it.key.Space) + len(it.key.Name) + it.entries.bytes() + len(it.interests)*interestBytes
	s.bytes += bytes - it.bytes
	it.bytes = bytes
	for place := s.recency.Back(); place != nil && s.bytes > s.cfg.CacheBytes; {
		victim := place.Value.(*item)
		place = place.Prev()
		if victim != it {
			s.Stats.Evicted++
			s.drop(victim)
		}
	}
}

// drop forgets a key, and tells the peers above and below.
func (s *Service) drop(it *item) {
	it.dropped = true
	it.stopTimer()
	s.unsubscribe(it)
	delete(s.items, it.key)
	s.recency.Remove(it.place)
	s.bytes -= it.bytes
	for _, in := range it.interests {
		s.enqueue(in)
	}
	for _, w := range it.waiters {
		s.waiting--
		s.env.After(0, func() {
			w.done(Result{}, status.Error(codes.Unavailable, "the cache is too full to wait for an answer"))
		})
	}
	it.entries, it.waiters = nil, nil
}

// allItems is a snapshot, in an order that replays.
func (s *Service) allItems() []*item {
	all := make([]*item, 0, len(s.items))
	for place := s.recency.Front(); place != nil; place = place.Next() {
		all = append(all, place.Value.(*item))
	}
	return all
}

// sweep frees what has outlived its lease.
func (s *Service) sweep() {
	now := s.now()
	for _, it := range s.allItems() {
		if !it.pending && it.lease <= now {
			s.drop(it)
			continue
		}
		for _, in := range slices.Clone(it.interests) {
			if in.outlived(now) {
				s.clearBit(in)
			}
		}
	}
	if len(s.items) > 0 {
		s.sweepLater()
	}
}

// store takes an item's new entries and passes them on.
func (s *Service) store(it *item, es entries, lease instant) {
	it.entries, it.lease = es, lease
	s.weigh(it)
	for _, in := range slices.Clone(it.interests) {
		s.offer(in)
	}
	waiters := it.waiters
	it.waiters = nil
	s.waiting -= len(waiters)
	results := make([]Result, len(waiters))
	for i := range results {
		results[i] = s.result(it, it.hops)
	}
	for i, w := range waiters {
		w.done(results[i], nil)
	}
}
