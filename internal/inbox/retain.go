package inbox

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
)

// sweepPeriod is how late an unread note may be removed. Read ones are left to
// replica's expiry, since nobody needs to be told of them.
const sweepPeriod = time.Hour

// trimBytes bounds the notes that one turn of trimming reads.
const trimBytes = 8 << 20

func (s *Service) scheduleSweep() {
	if s.sweepScheduled {
		return
	}
	s.sweepScheduled = true
	s.env.After(env.Jitter(s.env, sweepPeriod), s.sweep)
}

// sweep brings on upkeep for every inbox, so that notes expire in quiet ones too.
// A peer that owns no inbox stops sweeping.
func (s *Service) sweep() {
	s.sweepScheduled = false
	for _, position := range slices.SortedFunc(maps.Keys(s.indexes), keyspace.ID.Compare) {
		s.scheduleUpkeep(s.indexes[position])
		s.scheduleSweep()
	}
}

// trim removes one batch of what an inbox should not hold: resurrected records
// first, and then the excess. Its commit brings on upkeep, and so the next batch.
func (s *Service) trim(idx *index) {
	if idx.trimWaiting {
		return
	}
	excess, _ := s.excess(idx, 1)
	if len(excess) == 0 && idx.recheck.isEmpty() {
		return
	}
	idx.trimWaiting = true
	s.records.WhenCurrent(idx.position, func(err error) {
		idx.trimWaiting = false
		switch {
		case err != nil:
			s.postponeUpkeep(idx)
		case !idx.recheck.isEmpty():
			s.removeResurrected(idx)
		default:
			s.removeExcess(idx)
		}
	})
}

// excess picks the next notes to remove: the unread ones past their time, or
// else those over its bounds, the read before the unread and the oldest first.
func (s *Service) excess(idx *index, limit int) (notes []ref, expired bool) {
	cutoff := s.records.Calendar().Add(-s.config.KeepUnread).UnixMicro()
	first := idx.unread.oldest(1)
	if len(first) > 0 && first[0].arrival < cutoff {
		notes = idx.unread.oldest(limit)
		notes = slices.DeleteFunc(notes, func(r ref) bool { return r.arrival >= cutoff })
		return notes, true
	}
	overCapacity := max(idx.noteCount()-s.config.Capacity, 0)
	wanted := min(overCapacity, limit)
	if overCapacity == 0 && idx.size.surplus > 0 {
		// How many it takes shows only as they are read.
		wanted = limit
	}
	read := idx.read.oldest(wanted)
	unread := idx.unread.oldest(wanted - len(read))
	return append(read, unread...), false
}

// removeExcess removes one batch of notes with their deliveries. The same commit
// writes the gaps that they leave, and counts them in the tally.
func (s *Service) removeExcess(idx *index) {
	notes, expired := s.excess(idx, batchNotes)
	if len(notes) == 0 {
		return
	}
	enough := int64(trimBytes)
	if !expired && idx.noteCount() <= s.config.Capacity {
		enough = min(enough, idx.size.surplus)
	}
	bytesBefore := idx.size.bytes
	surplus := idx.size.surplus
	tx := s.records.Begin()
	counts := s.removeNotes(tx, idx, notes, expired, enough)
	s.addToTally(tx, idx, counts)
	s.commitRemoval(idx, tx, func(err error) {
		if err == nil {
			s.reportRemoval(counts)
		}
	})
	idx.size.surplus = max(surplus-(bytesBefore-idx.size.bytes), 0)
}

// removeNotes adds the removal of the first of some notes to tx, until they come to
// enough bytes.
func (s *Service) removeNotes(tx *replica.Batch, idx *index, notes []ref, expired bool, enough int64) tally {
	var removed []gap
	var counts tally
	var size int64
	for _, r := range notes {
		if size >= enough {
			break
		}
		if idx.deliveryCount() > 0 {
			counts.droppedDeliveries += s.removeDeliveries(tx, idx, r)
		}
		key := idx.noteKey(r)
		value := s.discard(tx, key)
		note := decodeHead(value)
		if note != nil {
			removed = append(removed, gapOf(note))
			counts.count(note, expired)
			size += replica.Size(&replica.Record{Key: key, Value: value})
		}
	}
	s.writeGaps(tx, idx, removed)
	return counts
}

// removeDeliveries deletes a note's deliveries, and counts those not made.
func (s *Service) removeDeliveries(tx *replica.Batch, idx *index, note ref) (undelivered uint64) {
	for _, r := range s.deliveriesOf(idx, note.id) {
		if !idx.delivered.has(r) {
			undelivered++
		}
		s.discard(tx, idx.deliveryKey(r))
	}
	return undelivered
}

// discard deletes a record and returns what it held. Its tombstone is short-lived,
// since a gap takes over that work.
func (s *Service) discard(tx *replica.Batch, key replica.Key) []byte {
	return tx.Discard(key, s.records.Calendar().Add(s.config.KeepDropped))
}

// commitRemoval commits tx, runs done, and brings on the next turn of upkeep.
func (s *Service) commitRemoval(idx *index, tx *replica.Batch, done func(error)) {
	env.Assert(!s.committingRemoval, "one removal is applied at a time")
	// Commit reports the changed records before it returns.
	s.committingRemoval = true
	tx.Commit(func(err error) {
		done(err)
		if err != nil {
			s.postponeUpkeep(idx)
		} else {
			s.scheduleUpkeep(idx)
		}
	})
	s.committingRemoval = false
}
