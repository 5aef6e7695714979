package inbox

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// index is what the owner keeps in memory of one inbox. Its sets, gaps and tally
// mirror the records, and change only when replica reports a change of those.
type index struct {
	position keyspace.ID

	// The notes, by their read mark.
	unread refs
	read   refs
	// The deliveries, by their state.
	pending   refs
	delivered refs
	failed    refs
	// lanes holds the pending ones again, by their target.
	lanes map[keyspace.ID]*lane
	// tally is the sum of every peer's tally record.
	tally tally
	gaps  gaps
	// recheck is where removed notes may have been resurrected.
	recheck recheckRange

	size size

	// lastArrival is the latest arrival of any note, whoever added it.
	lastArrival int64
	// series is a random number that marks the notes added through this index.
	// No other owner adds to it, so a gap in it cannot cover another's notes.
	series uint64
	// lastAdded is the arrival of the latest note of that series.
	lastAdded int64

	// watchers are the readers that wait for news.
	watchers []*watcher
	// furthestCursor is the furthest that any watcher has been given.
	furthestCursor ref
	// generation goes out with each watcher's cursor. It changes when a note turns
	// up before furthestCursor, as after a partition. Watchers then start again
	// from the beginning, and so do not skip that note.
	generation uint64

	// upkeepScheduled is set while upkeep is due on the next turn of the loop.
	upkeepScheduled bool
	// upkeepPostponed is set while upkeep waits to be repeated after a failure.
	upkeepPostponed bool
	// trimWaiting is set while trimming waits for the records to be up to date.
	trimWaiting bool
}

// openIndex returns an inbox's index, and makes one if there is none. The caller
// must schedule upkeep, which frees an index that has stayed empty.
func (s *Service) openIndex(position keyspace.ID) *index {
	if idx, ok := s.indexes[position]; ok {
		return idx
	}
	if s.indexes == nil {
		s.indexes = map[keyspace.ID]*index{}
	}
	random := s.env.Rand().Uint64()
	idx := &index{position: position, series: random, generation: random}
	s.indexes[position] = idx
	return idx
}

// peekIndex is openIndex for callers that only read. An inbox that has no index
// gets an empty one, which is not kept.
func (s *Service) peekIndex(position keyspace.ID) *index {
	if idx, ok := s.indexes[position]; ok {
		return idx
	}
	return &index{position: position}
}

func (idx *index) noteCount() int { return idx.unread.len() + idx.read.len() }

func (idx *index) deliveryCount() int {
	return idx.pending.len() + idx.delivered.len() + idx.failed.len()
}

func (idx *index) isEmpty() bool {
	entries := idx.noteCount() + idx.deliveryCount() + idx.gaps.len() + len(idx.watchers)
	return entries == 0 && idx.tally == tally{}
}

func (idx *index) allSets() []*refs {
	return []*refs{&idx.unread, &idx.read, &idx.pending, &idx.delivered, &idx.failed}
}

// notes is the set of the read notes, or that of the unread.
func (idx *index) notes(read bool) *refs {
	if read {
		return &idx.read
	}
	return &idx.unread
}

// deliveries is the set of those in one state. An unknown state counts as failed.
func (idx *index) deliveries(state inboxpb.State) *refs {
	switch state {
	case pending:
		return &idx.pending
	case delivered:
		return &idx.delivered
	default:
		return &idx.failed
	}
}

func (idx *index) noteKey(r ref) replica.Key {
	return replica.Key{Position: idx.position, Space: noteSpace, Name: r.id.String()}
}

func (idx *index) deliveryKey(r ref) replica.Key {
	return replica.Key{Position: idx.position, Space: deliverySpace, Name: r.deliveryName()}
}

// noteChanged keeps the index in step with a note's record.
func (s *Service) noteChanged(c replica.Change) {
	id, ok := parseID(c.Key.Name)
	if !ok {
		return
	}
	idx := s.openIndex(c.Key.Position)
	before := decodeHead(valueOf(c.Before))
	if before != nil {
		idx.notes(before.Read).remove(ref{arrival: before.Arrival, id: id})
	}
	after := decodeHead(valueOf(c.After))
	if after != nil {
		s.indexNote(idx, id, after)
	}
	s.scheduleUpkeep(idx)
}

func (s *Service) indexNote(idx *index, id keyspace.ID, note *inboxpb.NoteHead) {
	r := ref{arrival: note.Arrival, id: id}
	idx.notes(note.Read).add(r)
	idx.lastArrival = max(idx.lastArrival, note.Arrival)
	switch {
	case idx.gaps.covers(note.Series, note.Arrival):
		// It was removed, and a peer that was away has brought it back.
		idx.recheck.extend(note.Arrival, note.Arrival)
	case !note.Read && !idx.furthestCursor.before(r):
		// A watcher has already passed its place.
		idx.furthestCursor = ref{}
		idx.generation = s.env.Rand().Uint64()
	}
	s.scheduleSweep()
}

// scheduleUpkeep has upkeep run once, however many changes the current turn of
// the loop makes.
func (s *Service) scheduleUpkeep(idx *index) {
	if idx.upkeepScheduled {
		return
	}
	idx.upkeepScheduled = true
	s.env.After(0, func() { s.upkeep(idx) })
}

// upkeep does all that follows from a change of an inbox.
func (s *Service) upkeep(idx *index) {
	idx.upkeepScheduled = false
	s.charge(idx)
	s.trim(idx)
	s.wakeWatchers(idx)
	// A timer may hold on to an index that has been freed and replaced since.
	if idx.isEmpty() && !idx.upkeepScheduled && s.indexes[idx.position] == idx {
		delete(s.indexes, idx.position)
	}
}

// postponeUpkeep repeats upkeep after a pause, when it has failed.
func (s *Service) postponeUpkeep(idx *index) {
	if idx.upkeepPostponed || s.indexes[idx.position] != idx {
		return
	}
	idx.upkeepPostponed = true
	s.env.After(4*s.env.Beat(), func() {
		idx.upkeepPostponed = false
		s.scheduleUpkeep(idx)
	})
}
