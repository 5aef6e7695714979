package owner

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// One auction covers so many groups. Owners that decide at the same time
	// misjudge each other's load by no more than this.
	auctionGroups = 128
	// A review of all placements follows a change by about this long.
	reviewBeats = 8
	// Without a change it comes this rarely, for what other owners have done.
	routineReviewBeats = 600
	// A group that has migrated stays for at least this long.
	stayBeats = 120
	// One that had to be handed over is not moved for the sake of load this soon,
	// since the other peers may still be shut out.
	handedOverStay = time.Hour
)

// placingQueue is an owner's work of relaxed matching (section 3.2.2).
type placingQueue struct {
	// unplaced is the groups that await an executor.
	unplaced []*group
	// reviewing is what the review under way has yet to look at.
	reviewing []*group
	// handovers names, for the groups whose executor cannot reach their source, a
	// peer that has. They are at the front of reviewing.
	handovers map[*group]keyspace.ID
	// scouted has the peers that fit, for the groups with rare needs that are
	// about to be auctioned.
	scouted map[*group][]rpc.Peer
	// looking is the groups in care whose next search is planned.
	looking map[*group]bool
	// auctioning is set from when an auction is planned until it has been
	// decided, so that one runs at a time.
	auctioning bool

	reviewTimer env.Timer
	// reviewNear says that the timer is set for reviewBeats, not for longer.
	reviewNear bool
}

func (p *placingQueue) hasWork() bool { return len(p.unplaced)+len(p.reviewing) > 0 }

// enqueue has an executor found for a group that has none.
func (o *Owner) enqueue(g *group) {
	if g.queued {
		return
	}
	g.queued = true
	o.placing.unplaced = append(o.placing.unplaced, g)
	// The wait gathers the queries of one file into few auctions.
	o.auctionAfter(o.env.Beat() / 25)
}

// handOver has a group moved to a peer that reaches its source. Until it has, the
// executor goes on asking that peer to check, so nothing is missed.
func (o *Owner) handOver(g *group, to keyspace.ID) {
	p := &o.placing
	_, planned := p.handovers[g]
	// A source that fails now here, now there must not keep the group on the move.
	if planned || g.decision.cause == handedOver && o.sinceDecision(g) < o.beats(stayBeats) {
		return
	}
	p.handovers[g] = to
	p.reviewing = slices.Insert(p.reviewing, 0, g)
	o.auctionAfter(0)
}

func (o *Owner) reviewSoon() {
	if !o.placing.reviewNear {
		o.reviewAfter(reviewBeats)
	}
}

func (o *Owner) reviewAfter(beats int) {
	p := &o.placing
	if p.reviewTimer != nil {
		p.reviewTimer.Stop()
	}
	p.reviewTimer = nil
	p.reviewNear = false
	if len(o.groups) == 0 || !o.upkeep() {
		return
	}
	p.reviewNear = beats == reviewBeats
	p.reviewTimer = o.env.After(env.Jitter(o.env, o.beats(beats)), o.review)
}

// review puts every group up for auction again, once earlier work is done.
func (o *Owner) review() {
	if o.placing.hasWork() {
		o.reviewAfter(reviewBeats)
		return
	}
	o.reviewAfter(routineReviewBeats)
	o.countWitnesses()
	if len(o.ring.Peers()) > 1 {
		o.placing.reviewing = slices.SortedFunc(maps.Values(o.groups), byLowBits)
		o.auctionAfter(0)
	}
}

// byLowBits mixes the stretches of the ring, so that each auction sees all neighbours.
func byLowBits(a, b *group) int {
	return cmp.Or(cmp.Compare(a.id.Lo, b.id.Lo), cmp.Compare(a.id.Hi, b.id.Hi))
}

func (o *Owner) auctionAfter(wait time.Duration) {
	p := &o.placing
	if !p.auctioning && p.hasWork() {
		p.auctioning = true
		o.env.After(wait, o.startAuction)
	}
}

func (o *Owner) startAuction() {
	a := newAuction()
	for _, g := range o.placing.takeGroups() {
		fitting, scouted := o.placing.scouted[g]
		delete(o.placing.scouted, g)
		switch {
		case len(g.members) == 0:
		case !g.needs().Rare():
			a.add(g, o.bidders(g))
		case scouted:
			a.add(g, o.rareBidders(g, fitting))
		default:
			o.scout(g)
		}
	}
	o.collectBids(a, func() { o.finishAuction(a) })
}

