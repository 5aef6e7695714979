package kinds

import (
	"context"
	"errors"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/wrongpage"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Fetcher is a fetch.Client as a peer's loop uses it, or a simulated web.
type Fetcher interface {
	// Fetch runs done once, on the loop.
	Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error))
	// Measure times a connection to an origin, and runs done likewise.
	Measure(origin string, done func(time.Duration, error))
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

// Measure implements Fetcher.
func (f ClientFetcher) Measure(origin string, done func(time.Duration, error)) {
	var took time.Duration
	var err error
	f.Work(func() { took, err = f.Client.Measure(f.Context, origin) }, func() { done(took, err) })
}

// web is the source of an http or https URL.
type web struct {
	fetcher Fetcher
	// work is source.Checker's.
	work func(work, done func())
}

func (w web) later(done func()) { w.work(func() {}, done) }

// HTTPRequest gives a query's request in the fetcher's terms. A template stays as it is.
func HTTPRequest(q *peercqv1.QuerySpec) fetch.Request {
	request := fetch.Request{URL: q.Url, Method: q.Method, Headers: q.Headers, Body: q.Body, Proxy: q.Proxy}
	if q.Tls != nil {
		request.TLS = fetch.TLS{CA: q.Tls.Ca, Cert: q.Tls.Cert, Key: q.Tls.Key, Insecure: q.Tls.Insecure}
	}
	for _, status := range q.AcceptStatus {
		request.AcceptStatus = append(request.AcceptStatus, int(status))
	}
	return request
}

// requestAt is HTTPRequest with any template filled in.
func requestAt(q *peercqv1.QuerySpec, now time.Time) (request fetch.Request, err error) {
	request = HTTPRequest(q)
	request.URL, request.Body, err = spec.Expand(q, now)
	return request, err
}

// anyTime fills in a template where the time makes no difference.
var anyTime = time.Unix(0, 0)

func (web) Kind() string { return "http" }

// Claims takes any URL, so that Validate can say what is wrong with it.
func (web) Claims(*peercqv1.QuerySpec) bool { return true }

func (web) Validate(q *peercqv1.QuerySpec) error {
	request, err := requestAt(q, anyTime)
	if err != nil {
		return err
	}
	request.Timeout = source.Timeout(q)
	request.TLS.KeyWithheld = request.TLS.Key == spec.Hidden
	return request.Validate()
}

func (web) Group(request *peercqv1.QuerySpec) keyspace.ID {
	key := string(HTTPRequest(request).Key())
	if request.UrlTemplate {
		return keyspace.Hash("cq.template", key, request.Url, request.Timezone)
	}
	return keyspace.Hash("cq.request", key)
}

// Variant implements source.Splitter.
func (web) Variant(request *peercqv1.QuerySpec) string { return HTTPRequest(request).Variant() }

// Origin needs no template filled in, since one begins only after the host.
func (web) Origin(request *peercqv1.QuerySpec) string { return HTTPRequest(request).Origin() }

func (w web) Available() bool { return w.fetcher != nil }

func (w web) Get(f source.Fetch, done func(*source.Response, *source.Failure)) {
	request, err := requestAt(f.Request, f.Time)
	if err != nil {
		w.later(func() { done(nil, &source.Failure{Err: err}) })
		return
	}
	request.Timeout = f.Timeout
	request.User = f.User
	request.Queued = f.Queued
	w.fetcher.Fetch(request, fetch.Validators(f.Validators), func(response *fetch.Response, err error) {
		if err != nil {
			done(nil, httpFailure(err))
			return
		}
		if f.Request.UrlTemplate && !response.NotModified {
			// The same body may read differently at another URL: links are resolved
			// against it, and it may name a product's variant.
			response.Digest = max(1, response.Digest^xxhash.Sum64String(response.URL))
		}
		done(&source.Response{
			NotModified: response.NotModified,
			Body:        response.Body,
			ContentType: response.ContentType,
			Language:    response.Language,
			URL:         response.URL,
			Accepted:    response.Accepted,
			Stub:        (*source.Stub)(response.Stub),
			Validators:  source.Validators(response.Validators),
			Digest:      response.Digest,
			ConnectTime: response.ConnectTime,
			Release:     response.Release,
		}, nil)
	})
}

func (w web) Measure(origin string, done func(time.Duration, *source.Failure)) {
	w.fetcher.Measure(origin, func(took time.Duration, err error) {
		if err != nil {
			done(0, httpFailure(err))
			return
		}
		done(took, nil)
	})
}

func httpFailure(err error) *source.Failure {
	return &source.Failure{Err: err, Cause: causeOf(err), RetryAfter: fetch.RetryAfter(err)}
}

func causeOf(err error) source.Cause {
	_, busy := errors.AsType[*fetch.BusyError](err)
	_, network := errors.AsType[*fetch.NetworkError](err)
	answer, answered := errors.AsType[*fetch.StatusError](err)
	wrong, isWrong := errors.AsType[*wrongpage.Error](err)
	switch {
	case busy:
		return source.Busy
	case netguard.Blocked(err):
		return source.Refused
	case network, answered && answer.TurnsAway(), isWrong && wrong.TurnsAway:
		return source.Unreachable
	}
	return source.Broken
}
