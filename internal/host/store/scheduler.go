package store

import (
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// scheduler lets one compaction run at a time. Pebble's own wakes ten times a
// second to see whether more may run at once, which is most of an idle peer's work.
// With a fixed number there is nothing to look for: a compaction can start only
// when Pebble asks, or when the last one ends.
type scheduler struct {
	db pebble.DBForCompaction
	// granting counts the calls into db, which must end before it closes.
	granting sync.WaitGroup

	mu sync.Mutex
	// taken is set while a compaction runs, or its place is being offered to the next.
	taken bool
	// refused says that Pebble has asked since it was last offered the place.
	refused bool
	closed  bool
}

func (s *scheduler) Register(_ int, db pebble.DBForCompaction) { s.db = db }

func (s *scheduler) Unregister() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.granting.Wait()
}

func (s *scheduler) TrySchedule() (bool, pebble.CompactionGrantHandle) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken || s.closed {
		s.refused = true
		return false, nil
	}
	s.taken = true
	return true, s
}

// Done passes the place on to the next compaction, or frees it. Pebble's locks come
// before ours, so ours is not held while Pebble is asked.
func (s *scheduler) Done() {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Pebble does not ask again after a refusal, so one that came during an offer
	// needs another offer.
	for s.refused = true; s.refused && !s.closed; {
		s.refused = false
		s.granting.Add(1)
		s.mu.Unlock()
		waiting, _ := s.db.GetWaitingCompaction()
		passedOn := waiting && s.db.Schedule(s)
		s.granting.Done()
		s.mu.Lock()
		if passedOn {
			return
		}
	}
	s.taken = false
}

func (*scheduler) UpdateGetAllowedWithoutPermission()                {}
func (*scheduler) Started()                                          {}
func (*scheduler) MeasureCPU(pebble.CompactionGoroutineKind)         {}
func (*scheduler) CumulativeStats(pebble.CompactionGrantHandleStats) {}