// takeGroups takes those without an executor before any others.
func (p *placingQueue) takeGroups() []*group {
	if len(p.unplaced) == 0 {
		return takeFront(&p.reviewing)
	}
	groups := takeFront(&p.unplaced)
	for _, g := range groups {
		g.queued = false
	}
	return groups
}

func takeFront(queue *[]*group) []*group {
	front := (*queue)[:min(len(*queue), auctionGroups)]
	*queue = (*queue)[len(front):]
	if len(*queue) == 0 {
		*queue = nil
	}
	return front
}

// bidders is a group's neighbour list, and any other peer that is known to reach
// its source when the executor did not.
func (o *Owner) bidders(g *group) []rpc.Peer {
	list := o.neighbourList(g)
	reaches := o.placing.handovers[g]
	if reaches.IsZero() && g.decision.cause == handedOver && g.session != nil {
		reaches = g.session.executor.ID
	}
	peer, inView := o.ring.View().Peer(reaches)
	if inView && !slices.ContainsFunc(list, func(listed rpc.Peer) bool { return listed.ID == reaches }) {
		return append(slices.Clip(list), peer)
	}
	return list
}

// neighbourList is the peers that may execute a group, this one first.
func (o *Owner) neighbourList(g *group) []rpc.Peer {
	list := o.ring.Neighbours(g.members[0].key.Position)
	return list[:min(len(list), 2*o.cfg.Reach+1)]
}

func (o *Owner) finishAuction(a *auction) {
	var unsold []*group
	for _, l := range a.lots {
		g := l.group
		if len(g.members) == 0 {
			continue // its queries have gone meanwhile
		}
		o.decide(l)
		if g.session == nil {
			unsold = append(unsold, g)
		}
	}
	if len(unsold) > 0 {
		// No able peer has bid. Asking again at once would only hold up other work.
		o.env.After(o.env.Beat(), func() { o.enqueueAll(unsold) })
	}
	o.placing.auctioning = false
	o.auctionAfter(0)
}

func (o *Owner) enqueueAll(groups []*group) {
	for _, g := range groups {
		if g.session == nil && len(g.members) > 0 {
			o.enqueue(g)
		}
	}
}

// decide places or moves one group, if the bids suffice to.
func (o *Owner) decide(l lot) {
	g := l.group
	reaches := o.placing.handovers[g]
	delete(o.placing.handovers, g)
	field := l.field(o.ring, reaches)
	g.unable = len(field.bidders) == 0 && len(field.passedOver) > 0
	if g.unable && g.needs().Rare() {
		o.takeCare(g, field)
	}
	if len(field.bidders) == 0 {
		return
	}
	if g.session != nil && field.incumbent == nil && l.invited(g.session.executor) {
		// An executor that is only slow to bid keeps its queries. Its session
		// will tell if it is gone.
		return
	}
	d := field.choose(o.cfg.Matcher, o.env)
	winner := field.bidders[d.chosen]
	if winner == field.incumbent && !g.inCare {
		return
	}
	mayStay := slices.Contains(field.bidders, field.incumbent) && reaches.IsZero()
	if mayStay && g.decision.cause == handedOver && o.sinceDecision(g) < handedOverStay {
		return
	}
	if mayStay && o.movedLately(g) {
		if !o.placing.reviewNear {
			o.reviewAfter(stayBeats)
		}
		return
	}
	if g.session != nil && !g.inCare {
		d.cause = migrated
		if !reaches.IsZero() {
			d.cause = handedOver
		}
		o.stats.migrations++
		o.reviewSoon()
	}
	// Later groups of this auction must see this one's effect.
	cost := o.cost(g)
	winner.load += cost
	if field.incumbent != nil {
		field.incumbent.load -= cost
	}
	g.decision = d
	o.endCare(g)
	o.assign(g, o.sessionWith(winner.peer))
}

func (o *Owner) movedLately(g *group) bool {
	return g.decision.cause == migrated && o.sinceDecision(g) < o.beats(stayBeats)
}

// sinceDecision is never negative: a clock that is set back must not prolong a stay.
func (o *Owner) sinceDecision(g *group) time.Duration {
	return o.env.Now().Sub(g.decision.time()).Abs()
}
