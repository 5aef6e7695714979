package inbox

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/keyspace"
	"github.com/peercq/peercq/internal/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// sweepPeriod is how late an unread note may be removed. Read ones are left to
// replica's expiry, since nobody needs to be told of them.
const sweepPeriod = time.Hour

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
func (s *Service) excess(b *box, limit int) (notes []ref, counts tally) {
	oldest := s.env.Now().Add(-s.config.KeepUnread).UnixMicro()
	if first := following(ref{}, false, 1, &b.unread); len(first) > 0 && first[0].arrival < oldest {
		notes = slices.DeleteFunc(following(ref{}, false, limit, &b.unread), func(r ref) bool { return r.arrival >= oldest })
		return notes, tally{expiredUnread: uint64(len(notes))}
	}
	over := min(max(b.size()-s.config.Capacity, 0), limit)
	notes = following(ref{}, false, over, &b.read)
	unread := following(ref{}, false, over-len(notes), &b.unread)
	return append(notes, unread...), tally{dropped: uint64(over), droppedUnread: uint64(len(unread))}
}

// trim removes an inbox's excess. Its commit brings on the next.
func (s *Service) trim(b *box) {
	if notes, _ := s.excess(b, 1); len(notes) == 0 || b.trimming {
		return
	}
	b.trimming = true
	s.records.WhenCurrent(b.at, func(err error) {
		b.trimming = false
		if err == nil {
			s.removeExcess(b)
		}
	})
}

func (s *Service) removeExcess(b *box) {
	notes, counts := s.excess(b, batchNotes)
	if len(notes) == 0 {
		return
	}
	tx := s.records.Begin()
	for _, r := range notes {
		if b.deliveries() > 0 {
			counts.droppedDeliveries += s.removeDeliveries(tx, b, r)
		}
		tx.Delete(b.noteKey(r))
	}
	key := replica.Key{Position: b.at, Space: tallySpace, Name: s.endpoint.Self().ID.String()}
	tx.Put(key, encode(decodeTally(s.get(key)).plus(counts).proto()), never)
	tx.Commit(func(err error) {
		if err == nil {
			s.reportRemoval(counts)
		}
	})
}

// removeDeliveries deletes a note's deliveries, and counts those not made.
func (s *Service) removeDeliveries(tx *replica.Batch, b *box, note ref) (undone uint64) {
	for _, r := range s.deliveriesOf(b, note.id) {
		if !b.delivered.has(r) {
			undone++
		}
		tx.Delete(b.deliveryKey(r))
	}
	return undone
}
