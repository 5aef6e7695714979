package kinds

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/login"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// signedIn is the source of a page behind a sign-in form. Any peer can fetch one, so
// to bids it is of the kind of any other URL.
type signedIn struct {
	web
	sessions *login.Sessions
}

func (signedIn) Claims(request *peercqv1.QuerySpec) bool { return request.Login != nil }

func (s signedIn) Validate(q *peercqv1.QuerySpec) error {
	if err := s.web.Validate(q); err != nil {
		return err
	}
	return login.Validate(q.Login)
}

// Group is that of the form, not of the page. So all queries with one login are placed
// together, and one peer signs in for them.
func (signedIn) Group(request *peercqv1.QuerySpec) keyspace.ID {
	return keyspace.Hash("cq.login", string(fetch.Request{URL: request.Login.Url}.Key()))
}

// Variant implements source.Splitter.
func (s signedIn) Variant(request *peercqv1.QuerySpec) string {
	page := s.web.Group(request).String()
	return keyspace.Hash(page, s.web.Variant(request), login.Key(request.Login), request.Login.SignedIn).String()
}

func (s signedIn) Get(f source.Fetch, done func(*source.Response, *source.Failure)) {
	s.fetcher = sessionFetcher{s.fetcher, s.sessions, f.Request.Login}
	s.web.Get(f, done)
}

// sessionFetcher fetches under one login.
type sessionFetcher struct {
	Fetcher
	sessions *login.Sessions
	login    *peercqv1.LoginSpec
}

func (f sessionFetcher) Fetch(request fetch.Request, _ fetch.Validators, done func(*fetch.Response, error)) {
	f.sessions.Fetch(f.login, request, done)
}
