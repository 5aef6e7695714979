package replica

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// ErrNotOwner says that a position is another peer's, or nobody's just now.
var ErrNotOwner = status.Error(codes.Unavailable, "the key is changing hands")

// ringChanged works out anew what is owned and with whom it must be compared.
func (r *Records) ringChanged() {
	wasCurrent := r.owned.minus(r.mustPull())
	owned, neighbours := r.readView()
	r.interruptReplications(r.owned.minus(owned))
	r.owned = owned
	r.updatePartners(neighbours, wasCurrent)
	r.recheckStrays()
	r.noteView()
	r.advanceSoon()
}

// neighbour is one machine's place around what this peer owns, in one view. Near
// and held are as in partner.
type neighbour struct {
	peer       rpc.Peer
	near, held []span
}

// readView finds the keys that the ring gives to this peer, and their neighbours.
func (r *Records) readView() (spans, []*neighbour) {
	if !r.ring.Ready() {
		return nil, nil
	}
	var owned []span
	// The list keeps the order of the view, so that a seed replays.
	var neighbours []*neighbour
	byID := map[keyspace.ID]*neighbour{}
	for _, stretch := range r.ring.View().Stretches(r.ring.Self().ID) {
		keys := arcSpans(stretch.Arc)
		owned = append(owned, keys...)
		if r.ring.Config().PauseUpkeep {
			// Without partners nothing is compared, and all that is owned is current.
			continue
		}
		// Rank 0 is the owner, and the other holders come next.
		for rank := 1; rank < len(stretch.Neighbours); rank++ {
			peer := stretch.Neighbours[rank]
			n := byID[peer.ID]
			if n == nil {
				n = &neighbour{peer: peer}
				byID[peer.ID] = n
				neighbours = append(neighbours, n)
			}
			n.near = append(n.near, keys...)
			if rank < Copies {
				n.held = append(n.held, keys...)
			}
		}
	}
	return union(owned), neighbours
}

// updatePartners makes the neighbours this peer's partners. One that has been a
// partner without a break keeps what has been compared with it.
func (r *Records) updatePartners(neighbours []*neighbour, wasCurrent spans) {
	old := make(map[keyspace.ID]*partner, len(r.partners))
	for _, p := range r.partners {
		old[p.peer.ID] = p
	}
	r.partners = make([]*partner, len(neighbours))
	for i, n := range neighbours {
		p := old[n.peer.ID]
		epoch := r.ring.Epoch(n.peer.ID)
		if p != nil && p.epoch != epoch {
			// It has given us up for a while, or may have. Then our keys had
			// another owner, though our own view never showed it.
			r.interruptReplications(p.near)
		}
		needsNoPull := wasCurrent
		if p == nil || p.epoch != epoch {
			// It may have acknowledged writes while we were apart, even to keys
			// for which we took ourselves to be current.
			p = &partner{peer: n.peer, epoch: epoch, nextRoutine: r.env.Now().Add(r.beats(routineBeats))}
			needsNoPull = nil
		}
		p.assign(union(n.near), union(n.held), needsNoPull)
		r.partners[i] = p
	}
}

// mustPull is the owned keys that we must pull from some partner before we serve them.
func (r *Records) mustPull() spans {
	var all []span
	for _, p := range r.partners {
		all = append(all, p.mustPull...)
	}
	return union(all)
}

// caughtUp reports whether the peer is in the ring and has nothing left to pull.
func (r *Records) caughtUp() bool {
	if !r.ring.Ready() {
		return false
	}
	for _, p := range r.partners {
		if len(p.mustPull) > 0 {
			return false
		}
	}
	return true
}

// Settled reports whether the peer is current for all that it owns, and its
// watchers know of exactly that.
func (r *Records) Settled() bool {
	r.ring.NoticeStall()
	return r.caughtUp() && slices.Equal(r.owned, r.watching.announced)
}

// Owns reports whether a position is this peer's, current or not.
func (r *Records) Owns(position keyspace.ID) bool { return r.ring.Owns(position) }

// Current reports whether this peer owns a position, has every acknowledged
// record of it, and has told the watchers.
func (r *Records) Current(position keyspace.ID) bool {
	r.ring.NoticeStall()
	keys := positionSpan(position)
	if !r.served().covers(keys) || !r.watching.announced.covers(keys) {
		return false
	}
	for _, p := range r.partners {
		if p.mustPull.overlaps(keys) {
			return false
		}
	}
	return !r.awaitsFarHolders(position)
}
