package replica

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// A former holder that is still a neighbour keeps its copies for this long after
// the view last changed, since new owners may still be asking for them.
const strayBeats = 30

// strays is the state of handing off stray records: those that this peer has but
// is no holder of. A pass goes through the store, offers each to its owner, and
// drops it once all its holders have it.
type strays struct {
	// keepUntil is when strayBeats have passed since the view last changed.
	keepUntil time.Time
	// unchecked is set from a change of the view until a pass has followed it.
	// Until then this peer may have the only copy of something, and be too far
	// from its owner to be asked.
	unchecked bool
	// viewChanges lets a pass tell whether the view has changed under it.
	viewChanges uint64
	// waiting holds the callers of the pass under way, and is empty without one.
	waiting []func(error)
}

// recheckStrays notes a change of the view, which may have made any record a stray.
func (r *Records) recheckStrays() {
	r.strays.keepUntil = r.env.Now().Add(r.beats(strayBeats))
	r.strays.unchecked = !r.ring.Config().PauseUpkeep
	r.strays.viewChanges++
}

// Evacuate gives away every record of a peer that has departed. Done runs once
// all are on all their holders, and none is left here.
func (r *Records) Evacuate(done func(error)) {
	r.handOffStrays(func(err error) {
		_, anyLeft := r.firstKey(recordPrefix)
		switch {
		case err != nil || !anyLeft:
			done(err)
		case r.ring.Alive(r.ring.Self().ID):
			// A departed peer routes to itself only when it knows nobody else.
			done(status.Error(codes.FailedPrecondition, "no other peer is left to take the records"))
		default:
			// An owner still counts this peer as a holder, or the pass began
			// before the departure.
			r.env.After(r.env.Beat(), func() { r.Evacuate(done) })
		}
	})
}

// handOffIfIdle starts a pass unless one is under way. If it fails, the upkeep
// starts another.
func (r *Records) handOffIfIdle() {
	if len(r.strays.waiting) == 0 {
		r.handOffStrays(func(error) {})
	}
}

// handOffStrays runs done at the end of the pass under way, or of a new one.
func (r *Records) handOffStrays(done func(error)) {
	underWay := len(r.strays.waiting) > 0
	r.strays.waiting = append(r.strays.waiting, done)
	if underWay {
		return
	}
	viewChanges := r.strays.viewChanges
	r.handOffFrom(recordPrefix, func(err error) { r.finishPass(viewChanges, err) })
}

// handOffFrom offers the strays from cursor on to their owners, a message at a time.
func (r *Records) handOffFrom(cursor string, done func(error)) {
	offered := r.nextStrays(cursor)
	if len(offered) == 0 {
		done(nil)
		return
	}
	owner := rpc.Owner(positionOf(offered[0].Key))
	handoff := &replicapb.Handoff{Tenure: r.ownTenure(), Entries: offered}
	rpc.Call(r.endpoint, owner, handoff, func(taken *replicapb.Taken, err error) {
		if err == nil {
			err = r.dropTaken(offered, taken)
		}
		if err != nil {
			done(err)
			return
		}
		last := offered[taken.Count-1]
		r.handOffFrom(keyAfter(string(last.Key)), done)
	})
}

// nextStrays reads one message of stray records that seem to have one owner.
func (r *Records) nextStrays(cursor string) []*replicapb.Entry {
	for {
		first, ok := r.firstKey(cursor)
		if !ok {
			return nil
		}
		stretch := r.ring.View().StretchAt(positionOf(first))
		// Of a stretch that passes zero, this is the half that the key is in.
		keys, _ := union(arcSpans(stretch.Arc)).find(string(first))
		if !r.keepsCopies(stretch.Neighbours) {
			return r.readStrays(span{lo: string(first), hi: keys.hi})
		}
		cursor = keys.hi
	}
}

