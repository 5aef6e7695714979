package api

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/trie"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SubscribeSearches creates or updates saved searches by name.
func (s *Server) SubscribeSearches(ctx context.Context, req *peercqv1.SubscribeSearchesRequest) (*peercqv1.SubscribeSearchesResponse, error) {
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	rules, err := s.rulesFor(ctx, targetsOf(req.Searches), false)
	if err != nil {
		return nil, err
	}
	parse := func(saved *peercqv1.SavedSearch) (name string, search trie.Search, err error) {
		search.Name, search.Query = saved.GetName(), saved.GetQuery()
		search.To, err = parseSubscriber(ctx, saved, rules)
		return search.Name, search, err
	}
	_, failures, err := runBatch(ctx, s, "searches", req.Searches, parse, s.node.Searches.Subscribe)
	if err != nil {
		return nil, err
	}
	return &peercqv1.SubscribeSearchesResponse{Errors: failures}, requireStillNamed(ctx, s, req.Searches, rules.known)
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
				saved := &peercqv1.SavedSearch{Name: search.Name, Query: search.Query, Inbox: search.To.GetInbox()}
				saved.Notify, saved.WebhookSecret = listedTargets(search.To, req.RevealSecrets)
				page.Searches = append(page.Searches, saved)
			}
			page.Incomplete, err = excuse(req, err)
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
	if err := s.admit(ctx); err != nil {
		return nil, err
	}
	parse := func(doc *peercqv1.Document) (string, trie.Document, error) {
		id := cmp.Or(doc.GetId(), rand.Text())
		return id, trie.Document{ID: id, Fields: doc.GetFields()}, nil
	}
	ids, failures, err := runBatch(ctx, s, "documents", req.Documents, parse, func(docs []trie.Document, done func([]error)) {
		outcomes := make([]error, len(docs))
		published := env.Gather(len(docs), func(error) { done(outcomes) })
		for i, doc := range docs {
			s.node.Searches.Publish(auth.CallerFrom(ctx).User, []trie.Document{doc}, func(err error) {
				outcomes[i] = err
				published(nil)
			})
		}
	})
	return &peercqv1.PublishDocumentsResponse{Ids: ids, Errors: failures}, err
}
