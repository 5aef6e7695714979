package inbox

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
)

// box is the index of one inbox. Its sets, gaps and tally change only when
// replica reports a change of the records.
type box struct {
	at                         keyspace.ID
	unread, read               refs
	pending, delivered, failed refs
	tally                      tally
	gaps                       gaps
	suspects                   suspects
	// lastArrival is the latest that any note has had.
	lastArrival int64
	// series marks the notes added through this box, the last at lastAdded.
	series    uint64
	lastAdded int64

	// served is the furthest cursor that a watcher was given. When a note turns
	// up before it, as after a partition, generation changes and voids them all.
	served     ref
	generation uint64
	watchers   []*watcher
	// tending is set while a turn of waking watchers and trimming is due, and
	// postponed while one is due after a failure.
	tending, postponed, awaitingTrim bool
}

func (s *Service) box(at keyspace.ID) *box {
	b, ok := s.boxes[at]
	if !ok {
		if s.boxes == nil {
			s.boxes = map[keyspace.ID]*box{}
		}
		b = &box{at: at, generation: s.env.Rand().Uint64()}
		b.series = b.generation
		s.boxes[at] = b
	}
	return b
}

// peek is box for callers that only read.
func (s *Service) peek(at keyspace.ID) *box {
	if b, ok := s.boxes[at]; ok {
		return b
	}
	return &box{at: at}
}

func (b *box) size() int { return b.unread.len() + b.read.len() }

func (b *box) deliveries() int { return b.pending.len() + b.delivered.len() + b.failed.len() }

func (b *box) sets() []*refs {
	return []*refs{&b.unread, &b.read, &b.pending, &b.delivered, &b.failed}
}

func (b *box) notes(read bool) *refs {
	if read {
		return &b.read
	}
	return &b.unread
}

func (b *box) noteKey(r ref) replica.Key {
	return replica.Key{Position: b.at, Space: noteSpace, Name: r.id.String()}
}

func (b *box) deliveryKey(r ref) replica.Key {
	return replica.Key{Position: b.at, Space: deliverySpace, Name: r.deliveryName()}
}

func (s *Service) noteChanged(c replica.Change) {
	id, ok := parseID(c.Key.Name)
	if !ok {
		return
	}
	b := s.box(c.Key.Position)
	if old := decodeHead(valueOf(c.Before)); old != nil {
		b.notes(old.Read).remove(ref{arrival: old.Arrival, id: id})
	}
	if head := decodeHead(valueOf(c.After)); head != nil {
		r := ref{arrival: head.Arrival, id: id}
		b.notes(head.Read).add(r)
		b.lastArrival = max(b.lastArrival, r.arrival)
		if b.gaps.covers(head.Series, r.arrival) {
			b.suspect(r.arrival, r.arrival)
		} else if !head.Read && !b.served.before(r) {
			b.served, b.generation = ref{}, s.env.Rand().Uint64()
		}
		s.setSweep()
	}
	s.tend(b)
}

// tend reacts once to however many changes the current turn of the loop makes.
func (s *Service) tend(b *box) {
	if b.tending {
		return
	}
	b.tending = true
	s.env.After(0, func() {
		b.tending = false
		s.trim(b)
		s.wakeWatchers(b)
		if b.size()+b.deliveries()+b.gaps.len()+len(b.watchers) == 0 && b.tally == (tally{}) && !b.tending && s.boxes[b.at] == b {
			delete(s.boxes, b.at)
		}
	})
}
