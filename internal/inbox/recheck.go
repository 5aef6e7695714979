package inbox

import (
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// recheckRange is a range of arrivals that may hold resurrected records: notes
// and deliveries that were removed, and that a peer which was away has brought
// back. Until they are removed again, readers and senders pass over them.
type recheckRange struct {
	// after is the ref that the range follows.
	after ref
	// through is the last arrival in the range, and zero when the range is empty.
	through int64
}

func (r *recheckRange) isEmpty() bool { return r.through == 0 }

// extend makes the range include the arrivals from first to last.
func (r *recheckRange) extend(first, last int64) {
	after := lastAt(first - 1)
	if r.isEmpty() || after.before(r.after) {
		r.after = after
	}
	r.through = max(r.through, last)
}

// recheckWithin marks whatever the index holds within a gap that came from
// another peer.
func (idx *index) recheckWithin(g gap) {
	first := following(lastAt(g.from), oldestFirst, 1, idx.allSets()...)
	if len(first) > 0 && first[0].arrival <= g.to {
		idx.recheck.extend(first[0].arrival, g.to)
	}
}

// isResurrected reports whether a stored note has been removed before.
func (idx *index) isResurrected(value []byte) bool {
	if idx.recheck.isEmpty() {
		return false
	}
	note := decodeHead(value)
	return note != nil && idx.gaps.covers(note.Series, note.Arrival)
}

// removeResurrected goes through the next part of the range to recheck, and
// removes the records that lie in a gap.
func (s *Service) removeResurrected(idx *index) {
	whole := idx.recheck
	// The range ends up empty once a turn finds nothing left in it.
	var remaining recheckRange
	tx := s.records.Begin()
	size := 0
	for _, r := range following(whole.after, oldestFirst, batchNotes, idx.allSets()...) {
		if r.arrival > whole.through || size >= trimBytes {
			break
		}
		note := s.get(idx.noteKey(r))
		size += len(note)
		if idx.isResurrected(note) {
			s.discard(tx, idx.noteKey(r))
		}
		d := decode[inboxpb.Delivery](s.get(idx.deliveryKey(r)))
		if d != nil && idx.gaps.covers(d.Series, d.Arrival) {
			s.discard(tx, idx.deliveryKey(r))
		}
		remaining = recheckRange{after: r, through: whole.through}
	}
	idx.recheck = remaining
	s.commitRemoval(idx, tx, func(err error) {
		if err != nil {
			idx.recheck.extend(whole.after.arrival, whole.through)
		}
	})
}
