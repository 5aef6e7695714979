package owner

import (
	"slices"

	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/env/rpc"
)

// This file places the groups that only some peers fit: those with tags, or with a
// rare kind of source.
//
// Such a group is offered to the peers that the directory finds, as well as to its
// neighbours. If none fits, the owner leases it to itself, as a caretaker that
// fetches nothing. Each check then looks for a peer again, and fails without one, so
// the user is told as of any other failure.

// scout looks for the peers that fit a group, and then puts it up for auction again.
// Other groups do not wait for that.
func (o *Owner) scout(g *group) {
	o.cfg.Directory.Find(g.needs(), func(fitting []rpc.Peer, _ error) {
		if len(g.members) == 0 {
			return
		}
		o.placing.scouted[g] = fitting
		if g.session == nil {
			o.enqueue(g)
			return
		}
		o.placing.reviewing = append(o.placing.reviewing, g)
		o.auctionAfter(0)
	})
}

// rareBidders adds to a group's neighbour list as many of the peers that fit, its
// executor, and the peer that it is to be handed over to.
func (o *Owner) rareBidders(g *group, fitting []rpc.Peer) []rpc.Peer {
	var more []rpc.Peer
	if g.session != nil {
		more = append(more, g.session.executor)
	}
	for i, peer := range directory.Ranked(fitting, g.id) {
		if i <= 2*o.cfg.Reach || peer.ID == o.placing.handovers[g] {
			more = append(more, peer)
		}
	}
	list := slices.Clone(o.neighbourList(g))
	for _, peer := range more {
		if !slices.ContainsFunc(list, func(listed rpc.Peer) bool { return listed.ID == peer.ID }) {
			list = append(list, peer)
		}
	}
	return list
}

// takeCare leases a group that no bidder fits to the owner itself. An executor that
// has only been slow to bid keeps it.
func (o *Owner) takeCare(g *group, f field) {
	if g.inCare || g.session != nil && f.incumbent == nil {
		return
	}
	if g.session != nil {
		g.unplacedSince = o.uptime()
	}
	g.inCare = true
	g.decision = decision{}
	o.assign(g, o.sessionWith(o.ring.Self()))
}

// endCare notes that a peer which fits has been found. The checks that failed for
// want of one are made again at once.
func (o *Owner) endCare(g *group) {
	if !g.inCare {
		return
	}
	g.inCare = false
	for _, q := range g.members {
		q.missed = true
	}
}
