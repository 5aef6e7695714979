package api

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/text/validate"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// validateQuery spells a query's name canonically, and puts it before any mistake.
func validateQuery(q *peercqv1.QuerySpec, check func(*peercqv1.QuerySpec) error) error {
	if q == nil {
		return invalid("query", "is missing")
	}
	prefix := ""
	if q.Name = spec.CanonicalName(q.Name); q.Name != "" {
		prefix = "query " + strconv.Quote(spec.Clip(q.Name, spec.MaxNameBytes)) + ": "
	}
	if err := check(q); err != nil {
		return status.Error(codes.InvalidArgument, prefix+err.Error())
	}
	return nil
}

// ApplyQueries implements the client service.
func (s *Server) ApplyQueries(ctx context.Context, req *peercqv1.ApplyQueriesRequest) (*peercqv1.ApplyQueriesResponse, error) {
	return s.applyQueries(ctx, req, nil)
}

// applyQueries takes, for an edit, the spec that it was made from. See cq.ApplyOptions.
func (s *Server) applyQueries(ctx context.Context, req *peercqv1.ApplyQueriesRequest, editOf *peercqv1.QuerySpec) (*peercqv1.ApplyQueriesResponse, error) {
	if err := checkBatch("queries", len(req.Queries)); err != nil {
		return nil, err
	}
	names := make(map[string]bool, len(req.Queries))
	for _, q := range req.Queries {
		if err := validateQuery(q, validate.Query); err != nil {
			return nil, err
		}
		if names[q.Name] {
			return nil, invalid("name", "%q is given twice", q.Name)
		}
		names[q.Name] = true
	}
	rules, err := s.rulesFor(ctx, targetsOf(req.Queries), req.DryRun)
	if err != nil {
		return nil, err
	}
	for _, q := range req.Queries {
		err := rules.check(q.Notify...)
		if err != nil {
			return nil, status.Errorf(status.Code(err), "query %q: %s", q.Name, status.Convert(err).Message())
		}
	}
	options := cq.ApplyOptions{DryRun: req.DryRun, CreateOnly: req.CreateOnly, EditOf: editOf}
	outcomes, err := await(ctx, s, func(done func([]*peercqv1.QueryOutcome, error)) {
		s.node.Queries.Apply(auth.CallerFrom(ctx).User, req.Queries, options, done)
	})
	if err == nil && !req.DryRun {
		err = requireStillNamed(ctx, s, req.Queries, rules.known)
	}
	return &peercqv1.ApplyQueriesResponse{Outcomes: outcomes}, err
}

// TryQuery implements the client service.
func (s *Server) TryQuery(ctx context.Context, req *peercqv1.TryQueryRequest) (*peercqv1.TryQueryResponse, error) {
	if err := validateQuery(req.Query, validate.Unnamed); err != nil {
		return nil, err
	}
	seen, err := await(ctx, s, func(done func(*cqpb.Observation, error)) {
		s.node.Queries.Try(auth.CallerFrom(ctx).User, req.Query, done)
	})
	switch {
	case err != nil:
		return nil, err
	case seen.Error != "":
		return nil, status.Error(codes.FailedPrecondition, seen.Error)
	case seen.Report.GetError() != "":
		return nil, status.Error(codes.FailedPrecondition, "report: "+seen.Report.Error)
	}
	resp := &peercqv1.TryQueryResponse{Text: seen.Text, Value: seen.Value, Origin: seen.Origin, Doubt: spec.Doubt(req.Query, seen.Text, seen.Doubt), Report: seen.Report.GetText()}
	resp.Screenshot = seen.Screenshot
	if resp.ConditionHolds, err = spec.Judge(req.Query, seen.Text, seen.Value); err != nil {
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	}
	return resp, nil
}

// ListQueries implements the client service.
func (s *Server) ListQueries(ctx context.Context, req *peercqv1.ListQueriesRequest) (*peercqv1.ListQueriesResponse, error) {
	after, err := pageCursor(req.PageToken)
	if err != nil {
		return nil, err
	}
	if req.State != "" && !slices.Contains(phase.Names(), req.State) {
		return nil, invalid("state", "%.40q is not one of %s", req.State, strings.Join(phase.Names(), ", "))
	}
	resp, err := await(ctx, s, func(done func(*peercqv1.ListQueriesResponse, error)) {
		s.node.Queries.List(auth.CallerFrom(ctx).User, req, after, pageSize(req.PageSize), func(page []*peercqv1.Query, next string, err error) {
			incomplete, err := excuse(req, err)
			done(&peercqv1.ListQueriesResponse{Queries: page, NextPageToken: pageToken(next), Incomplete: incomplete}, err)
		})
	})
	if err != nil || req.SpecsOnly {
		return resp, err
	}
	err = s.showDeliveryTroubles(ctx, resp.Queries, req.RevealSecrets)
	if err != nil {
		return nil, err
	}
	return resp, nil
}

