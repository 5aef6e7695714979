package ring

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// link is what a peer knows of one machine in its view.
type link struct {
	// admission is ours for that machine, theirs is its for us: see ringpb.Ping.
	admission, theirs uint64
	epoch             uint64
	heard             time.Time
	probing           bool
	accused           bool // this peer was the one to spread the suspicion
	misses            int  // probe rounds in a row without an answer
}

// link returns the state of a machine that is in the view.
func (r *Ring) link(id keyspace.ID) *link {
	l, ok := r.links[id]
	if !ok {
		r.serial++
		l = &link{admission: r.serial, epoch: r.serial, heard: r.env.Now()}
		r.links[id] = l
	}
	return l
}

// member reports whether exactly this incarnation of another machine is in the view.
func (r *Ring) member(p rpc.Peer) bool {
	known, ok := r.view.Peer(p.ID)
	return ok && p.ID != r.self.ID && known.Incarnation == p.Incarnation
}

// Epoch numbers an unbroken acquaintance with a machine in the view. When it
// changes, the two have been apart, and each may have acted for the other.
func (r *Ring) Epoch(id keyspace.ID) uint64 { return r.link(id).epoch }

func (r *Ring) renewEpoch(l *link) {
	r.serial++
	l.epoch = r.serial
}

func (r *Ring) admissionOf(p rpc.Peer) uint64 {
	if !r.member(p) {
		return 0
	}
	return r.link(p.ID).admission
}

// noteAdmission finds out that a machine had given this peer up.
func (r *Ring) noteAdmission(p rpc.Peer, theirs uint64) {
	if !r.member(p) {
		return
	}
	l := r.link(p.ID)
	forgotten := l.theirs != 0 && l.theirs != theirs
	l.theirs = theirs
	if forgotten {
		r.renewEpoch(l)
		r.changed()
	}
}

// Heard notes a sign of life. One from a later incarnation ends the earlier.
func (r *Ring) Heard(from rpc.Peer) {
	known, ok := r.view.Peer(from.ID)
	switch {
	case !ok || from.Incarnation < known.Incarnation:
	case from.Incarnation > known.Incarnation:
		r.Stats.Departed++
		r.remove(known, "restarted", endLease)
	case !r.cfg.PauseUpkeep:
		r.link(from.ID).heard = r.env.Now()
	}
}

// Admit takes a machine into the view if it is needed there. The caller has
// just heard from it, in a message that only a member of the ring sends.
func (r *Ring) Admit(p rpc.Peer) {
	if r.cfg.PauseUpkeep || !r.wants(p) {
		return
	}
	r.Heard(p)
	r.Stats.Admitted++
	r.env.Log().Info("peer joined", "address", p.Address, "id", p.ID)
	r.contacts.found(p)
	r.setView(r.view.with(p))
	if len(r.view.peers) > SmallRing {
		r.prune()
	}
}

// dropUnneeded forgets the machines that closer ones have displaced.
func (r *Ring) dropUnneeded() {
	needed := r.view.needed(r.self)
	if len(needed) == len(r.view.peers) {
		return
	}
	r.setView(r.view.filter(func(p rpc.Peer) bool {
		_, ok := slices.BinarySearchFunc(needed, p, byID)
		if !ok {
			delete(r.links, p.ID)
		}
		return ok
	}))
}

// leaseFate says what becomes of the lease that a removed machine holds here.
type leaseFate bool

const (
	endLease  leaseFate = false
	keepLease leaseFate = true
)

func (r *Ring) remove(p rpc.Peer, why string, fate leaseFate) {
	r.env.Log().Info("peer gone", "address", p.Address, "id", p.ID, "reason", why)
	shortened := r.adjoining(p)
	delete(r.links, p.ID)
	if fate == endLease {
		r.leases.releaseFor(p.ID)
	}
	r.contacts.lose(p)
	r.setView(r.view.without(p.ID))
	r.endpoint.Abandon(p)
	refill := func() {
		if !r.small() {
			for _, neighbour := range r.neighboursOf(shortened) {
				r.greet(neighbour, "")
			}
		}
	}
	// Again when the neighbours, too, have dropped it and refilled their lists.
	refill()
	r.env.After(r.beats(4), refill)
}

func (r *Ring) setView(view *View) {
	r.view, r.routing, r.needs = view, view, needs{}
	if r.phase == departed && len(view.peers) > 1 {
		r.routing = view.without(r.self.ID)
	}
	if !r.cfg.PauseUpkeep {
		r.contacts.save()
	}
	r.changed()
}

func (r *Ring) changed() {
	for _, fn := range r.watchers {
		fn()
	}
}

// others lists the machines in the view besides this one.
func (r *Ring) others() []rpc.Peer {
	return slices.DeleteFunc(slices.Clone(r.view.peers), func(p rpc.Peer) bool { return p.ID == r.self.ID })
}

// Depart tells the other peers to take over. From then on this peer owns
// nothing, but still routes, so that it can finish what it has begun.
func (r *Ring) Depart() {
	r.phase = departed
	for _, p := range r.others() {
		r.endpoint.Tell(rpc.To(p), &ringpb.Goodbye{})
	}
	r.setView(r.view)
}

// Return undoes Depart.
func (r *Ring) Return() { r.announce(r.others(), "") }

func (r *Ring) hearGoodbye(from rpc.Caller, _ *ringpb.Goodbye) {
	if r.member(from.Peer) {
		r.Stats.Departed++
		// A leave keeps its lease while it hands over its records.
		r.remove(from.Peer, "said goodbye", keepLease)
	}
}
