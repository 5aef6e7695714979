// Package check is the state machine of one continual query. From a state and
// an observation it computes the next state, the notifications to give and the
// history to keep. It is pure: the same inputs give the same notification ids
// on any peer, which is what makes redoing a check harmless.
package check

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// toldFailures in State.Failures means that the query is failing. The number is
// stored, and the same for every schedule.
const toldFailures = 3

// Failures counts a query's failed checks in a row, until it is failing.
func Failures(state *cqpb.State) uint32 {
	if state.GetUncountedFailure() && state.Failures >= toldFailures-1 {
		return state.Failures + 1
	}
	return state.GetFailures()
}

// Phase names a state for users.
func Phase(state *cqpb.State) phase.Phase {
	switch {
	case state.StopReason != "":
		return phase.Stopped
	case state.Paused:
		return phase.Paused
	case state.Failures >= toldFailures:
		return phase.Failing
	case state.LastChange == nil:
		return phase.Pending
	}
	return phase.Active
}

// Adopt returns a copy of the stored state, which may be nil, as it stands
// under a definition that may have changed since.
func Adopt(def *cqpb.Definition, stored *cqpb.State, now time.Time) *cqpb.State {
	state := continued(def, stored)
	q := def.Spec
	if state.SpecPaused != q.Paused {
		state.SpecPaused = q.Paused
		state.Paused = q.Paused
	}
	when := keyspace.Sum(cmp.Or(q.When, spec.DefaultWhen))
	if when != state.WhenHash {
		// A new condition has never fired.
		state.WhenHash = when
		state.Holding = false
		state.Withheld = false
		if other := state.Reading.GetOther(); other != nil {
			other.Holding = false
		}
	}
	stop := keyspace.Sum(q.Stop.GetAfter(), q.Stop.GetAt(), q.Stop.GetWhen(), strconv.Itoa(int(q.Stop.GetCount())))
	if stop != state.StopHash && state.StopReason != "" {
		// Another stop condition starts the query again, unless that is met too.
		state.StopReason = limitReached(def, state, now)
	}
	state.StopHash = stop
	rules := keyspace.Sum(fmt.Sprint(state.WhenHash, stop, q.Confirm))
	if rules != state.RulesHash {
		// What was no news under the old rules may be under the new.
		state.RulesHash = rules
		state.Settled = 0
		breakStreak(state)
	}
	return state
}

// Obey brings an adopted state in line with a user's pause or resume, which has
// the given generation, unless it has taken that into account already.
func Obey(def *cqpb.Definition, state *cqpb.State, command *cqpb.Command, generation uint64) {
	// A command of another lineage is to a twin, or else to an earlier query of the name.
	isOwn := command.Lineage == Lineage(def) || def.FirstOfName
	if !isOwn || state.Command == generation {
		return
	}
	state.Command = generation
	if command.SpecPaused == def.Spec.Paused {
		state.Paused = command.Paused
	}
}

// Deadline is when time alone stops a query, or the zero time.
func Deadline(def *cqpb.Definition) time.Time {
	deadline, _, _ := spec.Deadline(def.Spec, def.Created.AsTime())
	return deadline
}

// limitReached names the stop condition, other than stop.when, that is met.
func limitReached(def *cqpb.Definition, state *cqpb.State, now time.Time) string {
	stop := def.Spec.Stop
	if count := stop.GetCount(); count > 0 && state.Changes >= uint32(count) {
		return fmt.Sprintf("stop.count: it has told %d of %d changes", state.Changes, count)
	}
	deadline, key, _ := spec.Deadline(def.Spec, def.Created.AsTime())
	switch {
	case key == "" || now.Before(deadline):
		return ""
	case key == "after":
		return "stop.after: " + stop.After + " has passed"
	}
	return "stop.at: " + stop.At + " has come"
}
