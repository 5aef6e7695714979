package check

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// ComparisonLasts is how long after an upgrade a peer of the first release is
// reckoned with. One that has been away for longer refuses to start.
const ComparisonLasts = 7 * 24 * time.Hour

// HasReleasedBaseline reports whether the first release's rules have read what a
// query remembers.
func HasReleasedBaseline(state *cqpb.State) bool {
	return state.LastChange != nil && state.Reading.GetRules() <= source.ReleasedRules
}

func hasReleasedReport(state *cqpb.State) bool {
	return state.Report != "" && state.Reading.GetReportRules() <= source.ReleasedRules
}

// NeedsComparison reports whether a query's observations should come with their
// released reading.
func NeedsComparison(state *cqpb.State, now time.Time) bool {
	return HasReleasedBaseline(state) || hasReleasedReport(state) || now.Before(state.Reading.GetCompareUntil().AsTime())
}

// Stored gives a state as it is written. A peer of the first release may come to
// own it, and will compare the fields that it knows with its own reading. So these
// hold the released baseline, and the newer one goes where that peer does not look.
func Stored(state *cqpb.State) *cqpb.State {
	if state.Reading == nil {
		return state
	}
	stored := proto.CloneOf(state)
	if stored.Reading.Other != nil {
		swapBaselines(stored)
		stored.Reading.Other.Settled = stored.Settled
		stored.Reading.Other.SettledAt = stored.LastCheck
		stored.Settled = 0
	}
	stored.Reading.Seal = seal(stored)
	return stored
}

// Loaded undoes Stored, in place. If a peer of the first release has moved the
// baseline meanwhile, the state is that release's again.
func Loaded(state *cqpb.State) *cqpb.State {
	reading := state.Reading
	if reading == nil {
		return state
	}
	if reading.Seal != seal(state) {
		state.Reading = nil
		return state
	}
	reading.Seal = 0
	if reading.Other == nil {
		return state
	}
	swapBaselines(state)
	state.Settled = 0
	// Such a peer may also have counted a failure, which the next good check must undo.
	if proto.Equal(reading.Other.SettledAt, state.LastCheck) {
		state.Settled = reading.Other.Settled
	}
	reading.Other.Settled = 0
	reading.Other.SettledAt = nil
	return state
}

func swapBaselines(state *cqpb.State) {
	other := state.Reading.Other
	state.Reading.Other = baselineOf(state)
	state.Text = other.Text
	state.Value = other.Value
	state.Base = other.Base
	state.Holding = other.Holding
	state.Reading.Other.Settled = other.Settled
	state.Reading.Other.SettledAt = other.SettledAt
}

func baselineOf(state *cqpb.State) *cqpb.Baseline {
	return &cqpb.Baseline{Text: state.Text, Value: state.Value, Base: state.Base, Holding: state.Holding}
}

// seal covers all that a good check can change. It is stored, so it must never change.
func seal(state *cqpb.State) uint64 {
	newestSeen := state.Seen[max(len(state.Seen)-1, 0):]
	return keyspace.Sum(state.Text, fmt.Sprint(state.GetValue(), state.Holding, state.Changes, state.WhenHash, len(state.Seen), newestSeen))
}
