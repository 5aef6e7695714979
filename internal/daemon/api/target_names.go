package api

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/text/field"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A subscription holds the name of a target and nothing else of it. This file keeps
// such names from dangling: when a subscription is saved, and when a target is removed.

// maxUsersShown bounds the subscriptions that a refused removal names.
const maxUsersShown = 5

// notifier is a query, a saved search or an event filter.
type notifier interface {
	GetName() string
	GetNotify() []string
}

// targetsForNames reads the caller's named targets if any of the subscriptions has
// a name in its notify. Every saving passes here, so it also refuses mail that no
// peer can send. A request with other URLs alone asks no other peer.
func targetsForNames[N notifier](ctx context.Context, s *Server, subscriptions []N) (named.Set, error) {
	err := requireMailForAny(ctx, s, subscriptions)
	if err != nil {
		return nil, err
	}
	hasName := func(sub N) bool { return slices.ContainsFunc(sub.GetNotify(), target.IsName) }
	if !slices.ContainsFunc(subscriptions, hasName) {
		return nil, nil
	}
	// An older peer would drop all targets of a subscription that has a name.
	err = s.requireUpgraded(ctx, "a target's name in notify")
	if err != nil {
		return nil, err
	}
	return s.namedTargets(ctx)
}

// checkTargetNames refuses a subscription that names a target which is not known.
func checkTargetNames(sub notifier, known named.Set) error {
	for _, entry := range sub.GetNotify() {
		if target.IsName(entry) && known.Find(entry) == nil {
			return invalid("notify", "%s", noSuchTarget(entry, known))
		}
	}
	return nil
}

// checkQueriesTargetNames refuses all queries if one names an unknown target.
func (s *Server) checkQueriesTargetNames(ctx context.Context, queries ...*peercqv1.QuerySpec) error {
	known, err := targetsForNames(ctx, s, queries)
	if err != nil {
		return err
	}
	for _, q := range queries {
		err := checkTargetNames(q, known)
		if err != nil {
			return status.Errorf(codes.InvalidArgument, "query %q: %s", q.Name, status.Convert(err).Message())
		}
	}
	return nil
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
	for _, kind := range []struct {
		noun string
		list func(ctx context.Context, token string) (page []notifier, next string, err error)
	}{
		{"query", s.queryPage},
		{"saved search", s.searchPage},
		{"event filter", s.filterPage},
	} {
		token := ""
		for len(users) <= maxUsersShown {
			page, next, err := kind.list(ctx, token)
			if err != nil {
				return err
			}
			for _, sub := range page {
				if slices.Contains(sub.GetNotify(), name) {
					users = append(users, fmt.Sprintf("%s %q", kind.noun, sub.GetName()))
				}
			}
			if next == "" {
				break
			}
			token = next
		}
	}
	if len(users) == 0 {
		return nil
	}
	if len(users) > maxUsersShown {
		users = append(users[:maxUsersShown], "and more")
	}
	return status.Errorf(codes.FailedPrecondition, "target %q is still named by %s", name, strings.Join(users, ", "))
}

func (s *Server) queryPage(ctx context.Context, token string) (page []notifier, next string, err error) {
	resp, err := s.ListQueries(ctx, &peercqv1.ListQueriesRequest{SpecsOnly: true, PageSize: maxPageSize, PageToken: token})
	for _, q := range resp.GetQueries() {
		page = append(page, q.Spec)
	}
	return page, resp.GetNextPageToken(), err
}

func (s *Server) searchPage(ctx context.Context, token string) (page []notifier, next string, err error) {
	resp, err := s.ListSearches(ctx, &peercqv1.ListSearchesRequest{PageSize: maxPageSize, PageToken: token})
	for _, search := range resp.GetSearches() {
		page = append(page, search)
	}
	return page, resp.GetNextPageToken(), err
}

func (s *Server) filterPage(ctx context.Context, token string) (page []notifier, next string, err error) {
	resp, err := s.ListFilters(ctx, &peercqv1.ListFiltersRequest{PageSize: maxPageSize, PageToken: token})
	for _, filter := range resp.GetFilters() {
		page = append(page, filter)
	}
	return page, resp.GetNextPageToken(), err
}
