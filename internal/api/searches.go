package api

import (
	"context"
	"crypto/rand"

	"github.com/peercq/peercq/internal/auth"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/trie"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SubscribeSearches creates or updates saved searches by name.
func (s *Server) SubscribeSearches(ctx context.Context, req *peercqv1.SubscribeSearchesRequest) (*peercqv1.SubscribeSearchesResponse, error) {
	if err := checkBatch("searches", len(req.Searches)); err != nil {
		return nil, err
	}
	var (
		errs     = make([]error, len(req.Searches))
		searches []trie.Search
		indexes  []int
	)
	for i, saved := range req.Searches {
		search := trie.Search{Name: saved.GetName(), Query: saved.GetQuery()}
		if errs[i] = checkName("name", search.Name); errs[i] == nil {
			search.To, errs[i] = inbox.NewDestination(auth.CallerFrom(ctx).User, saved.Inbox, saved.Notify, saved.WebhookSecret)
		}
		if errs[i] == nil {
			searches, indexes = append(searches, search), append(indexes, i)
		}
	}
	outcomes, err := await(ctx, s, func(done func([]error, error)) {
		s.node.Searches.Subscribe(searches, func(outcomes []error) { done(outcomes, nil) })
	})
	if err != nil {
		return nil, err
	}
	for i, outcome := range outcomes {
		errs[indexes[i]] = outcome
	}
	return &peercqv1.SubscribeSearchesResponse{Errors: itemErrors(errs, func(i int) string { return req.Searches[i].GetName() })}, nil
}

// ListSearches pages through the caller's saved searches.
func (s *Server) ListSearches(ctx context.Context, req *peercqv1.ListSearchesRequest) (*peercqv1.ListSearchesResponse, error) {
	after, err := pageCursor(req.PageToken)
	if err != nil {
		return nil, err
	}
	return await(ctx, s, func(done func(*peercqv1.ListSearchesResponse, error)) {
		s.node.Searches.List(auth.CallerFrom(ctx).User, after, pageSize(req.PageSize), func(searches []trie.Search, next string, err error) {
			page := &peercqv1.ListSearchesResponse{NextPageToken: pageToken(next)}
			for _, search := range searches {
				page.Searches = append(page.Searches, &peercqv1.SavedSearch{
					Name: search.Name, Query: search.Query, Inbox: search.To.GetInbox(), Notify: target.RedactAll(search.To.GetTargets()),
				})
			}
			done(page, err)
		})
	})
}

// DeleteSearch removes a saved search.
func (s *Server) DeleteSearch(ctx context.Context, req *peercqv1.DeleteSearchRequest) (*peercqv1.DeleteSearchResponse, error) {
	if err := checkName("name", req.Name); err != nil {
		return nil, err
	}
	err := awaitDone(ctx, s, func(done func(error)) { s.node.Searches.Unsubscribe(auth.CallerFrom(ctx).User, req.Name, done) })
	if err != nil {
		return nil, err
	}
	return &peercqv1.DeleteSearchResponse{}, nil
}

// PublishDocuments matches documents against every saved search.
func (s *Server) PublishDocuments(ctx context.Context, req *peercqv1.PublishDocumentsRequest) (*peercqv1.PublishDocumentsResponse, error) {
	if err := checkBatch("documents", len(req.Documents)); err != nil {
		return nil, err
	}
	ids, errs := make([]string, len(req.Documents)), make([]error, len(req.Documents))
	for i, doc := range req.Documents {
		if ids[i] = doc.GetId(); ids[i] == "" {
			ids[i] = rand.Text()
		}
	}
	err := awaitDone(ctx, s, func(done func(error)) {
		published := env.Gather(len(ids), done)
		for i, doc := range req.Documents {
			s.node.Searches.Publish(auth.CallerFrom(ctx).User, []trie.Document{{ID: ids[i], Fields: doc.GetFields()}}, func(err error) {
				errs[i] = err
				published(nil)
			})
		}
	})
	if err != nil {
		return nil, err
	}
	return &peercqv1.PublishDocumentsResponse{Ids: ids, Errors: itemErrors(errs, func(i int) string { return ids[i] })}, nil
}
