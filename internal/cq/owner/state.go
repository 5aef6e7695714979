package owner

import (
	"fmt"
	"slices"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/env"
)

// state is where a query stands at its owner. The guide of package cq has the
// table for people; legal has it for the program.
type state uint8

const (
	// absent is not, or no longer, in the owned set.
	absent state = iota
	// loading has records that have changed and are yet to be read. It keeps
	// whatever lease it had meanwhile, but takes no observation.
	loading
	// placing is to be checked, and waits for an executor.
	placing
	// pending, active and failing are leased, in the phases of those names.
	pending
	active
	failing
	paused
	stopped
)

var stateNames = [...]string{"absent", "loading", "placing", "pending", "active", "failing", "paused", "stopped"}

func (s state) String() string { return stateNames[s] }

// event is what moves a query from one state to another.
type event uint8

const (
	// gained: its definition has come to this peer, by apply or by a takeover.
	gained event = iota
	// changed: its records have changed, other than by this owner.
	changed
	// loaded: its records have been read.
	loaded
	// leased: it has been given to an executor, or to another.
	leased
	// leaseLost: its executor is gone.
	leaseLost
	// checked: the outcome of an observation has been written.
	checked
	// commanded: its user has paused or resumed it.
	commanded
	// dropped: it has been removed, or is now another peer's.
	dropped
)

var eventNames = [...]string{"gained", "changed", "loaded", "leased", "lease lost", "checked", "commanded", "dropped"}

func (e event) String() string { return eventNames[e] }

// states is a set of states.
type states uint8

func anyOf(members ...state) states {
	var set states
	for _, s := range members {
		set |= 1 << s
	}
	return set
}

func (set states) has(s state) bool { return set&(1<<s) != 0 }

var (
	// running is the states that have a lease.
	running = anyOf(pending, active, failing)
	// current is the states that agree with the records.
	current = running | anyOf(placing, paused, stopped)
	owned   = current | anyOf(loading)
)

// step allows an event to lead from any of some states to any of some others.
type step struct{ from, to states }

var legal = [...][]step{
	gained:  {{anyOf(absent), anyOf(loading)}},
	changed: {{owned, anyOf(loading)}},
	// Another peer may have written anything.
	loaded: {{owned, current}},
	leased: {
		{running | anyOf(placing), running},
		{anyOf(loading), anyOf(loading)},
	},
	leaseLost: {
		{running, anyOf(placing)},
		{anyOf(loading), anyOf(loading)},
	},
	checked: {
		{anyOf(pending), running | anyOf(stopped)},
		{anyOf(active, failing), anyOf(active, failing, stopped)},
		// A user may ask for a check of a query that has no lease.
		{anyOf(placing), anyOf(placing, stopped)},
		{anyOf(paused), anyOf(paused, stopped)},
	},
	commanded: {{owned &^ anyOf(stopped), current &^ anyOf(stopped)}},
	dropped:   {{owned, anyOf(absent)}},
}

// transition is the one place where a query's state changes. The caller has
// given or taken its lease already.
func (o *Owner) transition(q *query, on event, to state) {
	from := q.state
	allows := func(s step) bool { return s.from.has(from) && s.to.has(to) }
	if !slices.ContainsFunc(legal[on], allows) {
		env.Assert(false, fmt.Sprintf("a query does not go from %v to %v when %v", from, to, on))
	}
	q.state = to
	q.assertInvariants()
	if log := o.env.Log(); log.IsDebug() && from != to {
		log.Debug("query state", "query", q.key.String(), "from", from.String(), "to", to.String(), "on", on.String())
	}
}

func (q *query) assertInvariants() {
	hasLease := q.epoch != 0
	switch {
	case q.state == loading:
		env.Assert(!hasLease || q.group != nil, "a leased query is in a group")
	case q.state == placing:
		env.Assert(q.group != nil && !hasLease, "a query that is being placed is in a group, and has no lease")
	case running.has(q.state):
		env.Assert(q.group != nil && hasLease, "a running query is in a group, and has a lease")
	default:
		env.Assert(q.group == nil && !hasLease, "a query that is not to be checked has no group and no lease")
	}
}

// currentState is the state that a query's phase and lease come to.
func (q *query) currentState() state {
	switch {
	case q.phase == phase.Stopped:
		return stopped
	case q.phase == phase.Paused:
		return paused
	case q.epoch == 0:
		return placing
	case q.phase == phase.Failing:
		return failing
	case q.phase == phase.Active:
		return active
	}
	return pending
}

// leaseChanged is the transition for a lease that was given or lost. It says
// nothing new of records that are yet to be read.
func (o *Owner) leaseChanged(q *query, on event) {
	if q.state == loading {
		o.transition(q, on, loading)
		return
	}
	o.transition(q, on, q.currentState())
}
