package source

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Once checks a query outside any schedule. Its error is for a fetch that was
// not made, which says nothing of the source.
func (c *Checker) Once(q *peercqv1.QuerySpec, done func(*cqpb.Observation, error)) {
	check, err := c.CheckOf(q)
	if err != nil {
		done(Failed(err).Seen, nil)
		return
	}
	c.Run(check, func(result Result) {
		if result.Failure != nil && result.Failure.Cause == Busy {
			done(nil, status.Error(codes.ResourceExhausted, result.Failure.Err.Error()))
			return
		}
		done(result.Finding(0).Seen, nil)
	})
}

// Report runs a query's report, if it did not come with the observation.
func (c *Checker) Report(q *peercqv1.QuerySpec, done func(*cqpb.Observation)) {
	c.Once(spec.ReportQuery(q), func(seen *cqpb.Observation, err error) {
		if err != nil {
			seen = Failed(err).Seen
		}
		done(seen)
	})
}
