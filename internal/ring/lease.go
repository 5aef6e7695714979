package ring

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// The paper locks a neighbour list for a join or a leave (section 3.4). Here
// the lock is a lease, so that a crash cannot hold it. It keeps a stretch from
// changing hands again before its records have arrived; if it lapses,
// stabilisation and repair still reach the same result.
const (
	leaseBeats = 20
	// A peer that cannot get the lease in this time goes ahead without.
	leaseWaitBeats = 2 * leaseBeats
)

// leases holds both sides: what this peer has granted, and what it has asked for.
type leases struct {
	// granted is this peer's own lease, which one peer at a time may have.
	granted lease
	// asked lists the peers that may have granted theirs to this one.
	asked []rpc.Peer
}

// lease is free once until has passed, as the zero value is.
type lease struct {
	to    keyspace.ID
	until time.Time
}

// releaseFor frees this peer's lease, if that machine has it.
func (l *leases) releaseFor(id keyspace.ID) {
	if l.granted.to == id {
		l.granted = lease{}
	}
}

// Acquire runs done once no other peer is joining or leaving next to this one.
func (r *Ring) Acquire(done func()) { r.acquire(r.view, done) }

// acquisition is a peer's effort to hold the leases of several peers at once.
type acquisition struct {
	r        *Ring
	peers    []rpc.Peer
	deadline time.Time
	attempts int
	// refused says that one of the peers has refused in this attempt.
	refused bool
	done    func()
}

// acquire asks this peer and its immediate neighbours in view.
func (r *Ring) acquire(view *View, done func()) {
	var peers []rpc.Peer
	for _, id := range r.ids {
		peers = append(peers, view.adjacent(view.successor(id))...)
	}
	a := &acquisition{
		r:        r,
		peers:    distinct(peers),
		deadline: r.env.Now().Add(r.beats(leaseWaitBeats)),
		done:     done,
	}
	a.askAll()
}

func (a *acquisition) askAll() {
	r := a.r
	a.attempts++
	a.refused = false
	r.leases.asked = a.peers
	answered := env.Gather(len(a.peers), func(error) { a.finishOrRetry() })
	for _, p := range a.peers {
		rpc.Call(r.endpoint, rpc.To(p).Within(r.env.Beat()), &ringpb.Lease{}, func(answer *ringpb.LeaseAnswer, err error) {
			// Silence is no refusal: such a peer is in no state to hand anything over.
			if err == nil && !answer.Granted {
				a.refused = true
			}
			answered(nil)
		})
	}
}

func (a *acquisition) finishOrRetry() {
	r := a.r
	if !a.refused || r.env.Now().After(a.deadline) {
		a.done()
		return
	}
	// Holding some while waiting for the rest could deadlock.
	r.Release()
	backoff := env.Backoff{First: r.env.Beat() / 8, Max: r.beats(4)}
	r.env.After(backoff.Wait(r.env, a.attempts), a.askAll)
}

// Release gives back the leases of a join or a leave, if any are held.
func (r *Ring) Release() {
	for _, p := range r.leases.asked {
		r.endpoint.Tell(rpc.To(p), &ringpb.Release{})
	}
	r.leases.asked = nil
}

func (r *Ring) serveLease(from rpc.Caller, _ *ringpb.Lease, reply func(*ringpb.LeaseAnswer, error)) {
	now := r.env.Now()
	current := r.leases.granted
	// The holder may ask again, as when our answer was lost.
	free := current.to == from.ID || !now.Before(current.until)
	if free {
		r.leases.granted = lease{to: from.ID, until: now.Add(r.beats(leaseBeats))}
	}
	reply(&ringpb.LeaseAnswer{Granted: free}, nil)
}

func (r *Ring) hearRelease(from rpc.Caller, _ *ringpb.Release) { r.leases.releaseFor(from.ID) }
