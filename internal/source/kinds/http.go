package kinds

import (
	"context"
	"errors"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Fetcher is a fetch.Client as a peer's loop uses it, or a simulated web.
type Fetcher interface {
	// Fetch runs done once, on the loop.
	Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error))
}

// ClientFetcher is the Fetcher of a real machine.
type ClientFetcher struct {
	Context context.Context
	Client  *fetch.Client
	// Work runs a call that blocks, and then done on the loop.
	Work func(work, done func())
}

// Fetch implements Fetcher.
func (f ClientFetcher) Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error)) {
	var response *fetch.Response
	var err error
	f.Work(func() { response, err = f.Client.Fetch(f.Context, request, seen) }, func() { done(response, err) })
}

// web is the source of an http or https URL.
type web struct{ fetcher Fetcher }

// HTTPRequest gives a query's request in the fetcher's terms.
func HTTPRequest(q *peercqv1.QuerySpec) fetch.Request {
	return fetch.Request{URL: q.Url, Method: q.Method, Headers: q.Headers, Body: q.Body}
}

func (web) Kind() string { return "http" }

// Claims takes any URL, so that Validate can say what is wrong with it.
func (web) Claims(*peercqv1.QuerySpec) bool { return true }

func (web) Validate(q *peercqv1.QuerySpec) error {
	request := HTTPRequest(q)
	request.Timeout = source.Timeout(q)
	return request.Validate()
}

func (web) Group(request *peercqv1.QuerySpec) keyspace.ID {
	return keyspace.Hash("cq.request", string(HTTPRequest(request).Key()))
}

func (web) Host(request *peercqv1.QuerySpec) string { return HTTPRequest(request).Host() }

func (w web) Available() bool { return w.fetcher != nil }

func (w web) Get(f source.Fetch, done func(*source.Response, *source.Failure)) {
	request := HTTPRequest(f.Request)
	request.Timeout = f.Timeout
	w.fetcher.Fetch(request, fetch.Validators(f.Validators), func(response *fetch.Response, err error) {
		if err != nil {
			done(nil, httpFailure(err))
			return
		}
		done(&source.Response{
			NotModified: response.NotModified,
			Body:        response.Body,
			ContentType: response.ContentType,
			Language:    response.Language,
			URL:         response.URL,
			Validators:  source.Validators(response.Validators),
			Digest:      response.Digest,
			ConnectTime: response.ConnectTime,
			Release:     response.Release,
		}, nil)
	})
}

func httpFailure(err error) *source.Failure {
	failure := &source.Failure{Err: err, RetryAfter: fetch.RetryAfter(err)}
	if _, busy := errors.AsType[*fetch.BusyError](err); busy {
		failure.Cause = source.Busy
	}
	return failure
}
