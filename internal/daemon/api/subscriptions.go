package api

import (
	"context"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// notifier is a query, a saved search or an event filter.
type notifier interface {
	GetName() string
	GetInbox() string
	GetNotify() []string
}

// eachSubscription visits the caller's queries, saved searches and event filters, for
// as long as visit returns true. Noun says which of the three it has.
func (s *Server) eachSubscription(ctx context.Context, visit func(noun string, sub notifier) bool) error {
	for _, kind := range []struct {
		noun string
		list func(ctx context.Context, token string) (page []notifier, next string, err error)
	}{
		{"query", s.queryPage},
		{"saved search", s.searchPage},
		{"event filter", s.filterPage},
	} {
		token := ""
		for {
			page, next, err := kind.list(ctx, token)
			if err != nil {
				return err
			}
			for _, sub := range page {
				if !visit(kind.noun, sub) {
					return nil
				}
			}
			if next == "" {
				break
			}
			token = next
		}
	}
	return nil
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
