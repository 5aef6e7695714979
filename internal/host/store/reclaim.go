package store

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/env"
)

const (
	// Removals gather for this long before their space is reclaimed.
	reclaimDelay = time.Second
	// Less than this is not worth a compaction.
	reclaimBytes = 256 << 10
	// More ranges than this are compacted as one.
	reclaimRanges = 256
)

// reclaimer compacts the ranges in which something was removed while the disk was
// short of room. Left to itself, Pebble frees that space only once later writes
// push the removals down its levels, and on a full disk there are none.
type reclaimer struct {
	db  *pebble.DB
	log hclog.Logger
	// due holds a token while there is work.
	due     chan struct{}
	cancel  context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	ranges []pebble.KeyRange
	freed  int
}

func startReclaimer(db *pebble.DB, log hclog.Logger) *reclaimer {
	ctx, cancel := context.WithCancel(context.Background())
	r := &reclaimer{db: db, log: log, due: make(chan struct{}, 1), cancel: cancel, stopped: make(chan struct{})}
	go r.run(ctx)
	return r
}

// note takes a batch that has been applied.
func (r *reclaimer) note(writes []env.Write) {
	var keys []pebble.KeyRange
	freed := 0
	for _, w := range writes {
		if w.Frees > 0 {
			keys = append(keys, pebble.KeyRange{Start: w.Key, End: w.Key})
			freed += w.Frees
		}
	}
	if freed == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ranges = append(r.ranges, enclosing(keys))
	if len(r.ranges) > reclaimRanges {
		r.ranges = []pebble.KeyRange{enclosing(r.ranges)}
	}
	r.freed += freed
	if r.freed >= reclaimBytes {
		select {
		case r.due <- struct{}{}:
		default:
		}
	}
}

// enclosing is the least range that holds all of at least one. Ends are included.
func enclosing(ranges []pebble.KeyRange) pebble.KeyRange {
	all := ranges[0]
	for _, r := range ranges[1:] {
		if bytes.Compare(r.Start, all.Start) < 0 {
			all.Start = r.Start
		}
		if bytes.Compare(r.End, all.End) > 0 {
			all.End = r.End
		}
	}
	return all
}

// take returns the noted ranges, with those that overlap joined.
func (r *reclaimer) take() (joined []pebble.KeyRange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	slices.SortFunc(r.ranges, func(a, b pebble.KeyRange) int { return bytes.Compare(a.Start, b.Start) })
	for _, next := range r.ranges {
		last := len(joined) - 1
		if last >= 0 && bytes.Compare(next.Start, joined[last].End) <= 0 {
			joined[last] = enclosing([]pebble.KeyRange{joined[last], next})
		} else {
			joined = append(joined, next)
		}
	}
	r.ranges = nil
	r.freed = 0
	return joined
}

func (r *reclaimer) run(ctx context.Context) {
	defer close(r.stopped)
	for {
		select {
		case <-r.due:
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(reclaimDelay):
		case <-ctx.Done():
			return
		}
		for _, keys := range r.take() {
			r.compact(ctx, keys)
		}
	}
}

func (r *reclaimer) compact(ctx context.Context, keys pebble.KeyRange) {
	// Pebble answers a failed log with a panic. The loop meets the same failure at its
	// next write, and halts the peer with the cause.
	defer func() { _ = recover() }()
	// In parts, each of which gives back its input before the next needs space.
	const inParts = true
	err := r.db.Compact(ctx, keys.Start, slices.Concat(keys.End, []byte{0}), inParts)
	if err != nil && ctx.Err() == nil {
		r.log.Warn("cannot reclaim the space of what was removed", "error", err)
	}
}

func (r *reclaimer) stop() {
	r.cancel()
	<-r.stopped
}
