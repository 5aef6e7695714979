package owner

import (
	"cmp"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A listing shows this many bytes of a text.
	summaryBytes = 512
	// An executor that takes longer to tell its progress is done without.
	progressBeats = 2
)

// describe adds to the stored state what only the executor knows: a check that
// finds nothing new is written nowhere.
func (o *Owner) describe(q *query, brief bool, reply func(*cqpb.CommandResponse, error)) {
	if q.epoch == 0 {
		reply(o.description(q, brief, nil))
		return
	}
	executor := rpc.To(q.group.session.executor).Within(o.beats(progressBeats))
	rpc.Call(o.cfg.Endpoint, executor, &cqpb.ProgressRequest{Epoch: q.epoch}, func(progress *cqpb.ProgressResponse, err error) {
		resp, errOwn := o.description(q, brief, progress)
		if errOwn == nil && err != nil && resp.Query.State == phase.Active.String() {
			resp.Query.State = phase.Unknown.String()
			resp.Query.Error = "its executor does not answer, so it is not known whether checks are being made"
		}
		reply(resp, errOwn)
	})
}

// description takes a progress that may be nil.
func (o *Owner) description(q *query, brief bool, progress *cqpb.ProgressResponse) (*cqpb.CommandResponse, error) {
	now, exists := o.load(q.key)
	if !exists {
		return nil, errNoQuery
	}
	state := now.state
	d := &peercqv1.Query{
		State:         check.Phase(state).String(),
		Owner:         o.ring.Self().Address,
		Text:          state.Text,
		Value:         state.Value,
		Origin:        state.Origin,
		Doubt:         state.Doubt,
		Product:       source.ProductName(state.Product),
		LastCheck:     cmp.Or(progress.GetLastCheck(), state.LastCheck),
		NextCheck:     progress.GetNextCheck(),
		LastChange:    state.LastChange,
		Error:         cmp.Or(progress.GetError(), state.Error),
		Failures:      max(progress.GetFailures(), check.Failures(state)),
		Notifications: state.Changes,
		StopReason:    state.StopReason,
		Late:          progress.GetLate(),
		LateSince:     progress.GetLateSince(),
	}
	if q.group != nil && o.waitsTooLong(q.group) {
		d.Late = o.whyUnplaced(q.group)
		d.LateSince = timestamppb.New(o.env.Now().Add(q.group.unplacedSince - o.uptime()))
	}
	if stuck, ok := o.unwritten[q]; ok {
		d.Late = "its state cannot be brought up to date: " + stuck.cause
		d.LateSince = timestamppb.New(stuck.since)
	}
	if d.Late != "" && d.State == phase.Active.String() {
		d.State = phase.Late.String()
	}
	if brief {
		d.TextTruncated = len(d.Text) > summaryBytes
		d.Text = spec.Clip(d.Text, summaryBytes)
	}
	executed := q.epoch != 0 && !q.group.inCare
	if executed {
		d.Executor = q.group.session.executor.Address
	}
	if executed && !brief {
		d.Placement = q.group.decision.describe()
	}
	return &cqpb.CommandResponse{Query: d}, nil
}

// ServeValue gives the part of a query's state that is cached near its readers,
// or nil if no such query is here.
func (o *Owner) ServeValue(key record.Key, done func(value []byte, err error)) {
	o.records.WhenCurrent(key.Position, func(err error) {
		now, exists := o.load(key)
		if err != nil || !exists {
			done(nil, cmp.Or(err, o.records.Lost(key.Position)))
			return
		}
		state := now.state
		done(record.Encode(&cqpb.State{Generation: state.Generation, Text: state.Text, Value: state.Value, LastChange: state.LastChange}), nil)
	})
}
