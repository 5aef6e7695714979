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

type leases struct {
	granted lease
	held    []rpc.Peer // who has granted theirs to this peer
}

type lease struct {
	to    keyspace.ID
	until time.Time
}

func (l *leases) releaseFor(id keyspace.ID) {
	if l.granted.to == id {
		l.granted = lease{}
	}
}

// Acquire runs done once no other peer is joining or leaving next to this one.
func (r *Ring) Acquire(done func()) { r.acquire(r.view, done) }

// acquire asks this peer and its immediate neighbours in view.
func (r *Ring) acquire(view *View, done func()) {
	var peers []rpc.Peer
	for _, id := range r.ids {
		peers = append(peers, view.around(view.successor(id), 1)...)
	}
	peers = distinct(peers)
	deadline := r.env.Now().Add(r.beats(leaseWaitBeats))
	var try func(attempt int)
	try = func(attempt int) {
		refused := false
		finish := env.Gather(len(peers), func(error) {
			if !refused || r.env.Now().After(deadline) {
				done()
				return
			}
			// Holding some while waiting for the rest could deadlock.
			r.Release()
			r.env.After(env.Backoff{First: r.env.Beat() / 8, Max: r.beats(4)}.Wait(r.env, attempt), func() { try(attempt + 1) })
		})
		r.leases.held = peers
		for _, p := range peers {
			// A peer that does not answer is in no state to hand anything over.
			rpc.Call(r.endpoint, rpc.To(p).Within(r.env.Beat()), &ringpb.Lease{}, func(answer *ringpb.LeaseAnswer, err error) {
				refused = refused || err == nil && !answer.Granted
				finish(nil)
			})
		}
	}
	try(1)
}

// Release gives back the leases of a join or a leave, if any are held.
func (r *Ring) Release() {
	for _, p := range r.leases.held {
		r.endpoint.Tell(rpc.To(p), &ringpb.Release{})
	}
	r.leases.held = nil
}

func (r *Ring) serveLease(from rpc.Caller, _ *ringpb.Lease, reply func(*ringpb.LeaseAnswer, error)) {
	now, current := r.env.Now(), r.leases.granted
	free := current.to == from.ID || !now.Before(current.until)
	if free {
		r.leases.granted = lease{to: from.ID, until: now.Add(r.beats(leaseBeats))}
	}
	reply(&ringpb.LeaseAnswer{Granted: free}, nil)
}

func (r *Ring) hearRelease(from rpc.Caller, _ *ringpb.Release) { r.leases.releaseFor(from.ID) }
