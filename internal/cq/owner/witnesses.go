package owner

import (
	"errors"
	"slices"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/witness"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
)

// This file has the steps that an evaluation takes for a query with witnesses. A view
// that they do not bear out is a failed check, so it is shown at once, tried again,
// and told if it lasts.

// single is a check of q outside its schedule.
func (o *Owner) single(q *query, s snapshot) delegate.Single {
	single := delegate.Single{User: s.def.User, Spec: s.def.Spec, Reading: o.reading(s.state), Product: s.state.Product}
	if q.epoch != 0 && !q.group.inCare {
		single.Executor = q.group.session.executor
	}
	return single
}

// peerOr gives the peer with an ID, of which no more is known, or another if that is zero.
func peerOr(id keyspace.ID, otherwise rpc.Peer) rpc.Peer {
	if id.IsZero() {
		return otherwise
	}
	return rpc.Peer{ID: id}
}

// countWitnesses finds the queries for which too few peers are left. Their users should
// hear of that before there is a change to miss.
func (o *Owner) countWitnesses() {
	var witnessed []*group
	for _, g := range o.groups {
		if slices.ContainsFunc(g.members, func(q *query) bool { return q.witnesses > 1 }) {
			witnessed = append(witnessed, g)
		}
	}
	slices.SortFunc(witnessed, byLowBits)
	for _, g := range witnessed {
		o.cfg.Directory.Find(g.needs(), func(fitting []rpc.Peer, _ error) {
			for _, q := range g.members {
				if len(fitting) < int(q.witnesses) && q.state == active && !q.fewWitnesses {
					q.fewWitnesses = true
					o.grant(g.session, q)
				}
			}
		})
	}
}

// needsWitnesses holds after a failure too, which only they can declare over.
func (e *evaluation) needsWitnesses() bool {
	if e.before.def.Spec.Witnesses <= 1 || e.verdict != nil || e.seen.Error != "" {
		return false
	}
	return e.outcome.Moves(e.before.state) || e.before.state.Failures > 0 || e.query.fewWitnesses
}

// takeVerdict goes on with what enough peers have seen, whoever they are.
func (e *evaluation) takeVerdict(verdict witness.Verdict, err error) {
	e.verdict = &verdict
	e.query.fewWitnesses = false
	switch {
	case err != nil:
		e.finish(err)
	case verdict.Agreed.Seen == nil:
		e.takeDissent()
	default:
		e.take(verdict.Agreed.Seen)
	}
}

// isOutvoted holds if the others agree that nothing has changed. That must not pass
// for a good check: the one peer may be right.
func (e *evaluation) isOutvoted() bool {
	return e.verdict != nil && e.verdict.Dissent != "" && e.seen.Error == "" && !e.outcome.Moves(e.before.state)
}

func (e *evaluation) takeDissent() { e.take(source.Failed(errors.New(e.verdict.Dissent)).Seen) }

// replaceOutvoted moves a group to one of the peers that agree, once its user has
// been told that its executor goes on seeing something else.
func (e *evaluation) replaceOutvoted() {
	q := e.query
	if e.verdict == nil || q.phase != phase.Failing || q.epoch == 0 {
		return
	}
	if to := e.verdict.Outvoter(); !to.IsZero() {
		e.handOver(q.group, to)
	}
}
