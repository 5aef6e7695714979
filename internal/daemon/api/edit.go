package api

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/text/validate"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// An edit that others overtake starts over, so many times in all. Each time one has won.
const editAttempts = 32

// EditQuery implements the client service. It applies the stored query with the
// given keys changed, so it checks all that ApplyQueries does.
func (s *Server) EditQuery(ctx context.Context, req *peercqv1.EditQueryRequest) (*peercqv1.EditQueryResponse, error) {
	if len(req.Keys) == 0 {
		return nil, invalid("keys", "names no key to change")
	}
	for attempt := 1; ; attempt++ {
		resp, err := s.editOnce(ctx, req)
		if status.Code(err) != codes.Aborted || attempt == editAttempts {
			return resp, err
		}
	}
}

// editOnce fails with Aborted if another change comes between its read and its write.
func (s *Server) editOnce(ctx context.Context, req *peercqv1.EditQueryRequest) (*peercqv1.EditQueryResponse, error) {
	stored, err := onQuery(ctx, s, req.Name, s.node.Queries.Spec)
	if err != nil {
		return nil, err
	}
	q := proto.CloneOf(stored)
	err = spec.Edit(q, cmp.Or(req.Query, new(peercqv1.QuerySpec)), req.Keys)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	applied, err := s.applyQueries(ctx, &peercqv1.ApplyQueriesRequest{Queries: []*peercqv1.QuerySpec{q}}, stored)
	if err != nil {
		return nil, err
	}
	return &peercqv1.EditQueryResponse{Outcome: applied.Outcomes[0]}, nil
}

// RenameQuery implements the client service.
func (s *Server) RenameQuery(ctx context.Context, req *peercqv1.RenameQueryRequest) (*peercqv1.RenameQueryResponse, error) {
	to := spec.CanonicalName(req.NewName)
	if err := validate.Name(to); err != nil {
		return nil, status.Error(codes.InvalidArgument, "new_"+err.Error())
	}
	if to == spec.CanonicalName(req.Name) {
		q, err := s.queryAction(ctx, req.Name, cqpb.Action_ACTION_DESCRIBE)
		return &peercqv1.RenameQueryResponse{Query: q}, err
	}
	if err := s.requireUpgraded(ctx, "renaming a query"); err != nil {
		return nil, err
	}
	q, err := onQuery(ctx, s, req.Name, func(user, name string, done func(*peercqv1.Query, error)) {
		s.node.Queries.Rename(user, name, to, done)
	})
	return &peercqv1.RenameQueryResponse{Query: q}, err
}

func (s *Server) mute(ctx context.Context, name string, muted bool) (*peercqv1.Query, error) {
	return onQuery(ctx, s, name, func(user, name string, done func(*peercqv1.Query, error)) {
		s.node.Queries.Mute(user, name, muted, done)
	})
}

// MuteQuery implements the client service.
func (s *Server) MuteQuery(ctx context.Context, req *peercqv1.MuteQueryRequest) (*peercqv1.MuteQueryResponse, error) {
	if err := s.requireUpgraded(ctx, "muting a query"); err != nil {
		return nil, err
	}
	q, err := s.mute(ctx, req.Name, true)
	return &peercqv1.MuteQueryResponse{Query: q}, err
}

// UnmuteQuery implements the client service.
func (s *Server) UnmuteQuery(ctx context.Context, req *peercqv1.UnmuteQueryRequest) (*peercqv1.UnmuteQueryResponse, error) {
	q, err := s.mute(ctx, req.Name, false)
	return &peercqv1.UnmuteQueryResponse{Query: q}, err
}
