package api

import (
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/target"
)

// requireMailFor refuses the targets of something that is to be saved under a name,
// if one of them is a mailto: that no peer can send.
func (s *Server) requireMailFor(ctx context.Context, name string, targets ...string) error {
	if !slices.ContainsFunc(targets, target.NeedsRelay) {
		return nil
	}
	err := awaitDone(ctx, s, s.node.RequireMail)
	if status.Code(err) == codes.FailedPrecondition {
		return status.Errorf(codes.FailedPrecondition, "%.100q has a mailto: target, but %s", name, status.Convert(err).Message())
	}
	return err
}

// requireMailForAny is requireMailFor for a whole request, and asks the ring once.
func requireMailForAny[N notifier](ctx context.Context, s *Server, subscriptions []N) error {
	for _, sub := range subscriptions {
		if slices.ContainsFunc(sub.GetNotify(), target.NeedsRelay) {
			return s.requireMailFor(ctx, sub.GetName(), sub.GetNotify()...)
		}
	}
	return nil
}
