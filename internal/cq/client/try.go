package client

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Try checks a valid spec once, with its report, and stores nothing. Hidden
// secrets are those of the user's query of the same name.
func (c *Client) Try(user string, q *peercqv1.QuerySpec, done func(*cqpb.Observation, error)) {
	if !spec.HasHidden(q) {
		c.try(user, q, done)
		return
	}
	c.lookUp(user, q.Name, func(def posted, err error) {
		if err != nil && status.Code(err) != codes.NotFound {
			done(nil, err)
			return
		}
		if err := spec.Restore(q, def.Spec); err != nil {
			done(nil, status.Error(codes.InvalidArgument, err.Error()))
			return
		}
		c.try(user, q, done)
	})
}

func (c *Client) try(user string, q *peercqv1.QuerySpec, done func(*cqpb.Observation, error)) {
	single := delegate.Single{User: user, Spec: q, Reading: source.Newest}
	c.cfg.Checker.Once(single, func(seen *cqpb.Observation, _ keyspace.ID, err error) {
		if err != nil || seen.Error != "" || q.Report == nil || seen.Report != nil {
			done(seen, err)
			return
		}
		c.cfg.Checker.QueryPart(single, func(report *cqpb.Observation) {
			seen.Report = report
			done(seen, nil)
		})
	})
}
