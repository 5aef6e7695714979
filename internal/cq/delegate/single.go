package delegate

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Single is a check of one query, outside any schedule.
type Single struct {
	User    string
	Spec    *peercqv1.QuerySpec
	Reading source.Reading
	// Product is what its price or stock is held to, or empty.
	Product string
	// Executor, unless zero, is the peer that runs the query. It is asked first for
	// a request with a login, since it holds the session.
	Executor rpc.Peer
}

// CheckOf makes the check, as of now.
func (c *Checker) CheckOf(s Single) (source.Check, error) {
	check, err := c.cfg.Local.CheckOf(s.Spec, s.Reading)
	if err != nil {
		return source.Check{}, err
	}
	check.User = s.User
	check.Time = c.cfg.Endpoint.Env().Now()
	check.Wishes[0].Product = s.Product
	return check, nil
}

// Once makes a single check on a peer that can, and names that peer unless it is this
// one. Its error is for a fetch that was not made, which says nothing of the source.
func (c *Checker) Once(s Single, done func(seen *cqpb.Observation, by keyspace.ID, err error)) {
	check, err := c.CheckOf(s)
	if err != nil {
		done(source.Failed(err).Seen, keyspace.ID{}, nil)
		return
	}
	finish := func(result Result) {
		if result.Failure != nil && result.Failure.Cause == source.Busy {
			done(nil, keyspace.ID{}, status.Error(codes.ResourceExhausted, result.Failure.Err.Error()))
			return
		}
		done(result.Finding(0).Seen, result.By, nil)
	}
	if s.Spec.Login == nil || s.Executor.ID.IsZero() || s.Executor.ID == c.cfg.Endpoint.Self().ID {
		c.Anywhere(check, 0, finish)
		return
	}
	c.ask(s.Executor, check, func(result source.Result, err error) {
		if err != nil || result.Failure.MayBeLocal() {
			c.Anywhere(check, 0, finish)
			return
		}
		finish(Result{Result: result, By: s.Executor.ID})
	})
}

// QueryPart runs a query's report, which the paper calls its query part, if that
// did not come with the observation.
func (c *Checker) QueryPart(s Single, done func(*cqpb.Observation)) {
	s.Spec = spec.ReportQuery(s.Spec)
	s.Product = ""
	c.Once(s, func(seen *cqpb.Observation, _ keyspace.ID, err error) {
		if err != nil {
			seen = source.Failed(err).Seen
		}
		done(source.AsReport(seen))
	})
}
