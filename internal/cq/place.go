package cq

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// One round of bids covers so many groups. Owners that decide at the same
	// time misjudge each other's load by no more than this.
	roundGroups = 128
	// A review of all placements follows a change by about this long.
	reviewBeats = 8
	// Without a change it comes this rarely, for what other owners have done.
	routineReviewBeats = 600
	// A group that has migrated stays for at least this long.
	stayBeats = 120
)

// placing is an owner's queue for relaxed matching. One round runs at a time.
type placing struct {
	unplaced []*ownedGroup
	// reviewing is what the review under way has yet to look at.
	reviewing []*ownedGroup
	running   bool

	reviewTimer env.Timer
	reviewNear  bool
}

func (o *owner) enqueue(g *ownedGroup) {
	if !g.queued {
		g.queued, o.placing.unplaced = true, append(o.placing.unplaced, g)
		// The wait gathers the queries of one file into few rounds.
		o.placeAfter(o.env.Beat() / 25)
	}
}

func (o *owner) placeAfter(wait time.Duration) {
	if p := &o.placing; !p.running && len(p.unplaced)+len(p.reviewing) > 0 {
		p.running = true
		o.env.After(wait, o.placeNext)
	}
}

func (o *owner) reviewSoon() {
	if !o.placing.reviewNear {
		o.reviewAfter(reviewBeats)
	}
}

func (o *owner) reviewAfter(beats int) {
	p := &o.placing
	if p.reviewTimer != nil {
		p.reviewTimer.Stop()
	}
	if p.reviewTimer, p.reviewNear = nil, false; len(o.groups) == 0 || !o.upkeep() {
		return
	}
	p.reviewNear = beats == reviewBeats
	p.reviewTimer = o.env.After(env.Jitter(o.env, o.beats(beats)), o.review)
}

func (o *owner) review() {
	p := &o.placing
	if len(p.unplaced)+len(p.reviewing) > 0 {
		o.reviewAfter(reviewBeats)
		return
	}
	o.reviewAfter(routineReviewBeats)
	if len(o.Ring.Peers()) > 1 {
		// The low bits mix the stretches of the ring, so each round sees all neighbours.
		p.reviewing = slices.SortedFunc(maps.Values(o.groups), func(a, b *ownedGroup) int {
			return keyspace.ID{Hi: a.id.Lo, Lo: a.id.Hi}.Compare(keyspace.ID{Hi: b.id.Lo, Lo: b.id.Hi})
		})
		o.placeAfter(0)
	}
}

// placeNext runs one round, for groups without an executor before any others.
func (o *owner) placeNext() {
	p := &o.placing
	queue := &p.unplaced
	if len(p.unplaced) == 0 {
		queue = &p.reviewing
	}
	groups := (*queue)[:min(len(*queue), roundGroups)]
	if *queue = (*queue)[len(groups):]; len(*queue) == 0 {
		*queue = nil
	}
	a := newAuction()
	for _, g := range groups {
		if queue == &p.unplaced {
			g.queued = false
		}
		if len(g.members) > 0 {
			a.add(g, o.neighbourList(g))
		}
	}
	a.collect(o.peer, func() {
		var wait time.Duration
		for _, lot := range a.lots {
			if g := lot.group; len(g.members) > 0 && !o.decide(lot) && g.session == nil {
				o.enqueue(g)
				wait = o.env.Beat()
			}
		}
		p.running = false
		o.placeAfter(wait)
	})
}

func (o *owner) neighbourList(g *ownedGroup) []rpc.Peer {
	list := o.Ring.Neighbours(g.members[0].key.position)
	return list[:min(len(list), 2*o.cfg.Reach+1)]
}

// decide places or moves one group, and reports whether the bids sufficed to.
func (o *owner) decide(lot lot) bool {
	g, now := lot.group, o.env.Now()
	bidders, candidates, incumbent := lot.candidates(o.Ring)
	// An executor that is only slow to bid keeps its queries; its session will tell if it is gone.
	if len(candidates) == 0 || g.session != nil && incumbent < 0 && lot.invited(g.session.executor) {
		return false
	}
	d := choose(o.cfg.Matcher, bidders, candidates, o.env)
	chosen := int(d.chosen)
	switch {
	case chosen == incumbent:
		return true
	case incumbent >= 0 && g.decision.cause == migrated && now.Sub(g.decision.time()) < o.beats(stayBeats):
		if !o.placing.reviewNear {
			o.reviewAfter(stayBeats)
		}
		return true
	case g.session != nil:
		d.cause = migrated
		o.stats.migrations++
		o.reviewSoon()
	}
	// Later groups of this round must see this one's effect.
	cost := g.cost()
	if bidders[chosen].load += cost; incumbent >= 0 {
		bidders[incumbent].load -= cost
	}
	g.decision = d
	o.assign(g, o.sessionWith(bidders[chosen].peer))
	return true
}
