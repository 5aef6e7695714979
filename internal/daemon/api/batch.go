package api

import (
	"context"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// MaxBatch bounds the items of one bulk request.
const MaxBatch = 1000

func checkBatch(field string, items int) error {
	if items > MaxBatch {
		return invalid(field, "has %d items; send at most %d in one request", items, MaxBatch)
	}
	return nil
}

// runBatch serves a bulk request, whose items fail one by one. Parse returns an
// item's name also with an error. Start gets the items that parse, on the loop,
// and gives each its outcome.
func runBatch[Given, Parsed any](ctx context.Context, s *Server, field string, given []Given,
	parse func(Given) (name string, item Parsed, err error), start func(items []Parsed, done func([]error)),
) (names []string, failures []*peercqv1.ItemError, err error) {
	if err := checkBatch(field, len(given)); err != nil {
		return nil, nil, err
	}
	names, errs, items := make([]string, len(given)), make([]error, len(given)), make([]Parsed, 0, len(given))
	for i := range given {
		var item Parsed
		if names[i], item, errs[i] = parse(given[i]); errs[i] == nil {
			items = append(items, item)
		}
	}
	outcomes, err := await(ctx, s, func(done func([]error, error)) {
		start(items, func(outcomes []error) { done(outcomes, nil) })
	})
	if err != nil {
		return nil, nil, err
	}
	for i, err := range errs {
		if err == nil {
			err, outcomes = outcomes[0], outcomes[1:]
		}
		if err != nil {
			refusal := status.Convert(errcode.ForClient(err))
			failures = append(failures, &peercqv1.ItemError{Index: uint32(i), Name: names[i], Code: uint32(refusal.Code()), Message: refusal.Message()})
		}
	}
	return names, failures, nil
}