// onQuery runs start on the loop for one of the caller's queries.
func onQuery[T any](ctx context.Context, s *Server, name string, start func(user, name string, done func(T, error))) (value T, err error) {
	name = spec.CanonicalName(name)
	if err := checkName("name", name); err != nil {
		return value, err
	}
	return await(ctx, s, func(done func(T, error)) { start(auth.CallerFrom(ctx).User, name, done) })
}

func (s *Server) queryAction(ctx context.Context, name string, action cqpb.Action) (*peercqv1.Query, error) {
	return onQuery(ctx, s, name, func(user, name string, done func(*peercqv1.Query, error)) {
		s.node.Queries.Do(user, name, action, done)
	})
}

// GetQuery implements the client service.
func (s *Server) GetQuery(ctx context.Context, req *peercqv1.GetQueryRequest) (*peercqv1.GetQueryResponse, error) {
	q, err := s.queryAction(ctx, req.Name, cqpb.Action_ACTION_DESCRIBE)
	if err != nil {
		return nil, err
	}
	err = s.showDeliveryTroubles(ctx, []*peercqv1.Query{q}, false)
	if err != nil {
		return nil, err
	}
	return &peercqv1.GetQueryResponse{Query: q}, nil
}

// PauseQuery implements the client service.
func (s *Server) PauseQuery(ctx context.Context, req *peercqv1.PauseQueryRequest) (*peercqv1.PauseQueryResponse, error) {
	q, err := s.queryAction(ctx, req.Name, cqpb.Action_ACTION_PAUSE)
	return &peercqv1.PauseQueryResponse{Query: q}, err
}

// ResumeQuery implements the client service.
func (s *Server) ResumeQuery(ctx context.Context, req *peercqv1.ResumeQueryRequest) (*peercqv1.ResumeQueryResponse, error) {
	q, err := s.queryAction(ctx, req.Name, cqpb.Action_ACTION_RESUME)
	return &peercqv1.ResumeQueryResponse{Query: q}, err
}

// CheckQuery implements the client service.
func (s *Server) CheckQuery(ctx context.Context, req *peercqv1.CheckQueryRequest) (*peercqv1.CheckQueryResponse, error) {
	q, err := s.queryAction(ctx, req.Name, cqpb.Action_ACTION_CHECK)
	return &peercqv1.CheckQueryResponse{Query: q}, err
}

// GetQueryValue implements the client service.
func (s *Server) GetQueryValue(ctx context.Context, req *peercqv1.GetQueryValueRequest) (*peercqv1.GetQueryValueResponse, error) {
	return onQuery(ctx, s, req.Name, func(user, name string, done func(*peercqv1.GetQueryValueResponse, error)) {
		s.node.Queries.Value(user, name, done)
	})
}

// ListQueryHistory implements the client service.
func (s *Server) ListQueryHistory(ctx context.Context, req *peercqv1.ListQueryHistoryRequest) (*peercqv1.ListQueryHistoryResponse, error) {
	cursor, errToken := pageCursor(req.PageToken)
	before, errNumber := strconv.ParseUint(cmp.Or(cursor, "0"), 10, 64)
	if errToken != nil || errNumber != nil {
		return nil, invalid("page_token", "is not the next_page_token of an earlier answer")
	}
	page, err := onQuery(ctx, s, req.Name, func(user, name string, done func(*cqpb.HistoryResponse, error)) {
		s.node.Queries.History(&cqpb.HistoryRequest{User: user, Name: name, Before: before, Limit: uint32(pageSize(req.PageSize)), WithoutDiffs: req.WithoutDiffs}, done)
	})
	resp := &peercqv1.ListQueryHistoryResponse{Entries: page.GetEntries()}
	if page.GetNext() != 0 {
		resp.NextPageToken = pageToken(strconv.FormatUint(page.Next, 10))
	}
	return resp, err
}

// DeleteQuery implements the client service.
func (s *Server) DeleteQuery(ctx context.Context, req *peercqv1.DeleteQueryRequest) (*peercqv1.DeleteQueryResponse, error) {
	return onQuery(ctx, s, req.Name, func(user, name string, done func(*peercqv1.DeleteQueryResponse, error)) {
		s.node.Queries.Delete(user, name, func(err error) { done(&peercqv1.DeleteQueryResponse{}, err) })
	})
}
