package owner

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// This file keeps a query whole when it has had two states that knew nothing of each
// other. The guide of package cq says how, under "Merges".

// A larger provisional state gets no copy, which might not fit into its batch.
const maxInterimBytes = 256 << 10

// allowForLoss brings an adopted state in line with what may be, or has been, out of reach.
func (o *Owner) allowForLoss(key record.Key, s snapshot) {
	state := s.state
	loss := o.records.LossAt(key.Position)
	isLost := len(loss.Peers) > 0
	begins := !check.Continues(s.def, s.stored)
	gaveUp := time.Unix(0, int64(o.records.GaveUp()))
	// A state that begins again must not count from zero, or it would give the ids of
	// old notifications to new ones. No count comes near a time in milliseconds.
	switch {
	case begins && isLost && s.def.NewInLoss != loss.Stamp:
		state.Provisional = true
		state.Sequence = uint64(o.env.Now().UnixMilli())
	case begins && s.def.Created.AsTime().Before(gaveUp):
		state.Sequence = uint64(gaveUp.UnixMilli())
	case state.Provisional && !isLost:
		check.Confirm(state)
	}
	highest, _ := o.records.Get(key.In(record.Sequences))
	state.Sequence = max(state.Sequence, highest.Revision)
}

// seniority is the version under which a query's state and history are first written.
func (o *Owner) seniority(key record.Key, before snapshot) replica.Version {
	stored, exists := o.records.Get(key.In(record.States))
	switch {
	case exists:
		return stored.Version
	case before.state.Provisional:
		// By the ring's fastest clock, since one that is behind could make it the elder.
		return replica.Seniority(time.Unix(0, int64(o.records.Stamp().Generation)).Add(time.Second))
	case before.def.FirstOfName:
		// Not the present time: two owners that both begin the same state are equals.
		return replica.Seniority(before.def.Created.AsTime())
	}
	// As the first release writes it.
	return replica.Version{Generation: 1}
}

// stageEntry writes a slot of the history. Among equals the later write wins, but a
// younger twin's first entries must not overwrite the elder's.
func (o *Owner) stageEntry(batch *replica.Batch, slot replica.Key, entry []byte, seniority replica.Version) {
	if seniority.Generation == 0 {
		inserted := batch.InsertRecord(replica.Record{Key: slot, Value: entry, Version: seniority, Revision: o.records.Stamp().Generation})
		if inserted {
			return
		}
	}
	batch.Put(slot, entry, never)
}

// stageSequence notes the numbers that have been used. A copy of the state that has
// used fewer may win a merge, and must then go on from here.
func (o *Owner) stageSequence(batch *replica.Batch, key record.Key, outcome check.Outcome) {
	if len(outcome.Notifications) == 0 {
		return
	}
	highest := replica.Record{Key: key.In(record.Sequences), Version: replica.Version{Generation: 1}, Revision: outcome.State.Sequence}
	stored, exists := o.records.GetHidden(highest.Key)
	if exists {
		highest.Version = stored.Version
	}
	if stored.Deleted {
		highest.Version = stored.Version.Next()
	}
	batch.Merge(highest)
}

// stageInterim keeps what a provisional state has told, for the elder that may replace it.
func stageInterim(batch *replica.Batch, key record.Key, state *cqpb.State, encoded []byte) {
	switch {
	case !state.Provisional || state.Changes == 0:
	case len(encoded) > maxInterimBytes:
		batch.Delete(key.In(record.Interims))
	default:
		batch.Put(key.In(record.Interims), encoded, never)
	}
}

// mergedRecordChanged follows the records that matter only when another peer wrote them.
func (o *Owner) mergedRecordChanged(change replica.Change) {
	if change.After != nil && !change.Own {
		o.recordChanged(change)
	}
}

func (o *Owner) noteProvisional(q *query, state *cqpb.State) {
	if state.Provisional {
		o.provisional[q.key] = true
	} else {
		delete(o.provisional, q.key)
	}
}

// lossChanged has the provisional states read again whose stretches are no longer lost.
func (o *Owner) lossChanged() {
	byKey := func(a, b record.Key) int {
		return cmp.Or(a.Position.Compare(b.Position), strings.Compare(a.Name, b.Name))
	}
	for _, key := range slices.SortedFunc(maps.Keys(o.provisional), byKey) {
		if o.records.Lost(key.Position) == nil {
			o.markStale(key)
		}
	}
}
