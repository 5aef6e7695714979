package ring

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// Seeds are looked up this often once the peer has company.
const reseedBeats = 60

// stabilise mends one random identifier's neighbour list and fingers.
func (r *Ring) stabilise() {
	if r.phase == searching || len(r.view.peers) == 1 {
		return
	}
	id := r.randomIdentifier()
	// A neighbour's answer names any machine that the list lacks.
	neighbours := r.view.Neighbours(id)[1:]
	neighbour := neighbours[r.env.Rand().IntN(len(neighbours))]
	r.greet(neighbour, "")
	if r.small() {
		// The view holds the whole ring, so there are no fingers to find.
		return
	}
	for _, gap := range r.view.gaps(id) {
		r.findFinger(gap)
	}
}

// findFinger greets the owner of the middle of an arc on which the view has nobody.
func (r *Ring) findFinger(gap keyspace.Arc) {
	middle := midpoint(gap.First, gap.Last)
	r.find(rpc.Owner(middle), func(found *ringpb.Peers) {
		// One finger is enough for the gap, so the owner's neighbours are ignored.
		owner, ok := rpc.PeerFrom(found.GetSender())
		if ok {
			r.consider([]rpc.Peer{owner}, "")
		}
	})
}

// rejoin asks a seed or a lost peer whom it knows. If the answer names
// strangers, two rings have found each other.
func (r *Ring) rejoin() {
	if r.phase != ready {
		return
	}
	alone := len(r.view.peers) == 1
	if alone || r.env.Now().Sub(r.contacts.resolvedAt) > r.beats(reseedBeats) {
		r.resolveSeeds(func() {})
	}
	address, ok := r.nextContact()
	if ok {
		r.enter(address, r.rejoinThrough)
	}
}

func (r *Ring) rejoinThrough(contact rpc.Peer, answer *ringpb.Peers) {
	if contact.ID == r.self.ID {
		return
	}
	named := rpc.DecodePeers(answer.Peers)
	r.warnLaterTwin(named, contact.Address)
	r.consider(named, contact.Address)
	if r.small() {
		return
	}
	// A large ring has no use for a few random peers. Those that the contact
	// takes for the neighbours of one of our identifiers are the ones we need.
	r.find(rpc.Owner(r.randomIdentifier()).From(contact), func(found *ringpb.Peers) {
		r.consider(rpc.DecodePeers(found.GetPeers()), contact.Address)
	})
}

func (r *Ring) randomIdentifier() keyspace.ID { return r.ids[r.env.Rand().IntN(len(r.ids))] }
