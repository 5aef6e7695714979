package owner

import (
	"time"
	"unique"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// group is an owner's running queries that share a request. They are placed as
// one, so that they share a fetch.
type group struct {
	id      keyspace.ID
	site    unique.Handle[site]
	members []*query
	// session is nil while the group awaits an executor. Otherwise every member
	// has a lease in it.
	session *session
	// queued is set while it is in placing.unplaced.
	queued bool
	// unable is set if it waits because no bidder offers its kind of source.
	unable bool
	// inCare is set while its session is with the owner only because no peer fits.
	inCare bool
	// unplacedSince is the owner's uptime when it began to wait.
	unplacedSince time.Duration
	decision      decision
}

// site is where a group's source is. Many groups have the same, and share it.
type site struct {
	needs  source.Needs
	origin string
}

func (g *group) needs() source.Needs { return g.site.Value().needs }

// A group that has waited this long for an executor is late.
const unplacedBeats = 10

func (o *Owner) waitsTooLong(g *group) bool {
	return g.inCare || g.session == nil && o.uptime()-g.unplacedSince > o.beats(unplacedBeats)
}

func (o *Owner) whyUnplaced(g *group) string {
	if g.unable || g.inCare {
		return o.cfg.Local.Lacking(g.needs()).Error()
	}
	return "no peer has taken it yet"
}

// cost is the load that the group puts on its executor.
func (o *Owner) cost(g *group) float64 {
	var fastest, sum float64
	for _, q := range g.members {
		fastest = max(fastest, float64(q.rate))
		sum += float64(q.rate)
	}
	return placement.Cost(o.cfg.Local.FetchCost(g.needs().Kind), fastest, sum)
}

// startChecking gives q a new lease, as soon as its group has an executor.
func (o *Owner) startChecking(q *query, def *cqpb.Definition) {
	q.rate = float32(placement.Rate(spec.Interval(def.Spec)))
	q.witnesses = uint8(def.Spec.Witnesses)
	request := source.RequestOf(def.Spec)
	id := o.cfg.Local.Group(request)
	if q.group != nil && q.group.id != id {
		o.stopChecking(q)
	}
	if q.group == nil {
		o.groupFor(id, request).add(q)
	}
	o.keepRunningNote()
	if q.group.session != nil {
		o.grant(q.group.session, q)
	} else {
		o.enqueue(q.group)
	}
	o.reviewSoon()
}

func (o *Owner) groupFor(id keyspace.ID, request source.Request) *group {
	g := o.groups[id]
	if g == nil {
		at := site{needs: o.cfg.Local.NeedsOf(request), origin: o.cfg.Local.Origin(request)}
		g = &group{id: id, site: unique.Make(at), unplacedSince: o.uptime()}
		o.groups[id] = g
	}
	return g
}

func (g *group) add(q *query) {
	q.group = g
	q.index = int32(len(g.members))
	g.members = append(g.members, q)
}

// remove fills the member's place with the last one.
func (g *group) remove(q *query) {
	env.Assert(g.members[q.index] == q, "a query knows its place in its group")
	last := len(g.members) - 1
	moved := g.members[last]
	moved.index = q.index
	g.members[q.index] = moved
	g.members[last] = nil
	g.members = g.members[:last]
	q.group = nil
}

// stopChecking ends q's lease, if it has one, and takes it out of its group.
func (o *Owner) stopChecking(q *query) {
	g := q.group
	if g == nil {
		return
	}
	if g.session != nil {
		o.revoke(g.session, q)
	}
	g.remove(q)
	if len(g.members) == 0 {
		delete(o.groups, g.id)
		delete(o.placing.handovers, g)
		delete(o.placing.scouted, g)
	}
	o.reviewSoon()
}

// assign moves all of a group's leases to a session. Its state stays with the
// owner, so the grants carry all that migrates.
func (o *Owner) assign(g *group, to *session) {
	for _, q := range g.members {
		if g.session != nil {
			o.revoke(g.session, q)
		}
		o.grant(to, q)
		o.leaseChanged(q, leased)
	}
	g.session = to
}
