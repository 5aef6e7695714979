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

// A caretaker looks for a peer that fits this often.
const lookBeats = 20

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
	o.keepLooking(g)
}

// keepLooking has a group auctioned as soon as a peer fits. No change of the ring need
// announce that: the peer may be far away, or may only now have got its browser.
func (o *Owner) keepLooking(g *group) {
	if !o.upkeep() || o.placing.looking[g] {
		return
	}
	o.placing.looking[g] = true
	// All groups look at the same moment, and so share a search.
	period := o.beats(lookBeats)
	o.env.After(period-o.uptime()%period, func() {
		delete(o.placing.looking, g)
		if !g.inCare || len(g.members) == 0 {
			return
		}
		o.cfg.Directory.Find(g.needs(), func(fitting []rpc.Peer, _ error) {
			if len(fitting) > 0 {
				o.scout(g)
			}
			o.keepLooking(g)
		})
	})
}

// endCare notes that a peer which fits has been found. The checks that failed for
// want of one, here or under an earlier owner, are made again at once.
func (o *Owner) endCare(g *group) {
	if !g.needs().Rare() || !g.inCare && g.session != nil {
		return
	}
	g.inCare = false
	for _, q := range g.members {
		q.missed = true
	}
}
