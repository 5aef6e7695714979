package cq

import (
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// ownedGroup is an owner's running queries that share a request. They are
// placed as one, so that they share a fetch.
type ownedGroup struct {
	id      keyspace.ID
	host    string
	members []*owned
	// session is nil while the group awaits an executor.
	session  *session
	queued   bool
	decision decision
}

func (g *ownedGroup) cost() float64 {
	var fastest, sum float64
	for _, q := range g.members {
		fastest, sum = max(fastest, float64(q.rate)), sum+float64(q.rate)
	}
	return placement.Cost(fastest, sum)
}

// startChecking gives q a new lease, as soon as its group has an executor.
func (o *owner) startChecking(q *owned, def *cqpb.Definition) {
	when, err := spec.Schedule(def.Spec)
	if err != nil {
		o.env.Log().Error("a query's schedule cannot be read", "id", q.key.position, "error", err)
		o.stopChecking(q)
		return
	}
	q.rate = float32(placement.Rate(when.Interval()))
	id := spec.Group(def.Spec)
	if q.group != nil && q.group.id != id {
		o.stopChecking(q)
	}
	if q.group == nil {
		g := o.groups[id]
		if g == nil {
			g = &ownedGroup{id: id, host: hostOf(def.Spec)}
			o.groups[id] = g
		}
		q.group, q.index, g.members = g, int32(len(g.members)), append(g.members, q)
	}
	o.keepRunningNote()
	if s := q.group.session; s != nil {
		o.grant(s, q)
	} else {
		o.enqueue(q.group)
	}
	o.reviewSoon()
}

func (o *owner) stopChecking(q *owned) {
	g := q.group
	if g == nil {
		return
	}
	if g.session != nil {
		o.revoke(g.session, q)
	}
	last := len(g.members) - 1
	g.members[q.index], g.members[last].index = g.members[last], q.index
	g.members[last], q.group = nil, nil
	if g.members = g.members[:last]; last == 0 {
		delete(o.groups, g.id)
	}
	o.reviewSoon()
}

// assign moves all of a group's leases to a session. Its state stays with the
// owner, so the grants carry all that migrates.
func (o *owner) assign(g *ownedGroup, to *session) {
	for _, q := range g.members {
		if g.session != nil {
			o.revoke(g.session, q)
		}
		o.grant(to, q)
	}
	g.session = to
}
