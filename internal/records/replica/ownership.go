package replica

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// A request waits this long for its position to become current.
	waitBeats  = 20
	maxWaiting = 1 << 16
	// UnderReplicated stops counting here, to stay quick.
	maxCounted = 10_000
)

// ErrNotOwner says that a position is another peer's, or nobody's just now.
var ErrNotOwner = status.Error(codes.Unavailable, "the key is changing hands")

var errCatchingUp = status.Error(codes.Unavailable, "the key's owner is still catching up with its neighbours")

// partner is a neighbour of what this peer owns.
type partner struct {
	peer  rpc.Peer
	epoch uint64
	// near is what we own and it neighbours, and so may have records of;
	// held is the part of which it is a holder.
	near, held spans
	// What is left to compare, most pressing first. We are not current for
	// unheard; it may lack records in behind; routine is a precaution.
	unheard, behind, routine spans
	// What was added to those after the page under way was begun, and which
	// that page therefore does not settle.
	unheardSince, behindSince spans

	comparing   bool
	failures    int
	nextRoutine time.Time
}

// ringChanged works out anew what is owned and with whom it must be compared.
func (r *Records) ringChanged() {
	wasCurrent := r.owned.minus(r.unheard())
	var owned []span
	var peers []rpc.Peer
	near, held := map[keyspace.ID][]span{}, map[keyspace.ID][]span{}
	if r.ring.Ready() {
		for _, stretch := range r.ring.View().Stretches(r.ring.Self().ID) {
			arc := arcSpans(stretch.Arc)
			owned = append(owned, arc...)
			if r.ring.Config().PauseUpkeep {
				continue
			}
			for i, p := range stretch.Neighbours[1:] {
				if near[p.ID] == nil {
					peers = append(peers, p)
				}
				near[p.ID] = append(near[p.ID], arc...)
				if i+1 < Copies {
					held[p.ID] = append(held[p.ID], arc...)
				}
			}
		}
	}
	r.owned = join(owned)
	old := make(map[keyspace.ID]*partner, len(r.partners))
	for _, p := range r.partners {
		old[p.peer.ID] = p
	}
	r.partners = make([]*partner, len(peers))
	for i, peer := range peers {
		p, known := old[peer.ID], wasCurrent
		if epoch := r.ring.Epoch(peer.ID); p == nil || p.epoch != epoch {
			// It may have acknowledged writes while we were apart.
			p, known = &partner{peer: peer, epoch: epoch, nextRoutine: r.env.Now().Add(r.beats(routineBeats))}, nil
		}
		p.assign(join(near[peer.ID]), join(held[peer.ID]), known)
		r.partners[i] = p
	}
	r.strays.notBefore = r.env.Now().Add(r.beats(strayBeats))
	r.strays.unchecked, r.strays.changes = !r.ring.Config().PauseUpkeep, r.strays.changes+1
	r.wake()
}

func (p *partner) assign(near, held, current spans) {
	unheard, behind := near.minus(p.near).minus(current), held.minus(p.held)
	p.unheardSince, p.behindSince = join(p.unheardSince, unheard), join(p.behindSince, behind)
	p.unheard = join(p.unheard.within(near), unheard)
	p.behind = join(p.behind.within(held), behind)
	p.routine = p.routine.within(held)
	p.near, p.held = near, held
}

// doubt notes that the holders, but for one, may lack records in a span.
func (r *Records) doubt(s span, except keyspace.ID) {
	for _, p := range r.partners {
		if p.peer.ID != except {
			r.doubtPartner(p, s)
		}
	}
}

func (r *Records) doubtPartner(p *partner, s span) {
	if p.held.meets(s) {
		doubted := spans{s}.within(p.held)
		p.behind, p.behindSince = join(p.behind, doubted), join(p.behindSince, doubted)
		r.wake()
	}
}

func (r *Records) unheard() spans {
	var all []span
	for _, p := range r.partners {
		all = append(all, p.unheard...)
	}
	return join(all)
}

// advance takes the next step of everything that is outstanding.
func (r *Records) advance() {
	r.announce()
	r.releaseWaiting()
	for _, p := range r.partners {
		r.compare(p)
	}
	if r.caughtUp() {
		if !r.joined {
			// Only once: a lease that is taken later belongs to a leave.
			r.joined = true
			r.ring.Release()
		}
		r.noteInStep()
		if r.strays.unchecked && r.strays.waiting == nil {
			r.returnStrays(func(error) {})
		}
	}
}

