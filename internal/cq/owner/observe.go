package owner

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/cq/witness"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

var (
	errFenced     = status.Error(codes.Aborted, "the lease has ended")
	errBusy       = status.Error(codes.Unavailable, "another check of the query is under way")
	errChanged    = status.Error(codes.Unavailable, "the query changed during the check")
	errUnrecorded = status.Error(codes.Aborted, "the check could not be recorded")
	errTooDense   = errors.New("the item's text takes more than the limit of 1.5 MB even when compressed: select a smaller part")
	errBacklog    = status.Error(codes.ResourceExhausted, "too many of the query's notifications are waiting for their inbox or subscribers")
)

// serveObserve takes an executor's word of a check that may be news.
func (o *Owner) serveObserve(from rpc.Caller, req *cqpb.ObserveRequest, reply func(*cqpb.ObserveResponse, error)) {
	var q *query
	if s := o.sessions[from.ID]; s != nil {
		q = s.leases[req.Epoch]
	}
	switch {
	case req.Observation == nil:
		reply(nil, o.cfg.Endpoint.Malformed("a check without an observation"))
	case q == nil:
		o.stats.fenced++
		reply(nil, errFenced)
	case q.evaluating:
		reply(nil, errBusy)
	case q.state == loading:
		// Another owner may have written since this was seen, and the lease is about to end.
		reply(nil, errChanged)
	case req.Sequence <= q.observed && q.unrecorded:
		reply(nil, errUnrecorded)
	case req.Sequence <= q.observed:
		// A repeat. The executor reports its next check too, and so learns what is settled.
		reply(&cqpb.ObserveResponse{}, nil)
	default:
		q.observed = req.Sequence
		e := o.beginEvaluation(q, func(state *cqpb.State, err error) {
			q.unrecorded = err != nil
			reply(&cqpb.ObserveResponse{Settled: state.GetSettled(), Failures: check.Failures(state), Product: state.GetProduct()}, err)
		})
		delegatedTo, _ := keyspace.FromBytes(req.SeenBy)
		e.seenBy = peerOr(delegatedTo, from.Peer)
		e.take(req.Observation)
	}
}

// evaluation takes one observation into account. Its steps stand below in the
// order in which they run. A query has one at a time.
//
// If the query's records change meanwhile, the observation is dropped: it may be
// of another item. Nothing is lost, as the next check sees the same.
type evaluation struct {
	*Owner
	query *query
	// version is the query's when the evaluation began.
	version uint32
	// demanded is set for a check that a user asked for. It counts even while the
	// query is paused, and is always written.
	demanded bool

	// seenBy is the peer that made the check.
	seenBy rpc.Peer
	// verdict is nil until witnesses have been heard.
	verdict *witness.Verdict

	seen    *cqpb.Observation
	before  snapshot
	outcome check.Outcome
	done    func(*cqpb.State, error)
}

func (o *Owner) beginEvaluation(q *query, done func(*cqpb.State, error)) *evaluation {
	env.Assert(!q.evaluating, "a query has one evaluation at a time")
	q.evaluating = true
	return &evaluation{Owner: o, query: q, version: q.version, done: done}
}

func (e *evaluation) take(seen *cqpb.Observation) {
	if e.query.version != e.version {
		e.finish(errChanged)
		return
	}
	e.seen = seen
	e.evaluations.Run(e.compute)
}

// compute runs the state machine off the loop, as conditions and diffs can be slow.
func (e *evaluation) compute(release func()) {
	before, exists := e.load(e.query.key)
	if !exists {
		release()
		e.finish(errNoQuery)
		return
	}
	e.before = before
	step := check.Step
	if e.demanded {
		step = check.StepOnDemand
	}
	now := e.env.Now()
	e.env.Offload(func() {
		e.outcome = step(before.def, before.state, e.seen, now)
		if !e.outcome.NeedsReport && !record.Fits(e.outcome.State) {
			e.outcome = step(before.def, before.state, source.Failed(errTooDense).Seen, now)
		}
	}, func() {
		release()
		e.records.WhenCurrent(e.query.key.Position, e.act)
	})
}

func (e *evaluation) act(notCurrent error) {
	q := e.query
	switch {
	case notCurrent != nil:
		e.finish(notCurrent)
	case q.state == absent:
		e.finish(replica.ErrNotOwner)
	case q.version != e.version || q.state == loading:
		e.finish(errChanged)
	case e.cfg.Outgoing.Backlogged(q.key):
		e.finish(errBacklog)
	case e.needsWitnesses():
		e.cfg.Witnesses.Inquire(e.single(q, e.before), witness.View{Peer: e.seenBy, Seen: e.seen}, e.takeVerdict)
	case e.isOutvoted():
		e.takeDissent()
	case e.outcome.NeedsReport:
		e.cfg.Checker.QueryPart(e.single(q, e.before), e.takeWithReport)
	case proto.Equal(e.outcome.State, e.before.state):
		e.finish(nil)
	default:
		e.storeIfAdmitted()
	}
}

// storeIfAdmitted leaves the baseline as it is while the user may store no more, so
// that the change is told once there is room.
func (e *evaluation) storeIfAdmitted() {
	refusal := e.cfg.Outgoing.Admit(e.before.def)
	if refusal != nil {
		e.finish(refusal)
		return
	}
	e.store(e.records.Begin(), e.query, checked, e.before, e.outcome, e.finish)
}

func (e *evaluation) takeWithReport(report *cqpb.Observation) {
	e.seen.Report = report
	e.take(e.seen)
}

func (e *evaluation) finish(err error) {
	e.query.evaluating = false
	e.replaceOutvoted()
	e.done(e.outcome.State, err)
}
