package cq

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

var (
	errFenced  = status.Error(codes.Aborted, "the lease has ended")
	errBusy    = status.Error(codes.Unavailable, "another check of the query is under way")
	errChanged = status.Error(codes.Unavailable, "the query changed during the check")
	errBacklog = status.Error(codes.ResourceExhausted, "too many of the query's notifications are waiting for their inbox or subscribers")
)

func (o *owner) serveObserve(from rpc.Caller, req *cqpb.ObserveRequest, reply func(*cqpb.ObserveResponse, error)) {
	var q *owned
	if s := o.sessions[from.ID]; s != nil {
		q = s.leases[req.Epoch]
	}
	switch {
	case req.Observation == nil:
		reply(nil, o.Endpoint.Malformed("a check without an observation"))
	case q == nil:
		o.stats.fenced++
		reply(nil, errFenced)
	case q.busy:
		reply(nil, errBusy)
	case req.Sequence <= q.observed:
		// A repeat. The executor reports its next check too, and so learns what is settled.
		reply(&cqpb.ObserveResponse{}, nil)
	default:
		q.busy, q.observed = true, req.Sequence
		o.take(q, req.Observation, false, func(state *cqpb.State, err error) {
			q.busy = false
			reply(&cqpb.ObserveResponse{Settled: state.GetSettled()}, err)
		})
	}
}

// take runs an observation through the state machine and stores the outcome. A
// check that a user demanded counts even while paused, and is always written.
//
// If the records change meanwhile, the observation is dropped: it may be of
// another item. Nothing is lost, as the next check sees the same.
func (o *owner) take(q *owned, seen *cqpb.Observation, demanded bool, done func(*cqpb.State, error)) {
	version := q.version
	unchanged := func(proceed func(error)) {
		o.Records.WhenCurrent(q.key.position, func(err error) {
			switch {
			case err != nil:
			case o.queries[q.key] != q:
				err = replica.ErrNotOwner
			case q.version != version || o.isStale[q.key]:
				err = errChanged
			case o.backlogged(q.key):
				err = errBacklog
			}
			proceed(err)
		})
	}
	o.step(q, seen, demanded, func(before snapshot, outcome check.Outcome, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		unchanged(func(err error) {
			switch {
			case err != nil:
				done(nil, err)
			case outcome.NeedsReport:
				o.observeReport(before.def.Spec, func(report *cqpb.Observation) {
					if seen.Report = report; q.version != version {
						done(nil, errChanged)
						return
					}
					o.take(q, seen, demanded, done)
				})
			case proto.Equal(outcome.State, before.state):
				done(outcome.State, nil)
			default:
				o.store(q, before, outcome, func(err error) { done(outcome.State, err) })
			}
		})
	})
}

// step computes off the loop, as conditions and diffs can be slow.
func (o *owner) step(q *owned, seen *cqpb.Observation, demanded bool, done func(snapshot, check.Outcome, error)) {
	o.steps.run(func(release func()) {
		s, ok := o.load(q.key)
		if !ok {
			release()
			done(s, check.Outcome{}, errNoQuery)
			return
		}
		var outcome check.Outcome
		now := o.env.Now()
		o.env.Offload(func() {
			if !demanded {
				outcome = check.Step(s.def, s.state, seen, now)
				return
			}
			running := proto.CloneOf(s.state)
			running.Paused = false
			if outcome = check.Step(s.def, running, seen, now); !outcome.NeedsReport {
				outcome.State.Paused, outcome.State.LastCheck = s.state.Paused, timestamppb.New(now)
			}
		}, func() {
			release()
			done(s, outcome, nil)
		})
	})
}

// store writes an outcome and acts on it.
func (o *owner) store(q *owned, before snapshot, outcome check.Outcome, done func(error)) {
	version := q.version
	o.write(q.key, before, outcome, done)
	// A full disk refuses the write, and then nothing has happened.
	if q.version != version {
		o.follow(q, before.def, outcome.State, false)
	}
}
