package cq

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A late copy of one of this many commands is known for what it is.
	rememberedCommands = 256
	// A listing shows this many bytes of a text.
	summaryBytes = 512
	// An executor that takes longer to tell its progress is done without.
	progressBeats = 2
	// One page of history holds about this many bytes at most.
	historyBytes = 1 << 20
)

func (o *owner) serveCommand(from rpc.Caller, req *cqpb.CommandRequest, reply func(*cqpb.CommandResponse, error)) {
	key := queryKey{from.Key, qualified(req.User, req.Name)}
	q := o.queries[key]
	s, ok := o.load(key)
	if q == nil || !ok {
		reply(nil, errNoQuery)
		return
	}
	describe := func() { o.describe(q, req.Action == cqpb.Action_ACTION_SUMMARIZE, reply) }
	done := func(err error) {
		if err != nil {
			reply(nil, err)
			return
		}
		o.commands = append(o.commands[max(len(o.commands)+1-rememberedCommands, 0):], req.Nonce)
		describe()
	}
	switch action := req.Action; {
	case action == cqpb.Action_ACTION_SUMMARIZE || action == cqpb.Action_ACTION_DESCRIBE || slices.Contains(o.commands, req.Nonce):
		describe()
	case s.state.StopReason != "":
		reply(nil, status.Errorf(codes.FailedPrecondition, "query %q has stopped (%s); apply it with another stop condition to start it again", req.Name, s.state.StopReason))
	case action == cqpb.Action_ACTION_PAUSE || action == cqpb.Action_ACTION_RESUME:
		state := proto.CloneOf(s.state)
		state.Paused = action == cqpb.Action_ACTION_PAUSE
		o.store(q, s, check.Outcome{State: state}, done)
	case action == cqpb.Action_ACTION_CHECK:
		o.checkNow(q, s.def, done)
	default:
		reply(nil, o.Endpoint.Malformed("an unknown action"))
	}
}

// checkNow fetches at the owner, which also works for a paused query. The lease
// is then renewed, to fence what the executor may have seen before.
func (o *owner) checkNow(q *owned, def *cqpb.Definition, done func(error)) {
	if q.busy || o.isStale[q.key] {
		done(errBusy)
		return
	}
	q.busy = true
	version := q.version
	finish := func(_ *cqpb.State, err error) {
		if q.busy = false; q.group != nil && q.group.session != nil {
			o.grant(q.group.session, q)
		}
		done(err)
	}
	o.observeOnce(def.Spec, func(seen *cqpb.Observation, err error) {
		switch {
		case err != nil:
			finish(nil, err)
		case q.version != version:
			finish(nil, errChanged)
		default:
			o.take(q, seen, true, finish)
		}
	})
}

// describe adds to the stored state what only the executor knows: a check that
// finds nothing new is written nowhere.
func (o *owner) describe(q *owned, brief bool, reply func(*cqpb.CommandResponse, error)) {
	finish := func(progress *cqpb.ProgressResponse, _ error) {
		s, ok := o.load(q.key)
		if !ok {
			reply(nil, errNoQuery)
			return
		}
		state := s.state
		d := &peercqv1.Query{
			State: check.Phase(state), Owner: o.Ring.Self().Address, Text: state.Text, Value: state.Value,
			LastCheck: cmp.Or(progress.GetLastCheck(), state.LastCheck), NextCheck: progress.GetNextCheck(), LastChange: state.LastChange,
			Error: cmp.Or(progress.GetError(), state.Error), Failures: max(progress.GetFailures(), state.Failures),
			Notifications: state.Changes, StopReason: state.StopReason,
		}
		if brief {
			d.Text, d.TextTruncated = spec.Clip(d.Text, summaryBytes), len(d.Text) > summaryBytes
		}
		if g := q.group; g != nil && g.session != nil {
			if d.Executor = g.session.executor.Address; !brief {
				d.Placement = g.decision.describe()
			}
		}
		reply(&cqpb.CommandResponse{Query: d}, nil)
	}
	if q.epoch == 0 {
		finish(nil, nil)
		return
	}
	rpc.Call(o.Endpoint, rpc.To(q.group.session.executor).Within(o.beats(progressBeats)), &cqpb.ProgressRequest{Epoch: q.epoch}, finish)
}

func (o *owner) serveHistory(from rpc.Caller, req *cqpb.HistoryRequest, reply func(*cqpb.HistoryResponse, error)) {
	key, page := queryKey{from.Key, qualified(req.User, req.Name)}, &cqpb.HistoryResponse{}
	s, _ := o.load(key)
	length := s.state.GetHistoryLength()
	oldest, next := length-min(length, MaxHistory), min(cmp.Or(req.Before, length), length)
	for size := 0; next > oldest && len(page.Entries) < int(req.Limit) && size < historyBytes; {
		next--
		entry := new(peercqv1.QueryHistoryEntry)
		if record, ok := o.Records.Get(key.historySlot(next)); ok && proto.Unmarshal(record.Value, entry) == nil {
			page.Entries, size = append(page.Entries, entry), size+len(record.Value)
		}
	}
	if next > oldest {
		page.Next = next
	}
	reply(page, nil)
}
