package ring

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// This long after a removal, the other neighbours have dropped the machine too
// and have refilled their own lists. If a second one has died beside it, they
// may need as long again.
const (
	refillBeats  = 4
	laterRefills = 2
)

// isMember reports whether exactly this incarnation of another machine is in the view.
func (r *Ring) isMember(p rpc.Peer) bool {
	known, ok := r.view.Peer(p.ID)
	return ok && p.ID != r.self.ID && known.Incarnation == p.Incarnation
}

// Heard notes a sign of life. One from a later incarnation ends the earlier.
func (r *Ring) Heard(from rpc.Peer) {
	known, ok := r.view.Peer(from.ID)
	if !ok || from.Incarnation < known.Incarnation {
		return
	}
	if from.Incarnation > known.Incarnation {
		// The new run is not admitted here: it may still be searching.
		r.Stats.Departed++
		r.remove(known, "restarted", endLease)
		return
	}
	if !r.cfg.PauseUpkeep {
		l := r.link(from.ID)
		l.lastHeard = r.env.Now()
		l.refused = false
	}
}

// Admit takes a machine into the view if it is needed there. The caller has
// just heard from it, in a message that only a member of the ring sends.
func (r *Ring) Admit(p rpc.Peer) {
	if r.cfg.PauseUpkeep || !r.wants(p) {
		return
	}
	// This removes an earlier incarnation, if the view has one.
	r.Heard(p)
	r.Stats.Admitted++
	r.env.Log().Info("peer joined", "address", p.Address, "id", p.ID)
	r.contacts.removeLost(p)
	r.setView(r.view.with(p))
	if len(r.view.peers) > SmallRing {
		r.pruneSoon()
	}
}

// dropUnneeded forgets the machines that closer ones have displaced. They are
// not lost, so nobody looks for them and no call to them is abandoned.
func (r *Ring) dropUnneeded() {
	needed := r.view.needed(r.self)
	if len(needed) == len(r.view.peers) {
		return
	}
	isNeeded := func(p rpc.Peer) bool {
		_, found := slices.BinarySearchFunc(needed, p, byID)
		return found
	}
	for _, p := range r.view.peers {
		if !isNeeded(p) {
			delete(r.links, p.ID)
		}
	}
	r.setView(r.view.filter(isNeeded))
}

// leaseFate says what becomes of the lease that a removed machine holds here.
type leaseFate bool

const (
	endLease  leaseFate = false
	keepLease leaseFate = true
)

// remove takes a machine that is gone out of the view.
func (r *Ring) remove(p rpc.Peer, why string, fate leaseFate) {
	env.Assert(p.ID != r.self.ID, "a peer never removes itself from its view")
	r.env.Log().Info("peer gone", "address", p.Address, "id", p.ID, "reason", why)
	// The identifiers whose neighbour lists are about to be one short.
	shortened := r.adjoining(p)
	delete(r.links, p.ID)
	if fate == endLease {
		r.leases.releaseFor(p.ID)
	}
	r.contacts.addLost(p)
	r.setView(r.view.without(p.ID))
	// Only now, so that the calls that are tried again find another route.
	r.endpoint.Abandon(p)
	r.refillLists(shortened)
	for i := 1; i <= laterRefills; i++ {
		r.env.After(r.beats(i*refillBeats), func() { r.refillLists(shortened) })
	}
}

// refillLists asks the neighbours of some identifiers who comes after them. In
// a small ring the view has everyone already.
func (r *Ring) refillLists(ids []keyspace.ID) {
	if r.small() {
		return
	}
	for _, neighbour := range r.neighboursOf(ids) {
		r.greet(neighbour, "")
	}
}

// setView installs a view, derives the routing from it and the phase, and tells
// the watchers.
func (r *Ring) setView(view *View) {
	r.view = view
	r.routing = view
	// A view needs one machine at least, so the last peer stays in its own.
	if r.phase == departed && len(view.peers) > 1 {
		r.routing = view.without(r.self.ID)
	}
	r.needs = needs{}
	if !r.cfg.PauseUpkeep {
		r.contacts.saveSoon()
	}
	r.notifyWatchers()
}

// Depart tells the other peers to take over. From then on this peer owns
// nothing, but still routes, so that it can finish what it has begun.
func (r *Ring) Depart() {
	r.setPhase(departed)
	for _, p := range r.others() {
		r.endpoint.Tell(rpc.To(p), &ringpb.Goodbye{})
	}
	r.setView(r.view)
}

// Return undoes Depart.
func (r *Ring) Return() { r.announce(r.others(), "") }

func (r *Ring) hearGoodbye(from rpc.Caller, _ *ringpb.Goodbye) { r.removeDeparted(from.Peer) }

// removeDeparted removes a machine that has itself said that it is leaving. As a
// goodbye may be lost, its answers to pings and greetings say so too.
func (r *Ring) removeDeparted(p rpc.Peer) {
	if !r.isMember(p) {
		return
	}
	r.Stats.Departed++
	// A leave keeps its lease while it hands over its records.
	r.remove(p, "said goodbye", keepLease)
}
