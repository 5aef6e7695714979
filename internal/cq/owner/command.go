package owner

import (
	"cmp"
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// A late copy of one of this many commands is known for what it is.
const rememberedCommands = 256

// serveCommand carries out a user's action, and then describes the query.
func (o *Owner) serveCommand(from rpc.Caller, req *cqpb.CommandRequest, reply func(*cqpb.CommandResponse, error)) {
	key := record.Key{Position: from.Key, Name: record.Qualified(req.User, req.Name)}
	q := o.queries[key]
	before, exists := o.load(key)
	if q == nil || !exists {
		reply(nil, cmp.Or(o.records.Lost(from.Key), errNoQuery))
		return
	}
	if o.isBeingRenamed(key, before) {
		reply(nil, errBeingRenamed)
		return
	}
	brief := req.Action == cqpb.Action_ACTION_SUMMARIZE
	if brief || req.Action == cqpb.Action_ACTION_DESCRIBE || slices.Contains(o.commands, req.Nonce) {
		o.describe(q, brief, reply)
		return
	}
	o.carryOut(q, before, req, func(err error) {
		if later, ok := errors.AsType[supersededError](err); ok {
			reply(&cqpb.CommandResponse{SupersededBy: uint64(later)}, nil)
			return
		}
		if err != nil {
			reply(nil, err)
			return
		}
		o.rememberCommand(req.Nonce)
		o.describe(q, brief, reply)
	})
}

func (o *Owner) carryOut(q *query, before snapshot, req *cqpb.CommandRequest, done func(error)) {
	if reason := before.state.StopReason; reason != "" {
		done(status.Errorf(codes.FailedPrecondition, "query %q has stopped (%s); apply it with another stop condition to start it again", req.Name, reason))
		return
	}
	switch req.Action {
	case cqpb.Action_ACTION_PAUSE, cqpb.Action_ACTION_RESUME:
		o.pauseOrResume(q, before, req, done)
	case cqpb.Action_ACTION_CHECK:
		o.checkNow(q, before, done)
	default:
		done(o.cfg.Endpoint.Malformed("an unknown action"))
	}
}

// supersededError is the generation of a later command, which stands instead.
type supersededError uint64

func (supersededError) Error() string { return "a later command stands" }

// pauseOrResume writes the command as a record of its own, beside the state that
// obeys it. A copy of the state that knows nothing of it may win a merge, and will
// then obey it too.
func (o *Owner) pauseOrResume(q *query, before snapshot, req *cqpb.CommandRequest, done func(error)) {
	if req.Generation >= 1<<62 {
		done(o.cfg.Endpoint.Malformed("a command without a proper version"))
		return
	}
	at := q.key.In(record.Commands)
	batch := o.records.Begin()
	// This reads the standing command, so a stamp of our own comes after it.
	batch.Confirm(at)
	version := replica.Version{Generation: req.Generation, Origin: req.Origin}
	if req.Generation == 0 {
		version = o.records.Stamp()
	}
	command := &cqpb.Command{
		Lineage:    check.Lineage(before.def),
		Paused:     req.Action == cqpb.Action_ACTION_PAUSE,
		SpecPaused: before.def.Spec.Paused,
	}
	standing := batch.Merge(replica.Record{Key: at, Value: record.Encode(command), Version: version})
	if standing.Version != version {
		done(supersededError(standing.Version.Generation))
		return
	}
	before.command = command
	state := proto.CloneOf(before.state)
	check.Obey(before.def, state, command, version.Generation)
	o.store(batch, q, commanded, before, check.Outcome{State: state}, done)
}

func (o *Owner) rememberCommand(nonce uint64) {
	if len(o.commands) == rememberedCommands {
		o.commands = o.commands[1:]
	}
	o.commands = append(o.commands, nonce)
}

// checkNow checks from the owner, which also works for a paused query. The lease
// is then renewed, to fence what the executor may have seen before.
func (o *Owner) checkNow(q *query, before snapshot, done func(error)) {
	if q.evaluating || q.state == loading {
		done(errBusy)
		return
	}
	e := o.beginEvaluation(q, func(_ *cqpb.State, err error) {
		if q.epoch != 0 {
			o.grant(q.group.session, q)
		}
		done(err)
	})
	e.demanded = true
	o.cfg.Checker.Once(o.single(q, before), func(seen *cqpb.Observation, by keyspace.ID, err error) {
		if err != nil {
			e.finish(err)
			return
		}
		e.seenBy = peerOr(by, o.ring.Self())
		e.take(seen)
	})
}
