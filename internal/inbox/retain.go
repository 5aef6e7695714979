package inbox

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// sweepPeriod is how late an unread note may be removed. Read ones are left to
// replica's expiry, since nobody needs to be told of them.
const sweepPeriod = time.Hour

// trimBytes bounds the notes that one turn of trimming reads.
const trimBytes = 8 << 20

// tally mirrors inboxpb.Tally as a plain value.
type tally struct{ dropped, droppedUnread, expiredUnread, droppedDeliveries uint64 }

func decodeTally(value []byte) tally {
	t := decode[inboxpb.Tally](value)
	return tally{t.GetDropped(), t.GetDroppedUnread(), t.GetExpiredUnread(), t.GetDroppedDeliveries()}
}

func (t tally) proto() *inboxpb.Tally {
	return &inboxpb.Tally{Dropped: t.dropped, DroppedUnread: t.droppedUnread, ExpiredUnread: t.expiredUnread, DroppedDeliveries: t.droppedDeliveries}
}

func (t tally) plus(u tally) tally {
	return tally{t.dropped + u.dropped, t.droppedUnread + u.droppedUnread, t.expiredUnread + u.expiredUnread, t.droppedDeliveries + u.droppedDeliveries}
}

func (t tally) minus(u tally) tally {
	return t.plus(tally{-u.dropped, -u.droppedUnread, -u.expiredUnread, -u.droppedDeliveries})
}

func (t *tally) count(note *inboxpb.NoteHead, expired bool) {
	switch {
	case expired:
		t.expiredUnread++
	case note.Read:
		t.dropped++
	default:
		t.dropped++
		t.droppedUnread++
	}
}

func (s *Service) tallyChanged(c replica.Change) {
	b := s.box(c.Key.Position)
	b.tally = b.tally.minus(decodeTally(valueOf(c.Before))).plus(decodeTally(valueOf(c.After)))
	s.tend(b)
}

func (s *Service) setSweep() {
	if s.sweepSet {
		return
	}
	s.sweepSet = true
	s.env.After(env.Jitter(s.env, sweepPeriod), func() {
		s.sweepSet = false
		for _, at := range slices.SortedFunc(maps.Keys(s.boxes), keyspace.ID.Compare) {
			s.tend(s.boxes[at])
			s.setSweep()
		}
	})
}

// excess picks the next notes to remove: the unread ones past their time, or
// else those over the capacity, the read before the unread and the oldest first.
func (s *Service) excess(b *box, limit int) (notes []ref, expired bool) {
	oldest := s.env.Now().Add(-s.config.KeepUnread).UnixMicro()
	if first := following(ref{}, false, 1, &b.unread); len(first) > 0 && first[0].arrival < oldest {
		return slices.DeleteFunc(following(ref{}, false, limit, &b.unread), func(r ref) bool { return r.arrival >= oldest }), true
	}
	over := min(max(b.size()-s.config.Capacity, 0), limit)
	notes = following(ref{}, false, over, &b.read)
	return append(notes, following(ref{}, false, over-len(notes), &b.unread)...), false
}

// trim removes what has come back to an inbox, and then its excess. Each commit
// brings on the next.
func (s *Service) trim(b *box) {
	if notes, _ := s.excess(b, 1); len(notes) == 0 && b.suspects.through == 0 || b.awaitingTrim {
		return
	}
	b.awaitingTrim = true
	s.records.WhenCurrent(b.at, func(err error) {
		switch b.awaitingTrim = false; {
		case err != nil:
			s.tendLater(b)
		case b.suspects.through != 0:
			s.clearSuspects(b)
		default:
			s.removeExcess(b)
		}
	})
}

func (s *Service) tendLater(b *box) {
	if b.postponed || s.boxes[b.at] != b {
		return
	}
	b.postponed = true
	s.env.After(4*s.env.Beat(), func() {
		b.postponed = false
		s.tend(b)
	})
}

func (s *Service) removeExcess(b *box) {
	notes, expired := s.excess(b, batchNotes)
	if len(notes) == 0 {
		return
	}
	tx := s.records.Begin()
	var removed []gap
	var counts tally
	for i, size := 0, 0; i < len(notes) && size < trimBytes; i++ {
		r := notes[i]
		if b.deliveries() > 0 {
			counts.droppedDeliveries += s.removeDeliveries(tx, b, r)
		}
		value := s.discard(tx, b.noteKey(r))
		if note := decodeHead(value); note != nil {
			removed, size = append(removed, gapOf(note)), size+len(value)
			counts.count(note, expired)
		}
	}
	s.writeGaps(tx, b, removed)
	key := replica.Key{Position: b.at, Space: tallySpace, Name: s.endpoint.Self().ID.String()}
	tx.Put(key, encode(decodeTally(s.get(key)).plus(counts).proto()), never)
	s.commitRemoval(b, tx, func(err error) {
		if err == nil {
			s.reportRemoval(counts)
		}
	})
}

func (s *Service) discard(tx *replica.Batch, key replica.Key) []byte {
	return tx.Discard(key, s.env.Now().Add(s.config.KeepDropped))
}

func (s *Service) commitRemoval(b *box, tx *replica.Batch, done func(error)) {
	s.trimming = true
	tx.Commit(func(err error) {
		if done(err); err != nil {
			s.tendLater(b)
		} else {
			s.tend(b)
		}
	})
	s.trimming = false
}

// removeDeliveries deletes a note's deliveries, and counts those not made.
func (s *Service) removeDeliveries(tx *replica.Batch, b *box, note ref) (undone uint64) {
	for _, r := range s.deliveriesOf(b, note.id) {
		if !b.delivered.has(r) {
			undone++
		}
		s.discard(tx, b.deliveryKey(r))
	}
	return undone
}