// firstKey finds the first record's key at or after from.
func (r *Records) firstKey(from string) (first []byte, ok bool) {
	if from >= recordsEnd {
		return nil, false
	}
	r.store.Scan([]byte(from), []byte(recordsEnd), func(key, _ []byte) bool {
		first = bytes.Clone(key)
		return false
	})
	return first, first != nil
}

// keepsCopies reports whether this peer should keep the records of a stretch
// that has the given neighbour list.
func (r *Records) keepsCopies(neighbours []rpc.Peer) bool {
	rank := slices.Index(neighbours, r.ring.Self())
	if rank < 0 {
		return false
	}
	return rank < Copies || r.env.Now().Before(r.strays.keepUntil)
}

func (r *Records) readStrays(s span) (entries []*replicapb.Entry) {
	size := 0
	r.store.Scan([]byte(s.lo), []byte(s.hi), func(key, data []byte) bool {
		entry := copyEntry(key, data)
		entries = append(entries, entry)
		size += entrySize(entry)
		return size < messageBytes/2
	})
	return entries
}

// dropTaken drops the records that the owner has taken. It keeps those of which
// this peer is a holder after all, in the owner's view or by now in its own.
func (r *Records) dropTaken(offered []*replicapb.Entry, taken *replicapb.Taken) error {
	if taken.Count == 0 || int(taken.Count) > len(offered) {
		return r.endpoint.Malformed("a count of records that were not offered")
	}
	if taken.Keep {
		return nil
	}
	var unneeded []*replicapb.Entry
	for _, entry := range offered[:taken.Count] {
		if !r.isHolder(r.ring.Self(), positionOf(entry.Key)) {
			unneeded = append(unneeded, entry)
		}
	}
	return r.drop(unneeded, &r.Stats.HandedOff)
}

func (r *Records) finishPass(viewChangesAtStart uint64, err error) {
	waiting := r.strays.waiting
	env.Assert(len(waiting) > 0, "a pass over the strays ends once")
	r.strays.waiting = nil
	if r.strays.viewChanges != viewChangesAtStart {
		// Records behind the cursor may have become strays, so another pass is due.
		r.advanceSoon()
	} else if err == nil {
		r.strays.unchecked = false
		r.callCensusIfDue()
	}
	for _, done := range waiting {
		done(err)
	}
}

// serveHandoff is the owner's side. It need not be current, as it only merges.
func (r *Records) serveHandoff(from rpc.Caller, handoff *replicapb.Handoff, reply func(*replicapb.Taken, error)) {
	err := r.judgeTenure(from.Peer, handoff.Tenure)
	if err != nil {
		reply(nil, err)
		return
	}
	// The sender may be far away, and see a longer stretch here than there is.
	entries := leadingEntriesOn(r.ring.View().StretchAt(from.Key).Arc, handoff.Entries)
	if len(entries) == 0 || !r.ring.Owns(from.Key) {
		reply(nil, ErrNotOwner)
		return
	}
	_, err = r.merge(from.Peer, entries)
	if err != nil {
		reply(nil, err)
		return
	}
	// The sender is about to drop its copy, so every holder needs one. What we
	// had may be newer; they need at least what was offered.
	r.replicate(positionsOf(entries), entries, allHolders, func(err error) {
		reply(&replicapb.Taken{Count: uint32(len(entries)), Keep: r.isHolder(from.Peer, from.Key)}, err)
	})
}

func positionsOf(entries []*replicapb.Entry) []keyspace.ID {
	positions := make([]keyspace.ID, len(entries))
	for i, entry := range entries {
		positions[i] = positionOf(entry.Key)
	}
	return slices.Compact(positions)
}

// leadingEntriesOn returns the entries before the first that is not on arc.
func leadingEntriesOn(arc keyspace.Arc, entries []*replicapb.Entry) []*replicapb.Entry {
	for i, entry := range entries {
		if !validKey(entry.Key) || !arc.Contains(positionOf(entry.Key)) {
			return entries[:i]
		}
	}
	return entries
}
