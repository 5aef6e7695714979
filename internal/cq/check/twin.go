package check

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A query that is saved while its first self is out of reach is that one's twin. When
// the two meet, the later definition stands, and so does the elder state.

// OfTwin reports whether a state, which may be nil, is of another lineage than def and
// yet of the same query. Whoever created def saw no removal, so there has been none.
func OfTwin(def *cqpb.Definition, state *cqpb.State) bool {
	return def.FirstOfName && state.GetGeneration() != 0 && !OfLineage(def, state)
}

// Continues reports whether a state, which may be nil, has a meaning under def.
func Continues(def *cqpb.Definition, state *cqpb.State) bool {
	return OfLineage(def, state) || OfTwin(def, state)
}

func fromTwin(def *cqpb.Definition, stored *cqpb.State) *cqpb.State {
	state := proto.CloneOf(stored)
	if stored.WatchHash != watchHash(def.Spec) {
		state = withoutBaseline(stored)
	}
	// The twins count their edits apart, so a difference is no edit.
	state.Edits = def.Edits
	return state
}

// watchHash stands for what a spec reads. It may differ for two specs whose texts could
// be compared, but never the other way round.
func watchHash(q *peercqv1.QuerySpec) uint64 {
	watch := spec.Only(q, spec.Item)
	watch.Url = spec.WithoutSecrets(q.Url)
	watch.Method = q.Method
	watch.From = q.From
	watch.Render = q.Render
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(watch)
	return keyspace.Sum(string(encoded))
}

// Confirm ends a state's time as a provisional one: no elder has come to replace it.
// What it has withheld is told at the next check.
func Confirm(state *cqpb.State) {
	state.Provisional = false
	if state.Withheld {
		state.Withheld = false
		state.Holding = false
		state.Settled = 0
	}
}

// Resume is Expire for a state that has replaced a provisional one, the interim. If
// that has told a change, its baseline is what the user last heard of, and the next
// change must be measured from there.
func Resume(def *cqpb.Definition, state, interim *cqpb.State, now time.Time) Outcome {
	s := step{Outcome: Expire(def, state, now), def: def, now: now}
	// Of a feed, the interim remembers entries that nobody has told. Better to tell some twice.
	if interim.WatchHash != state.WatchHash || def.Spec.Feed {
		return s.Outcome
	}
	resumed := s.State
	if state.LastChange != nil && !interim.LastChange.AsTime().After(state.LastChange.AsTime()) {
		return s.Outcome
	}
	resumed.LastChange = interim.LastChange
	resumed.Text = interim.Text
	resumed.Value = interim.Value
	resumed.Base = interim.Base
	resumed.Holding = interim.Holding && interim.WhenHash == state.WhenHash
	resumed.Report = interim.Report
	resumed.Reading = interim.Reading
	resumed.Origin = interim.Origin
	resumed.Doubt = interim.Doubt
	resumed.Product = interim.Product
	resumed.Changes += interim.Changes
	resumed.Settled = 0
	breakStreak(resumed)
	s.record(&peercqv1.QueryHistoryEntry{Kind: notification.KindChange, Text: interim.Text, Value: interim.Value, Notified: true})
	s.History[len(s.History)-1].Time = interim.LastChange
	s.keepVersions(state, nil)
	return s.Outcome
}
