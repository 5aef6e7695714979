package api

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A subscription holds the name of a target and nothing else of it. This file keeps
// such names from dangling: when a subscription is saved, and when a target is removed.

// maxUsersShown bounds the subscriptions that a refused removal names.
const maxUsersShown = 5

// requireStillNamed runs after subscriptions are saved. A removal looks for
// subscriptions once its target is gone, so of the two at least one sees the other.
func requireStillNamed[N notifier](ctx context.Context, s *Server, saved []N, before named.Set) error {
	if len(before) == 0 {
		return nil
	}
	now, err := s.namedTargets(ctx)
	if errcode.IsLost(err) {
		return nil
	}
	if err != nil {
		return err
	}
	for _, sub := range saved {
		for _, entry := range sub.GetNotify() {
			if before.Find(entry) != nil && now.Find(entry) == nil {
				return status.Errorf(codes.FailedPrecondition, "%.100q is saved, but its target %q was being removed meanwhile; see whether 'peerctl target list' has it", sub.GetName(), entry)
			}
		}
	}
	return nil
}

// removeUnused removes a target unless a subscription names it. If one comes to name
// it during the removal, the target is put back.
func (s *Server) removeUnused(ctx context.Context, name string, stored *peercqv1.Target) error {
	err := s.requireUnused(ctx, name)
	if err != nil {
		return err
	}
	// From here on, a caller who hangs up must not leave the job half done.
	ctx = context.WithoutCancel(ctx)
	err = s.removeTarget(ctx, name)
	if err != nil || stored == nil {
		return err
	}
	err = s.requireUnused(ctx, name)
	if err == nil {
		return nil
	}
	return cmp.Or(s.storeTarget(ctx, stored), err)
}

func noSuchTarget(name string, known named.Set) string {
	if len(known) == 0 {
		return fmt.Sprintf("no target is named %q, and you have none yet; add it with: peerctl target add %s URL", name, name)
	}
	return fmt.Sprintf("no target is named %q; the nearest is %q", name, field.Nearest(name, known.Names()))
}

// requireUnused fails with FailedPrecondition, naming the first few, while any of
// the caller's subscriptions has a target's name in its notify.
func (s *Server) requireUnused(ctx context.Context, name string) error {
	var users []string
	err := s.eachSubscription(ctx, func(noun string, sub notifier) bool {
		if slices.Contains(sub.GetNotify(), name) {
			users = append(users, fmt.Sprintf("%s %q", noun, sub.GetName()))
		}
		return len(users) <= maxUsersShown
	})
	if err != nil {
		return err
	}
	if len(users) == 0 {
		return nil
	}
	if len(users) > maxUsersShown {
		users = append(users[:maxUsersShown], "and more")
	}
	return status.Errorf(codes.FailedPrecondition, "target %q is still named by %s", name, strings.Join(users, ", "))
}