func (r *Records) caughtUp() bool {
	return r.ring.Ready() && !slices.ContainsFunc(r.partners, func(p *partner) bool { return len(p.unheard) > 0 })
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
	s := positionSpan(position)
	return r.watching.announced.covers(s) && r.owned.covers(s) &&
		!slices.ContainsFunc(r.partners, func(p *partner) bool { return p.unheard.meets(s) })
}

// waitList holds requests for positions that are not current yet.
type waitList struct {
	order []keyspace.ID
	at    map[keyspace.ID][]waiter
	count int
	timed bool
}

type waiter struct {
	deadline time.Time
	done     func(error)
}

// WhenCurrent runs done as soon as Current holds, which may be at once. It
// fails with an Unavailable error if the position is not this peer's.
func (r *Records) WhenCurrent(position keyspace.ID, done func(error)) {
	w := &r.waiting
	switch {
	case r.Current(position) && w.at[position] == nil:
		done(nil)
	case !r.ring.Owns(position):
		done(ErrNotOwner)
	case w.count >= maxWaiting:
		done(errCatchingUp)
	default:
		if w.at == nil {
			w.at = map[keyspace.ID][]waiter{}
		}
		if w.at[position] == nil {
			w.order = append(w.order, position)
		}
		w.at[position] = append(w.at[position], waiter{r.env.Now().Add(r.beats(waitBeats)), done})
		w.count++
		r.wake()
	}
}

func (r *Records) releaseWaiting() {
	r.resolveWaiting(func(position keyspace.ID, w waiter) (bool, error) {
		switch {
		case r.Current(position):
			return true, nil
		case !r.ring.Owns(position):
			return true, ErrNotOwner
		}
		return r.env.Now().After(w.deadline), errCatchingUp
	})
	if w := &r.waiting; w.count > 0 && !w.timed {
		w.timed = true
		r.env.After(r.env.Beat(), func() {
			w.timed = false
			r.wake()
		})
	}
}

// resolveWaiting ends, in order of arrival, the waits for which verdict says so.
func (r *Records) resolveWaiting(verdict func(keyspace.ID, waiter) (over bool, err error)) {
	w := &r.waiting
	order := w.order
	w.order = nil
	var remaining []keyspace.ID
	for _, position := range order {
		for len(w.at[position]) > 0 {
			next := w.at[position][0]
			over, err := verdict(position, next)
			if !over {
				remaining = append(remaining, position)
				break
			}
			w.count--
			if w.at[position] = w.at[position][1:]; len(w.at[position]) == 0 {
				delete(w.at, position)
			}
			next.done(err)
		}
	}
	w.order = append(remaining, w.order...)
}

// awaited is the positions that have been waited for longest.
func (r *Records) awaited() spans {
	var list []span
	for _, position := range r.waiting.order[:min(len(r.waiting.order), pageRanges/2)] {
		list = append(list, positionSpan(position))
	}
	return join(list)
}

// Serve handles requests sent to rpc.Owner(position), like rpc.Handle, but only
// while this peer is current for that position, which is from.Key.
func Serve[Q any, Req rpc.Message[Q], Resp proto.Message](r *Records, serve func(from rpc.Caller, req Req, reply func(Resp, error))) {
	rpc.Handle(r.endpoint, func(from rpc.Caller, req Req, reply func(Resp, error)) {
		r.WhenCurrent(from.Key, func(err error) {
			if err != nil {
				var none Resp
				reply(none, err)
				return
			}
			serve(from, req, reply)
		})
	})
}

// UnderReplicated counts, up to 10,000, the records that may have fewer copies
// than the ring has room for. It is not zero before the peer has caught up.
func (r *Records) UnderReplicated() int {
	var doubtful []span
	for _, p := range r.partners {
		doubtful = append(doubtful, p.behind...)
		if r.ring.Suspected(p.peer.ID) {
			doubtful = append(doubtful, p.held...)
		}
	}
	count := 0
	for _, s := range join(doubtful) {
		r.store.Scan([]byte(s.lo), []byte(s.hi), func(_, _ []byte) bool {
			count++
			return count < maxCounted
		})
	}
	if !r.caughtUp() || r.strays.unchecked {
		count = max(count, 1)
	}
	return min(count, maxCounted)
}
