package owner

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

var errNoQuery = status.Error(codes.NotFound, "the query is not at its owner")

// never is the expiry of a query's records.
var never time.Time

// snapshot is a query as its records have it.
type snapshot struct {
	def *cqpb.Definition
	// posted is the version of the definition's record.
	posted replica.Version
	// command is the latest pause or resume, or nil.
	command *cqpb.Command
	// stored is the state's record, or nil if there is none.
	stored *cqpb.State
	// state is that as it stands under the definition and the command, which
	// may have changed since.
	state *cqpb.State
}

// checkAtOnce is true of a query that should not wait for its time.
func (s snapshot) checkAtOnce() bool { return s.state.LastCheck == nil || s.state.Recheck }

// overrulesCommand reports whether the spec's key paused has changed since a pause
// or a resume. That command must then go, or it would count again if the key were
// changed back and another copy of the state won a merge.
func (s snapshot) overrulesCommand() bool {
	return s.command != nil && s.command.SpecPaused != s.def.Spec.Paused
}

// load reads a query, and reports whether it exists.
func (o *Owner) load(key record.Key) (snapshot, bool) {
	stored, exists := o.records.Get(key.In(record.Definitions))
	if !exists {
		return snapshot{}, false
	}
	def, readable := record.DecodeDefinition(stored.Value)
	if !readable {
		return snapshot{}, false
	}
	s := snapshot{def: def, posted: stored.Version, stored: o.loadState(key)}
	s.state = check.Adopt(def, s.stored, o.env.Now())
	s.state.AwaitsMove = s.awaitsMove()
	o.allowForLoss(key, s)
	command, version := o.loadCommand(key)
	if command != nil {
		s.command = command
		check.Obey(def, s.state, command, version.Generation)
	}
	return s, true
}

func (o *Owner) loadCommand(key record.Key) (*cqpb.Command, replica.Version) {
	stored, exists := o.records.Get(key.In(record.Commands))
	command := new(cqpb.Command)
	err := proto.Unmarshal(stored.Value, command)
	if !exists || err != nil {
		return nil, replica.Version{}
	}
	return command, stored.Version
}

func (o *Owner) loadState(key record.Key) *cqpb.State { return o.loadStateAt(key.In(record.States)) }

func (o *Owner) loadStateAt(at replica.Key) *cqpb.State {
	stored, exists := o.records.Get(at)
	if !exists {
		return nil
	}
	state, err := record.DecodeState(stored.Value)
	if err != nil {
		// A state of no generation is void, so the query starts afresh.
		return new(cqpb.State)
	}
	return o.fromDisk(state)
}

// store writes an outcome and acts on it.
func (o *Owner) store(batch *replica.Batch, q *query, on event, before snapshot, outcome check.Outcome, done func(error)) {
	version := q.version
	o.write(batch, q.key, before, outcome, done)
	// A full disk refuses the write, and then nothing has happened.
	if q.version != version {
		o.follow(q, on, before.def, outcome.State)
	}
}

// write stores a state, its history and its notifications as one batch, so that
// no crash can leave a change remembered but untold. The caller may do so only
// while this peer is current for the query.
func (o *Owner) write(batch *replica.Batch, key record.Key, before snapshot, outcome check.Outcome, done func(error)) {
	env.Assert(!outcome.NeedsReport, "an outcome is written with its report")
	env.Assert(outcome.State.Generation == before.def.Generation, "a state is written under its own definition")
	if before.stored != nil && !check.Continues(before.def, before.stored) {
		// The name has been another query's.
		o.deleteHistory(batch, key)
	}
	seniority := o.seniority(key, before)
	o.stageHistory(batch, key, outcome, seniority)
	o.stageState(batch, key, before, outcome.State, seniority)
	o.stageSequence(batch, key, outcome)
	if before.overrulesCommand() {
		batch.Merge(replica.Record{Key: key.In(record.Commands), Version: before.posted, Deleted: true})
	}
	o.cfg.Outgoing.Stage(batch, key, before.def, outcome.Notifications)
	if log := o.env.Log(); log.IsDebug() {
		for _, n := range outcome.Notifications {
			log.Debug("query fired", "query", key.String(), "kind", n.Kind, "notification", n.Id)
		}
	}
	batch.Commit(done)
}

func (o *Owner) stageState(batch *replica.Batch, key record.Key, before snapshot, state *cqpb.State, seniority replica.Version) {
	at := key.In(record.States)
	encoded := record.EncodeState(o.toDisk(state))
	stageInterim(batch, key, state, encoded)
	// A state that may yet meet an elder one must not come to outrank it.
	mayBeYounger := check.OfTwin(before.def, before.stored) || before.stored.GetProvisional()
	if before.stored.GetGeneration() == before.def.Generation || mayBeYounger {
		// Amendments merge by their number, not by clocks: what a crashed owner wrote
		// last but never had acknowledged does not undo its successor's work.
		amended := batch.Amend(at, encoded, never)
		if amended {
			return
		}
	}
	isFirst := batch.InsertRecord(replica.Record{Key: at, Value: encoded, Version: seniority})
	if !isFirst {
		// This outranks every amendment to the baseline that it replaces.
		batch.Put(at, encoded, never)
	}
}

// purge removes what a deleted query left. Notifications that it has already
// given still go out.
func (o *Owner) purge(key record.Key, done func(error)) {
	batch := o.records.Begin()
	batch.Delete(key.In(record.States))
	batch.Delete(key.In(record.Commands))
	batch.Delete(key.In(record.Sequences))
	batch.Delete(key.In(record.Interims))
	o.deleteHistory(batch, key)
	batch.Commit(done)
}
