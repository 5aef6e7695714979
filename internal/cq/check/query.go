// Package check is the state machine of one continual query. From a state and
// an observation it computes the next state, the notifications to give and the
// history to keep. It is pure: the same inputs give the same notification ids
// on any peer, which is what makes redoing a check harmless.
package check

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// The states that users see.
const (
	Pending = "pending"
	Active  = "active"
	Failing = "failing"
	Paused  = "paused"
	Stopped = "stopped"
)

// Phases lists the states that users see.
var Phases = []string{Pending, Active, Failing, Paused, Stopped}

// FailingAfter is how many failed checks in a row make a query failing.
const FailingAfter = 3

// Phase names a state for users.
func Phase(state *cqpb.State) string {
	switch {
	case state.StopReason != "":
		return Stopped
	case state.Paused:
		return Paused
	case state.Failures >= FailingAfter:
		return Failing
	case state.LastChange == nil:
		return Pending
	}
	return Active
}

// Runs reports whether a query in this state is to be checked.
func Runs(state *cqpb.State) bool { return state.StopReason == "" && !state.Paused }

// Adopt returns a copy of the stored state, which may be nil, as it stands
// under a definition that may have changed since.
func Adopt(def *cqpb.Definition, stored *cqpb.State, now time.Time) *cqpb.State {
	state := &cqpb.State{Generation: def.Generation}
	if stored != nil && stored.Generation == def.Generation {
		state = proto.CloneOf(stored)
	}
	q := def.Spec
	if state.SpecPaused != q.Paused {
		state.SpecPaused, state.Paused = q.Paused, q.Paused
	}
	if when := hash(cmp.Or(q.When, spec.DefaultWhen)); when != state.WhenHash {
		state.WhenHash, state.Holding = when, false
	}
	stop := hash(q.Stop.GetAfter(), q.Stop.GetAt(), q.Stop.GetWhen(), strconv.Itoa(int(q.Stop.GetCount())))
	if stop != state.StopHash && state.StopReason != "" {
		state.StopReason = limitReached(def, state, now)
	}
	state.StopHash = stop
	if rules := hash(fmt.Sprint(state.WhenHash, stop, q.Confirm)); rules != state.RulesHash {
		state.RulesHash, state.Streak, state.Candidate, state.Settled = rules, 0, 0, 0
	}
	return state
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

// Digest is equal for two observations that the state machine treats alike,
// and never zero. One failure is as good as another, and a report is no news.
func Digest(seen *cqpb.Observation) uint64 {
	if seen.Error != "" {
		return 1
	}
	parts := []string{seen.Text, ""}
	if seen.Value != nil {
		parts[1] = strconv.FormatUint(math.Float64bits(*seen.Value), 16)
	}
	for _, entry := range seen.Entries {
		parts = append(parts, entry.Id)
	}
	return max(hash(parts...), 2)
}

// hash is stored, so it must never change.
func hash(parts ...string) uint64 {
	var digest xxhash.Digest
	digest.Reset()
	for _, part := range parts {
		_, _ = digest.WriteString(part)
		_, _ = digest.WriteString("\x00")
	}
	return digest.Sum64()
}
