package inbox

import (
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// tally counts what has been removed from an inbox before its time. It mirrors
// inboxpb.Tally as a plain value.
type tally struct {
	// dropped counts the notes removed because the inbox was full.
	dropped uint64
	// droppedUnread counts those of them that nobody had read.
	droppedUnread uint64
	// expiredUnread counts the notes that stayed unread for Config.KeepUnread.
	expiredUnread uint64
	// droppedDeliveries counts the deliveries not made when their note was removed.
	droppedDeliveries uint64
}

// decodeTally gives the zero tally for a record that is absent or malformed.
func decodeTally(value []byte) tally {
	t := decode[inboxpb.Tally](value)
	return tally{
		dropped:           t.GetDropped(),
		droppedUnread:     t.GetDroppedUnread(),
		expiredUnread:     t.GetExpiredUnread(),
		droppedDeliveries: t.GetDroppedDeliveries(),
	}
}

func (t tally) proto() *inboxpb.Tally {
	return &inboxpb.Tally{
		Dropped:           t.dropped,
		DroppedUnread:     t.droppedUnread,
		ExpiredUnread:     t.expiredUnread,
		DroppedDeliveries: t.droppedDeliveries,
	}
}

func (t tally) plus(u tally) tally {
	t.dropped += u.dropped
	t.droppedUnread += u.droppedUnread
	t.expiredUnread += u.expiredUnread
	t.droppedDeliveries += u.droppedDeliveries
	return t
}

func (t tally) minus(u tally) tally {
	t.dropped -= u.dropped
	t.droppedUnread -= u.droppedUnread
	t.expiredUnread -= u.expiredUnread
	t.droppedDeliveries -= u.droppedDeliveries
	return t
}

// count adds a removed note, which had either expired or was over the capacity.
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

// addToTally adds to this peer's own tally record. Each peer has one, so that the
// counts from both sides of a partition add up.
func (s *Service) addToTally(tx *replica.Batch, idx *index, counts tally) {
	key := replica.Key{Position: idx.position, Space: tallySpace, Name: s.endpoint.Self().ID.String()}
	total := decodeTally(s.get(key)).plus(counts)
	tx.Put(key, encode(total.proto()), never)
}

// tallyChanged keeps the index in step with one peer's tally record.
func (s *Service) tallyChanged(c replica.Change) {
	idx := s.openIndex(c.Key.Position)
	before := decodeTally(valueOf(c.Before))
	after := decodeTally(valueOf(c.After))
	idx.tally = idx.tally.minus(before).plus(after)
	s.scheduleUpkeep(idx)
}
