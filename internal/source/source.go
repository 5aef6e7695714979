// Package source is the one way to check a query: from its URL to an observation.
//
// A scheduled check, 'cq check', 'cq try', a preview and a report all call
// Checker.Run, which takes these steps:
//
//  1. The Source that claims the query gets its response.
//  2. A response that is known already ends the check there.
//  3. The Reader extracts each wanted item once, off the loop.
//
// This package does no I/O, so protocol code may use it. The kinds of source are
// in package kinds, and the reader is in package items.
package source

import (
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// DefaultTimeout is the time that a fetch has unless its query says otherwise.
const DefaultTimeout = 30 * time.Second

// Source is one kind of source. Only Validate sees a whole query. The other
// methods get the keys that spec.Request places, wherever they are called.
type Source interface {
	// Kind names the kind in bids, as in "http".
	Kind() string
	// Claims reports whether a query's source is of this kind.
	Claims(request *peercqv1.QuerySpec) bool
	// Validate finds a mistake without fetching. Its error is a *field.Error.
	Validate(q *peercqv1.QuerySpec) error
	// Group is equal for the requests that can share a fetch. It decides where
	// queries are stored, so for a given request it must never change.
	Group(request *peercqv1.QuerySpec) keyspace.ID
	// Origin is the scheme, host and port that a request goes to, as a URL that the
	// same kind claims. It is empty for a request that stays within the ring.
	Origin(request *peercqv1.QuerySpec) string
	// Available reports whether this peer has what the kind needs.
	Available() bool
	// Get runs done once, on the loop, with a response or with a failure.
	Get(fetch Fetch, done func(*Response, *Failure))
	// Measure times a connection to an origin without fetching, and runs done like
	// Get. The time is zero if it cannot be known.
	Measure(origin string, done func(time.Duration, *Failure))
}

// Splitter is a Source with a Group that holds requests which are sent differently.
type Splitter interface {
	// Variant tells such requests apart. It is empty for most.
	Variant(request *peercqv1.QuerySpec) string
}

// Fetch is one request to a source.
type Fetch struct {
	Request *peercqv1.QuerySpec
	// Time is what a template in the request is filled in with.
	Time    time.Time
	Timeout time.Duration
	// Validators, unless zero, let the source answer that nothing has changed.
	Validators Validators
	// User is whose share of the host's rate the fetch uses.
	User string
	// Queued, unless nil, is kept set while the fetch waits for the host's turn.
	Queued *atomic.Bool
	// Glance reads the wanted items from a page that may not be drawn yet, for a
	// source that can wait for them. It is slow, so it must be called off the loop.
	Glance func(*Response) Glance
}

// Validators name the version of a source that the caller has already seen.
type Validators struct {
	ETag         string
	LastModified string
	// Resource is a hash of the URL that gave them. Zero stands for any URL.
	Resource uint64
}

// Response is a good answer from a source.
type Response struct {
	// NotModified says that the validators still hold. There is no body.
	NotModified bool
	// Body is valid until Release.
	Body                  []byte
	ContentType, Language string
	// URL is where redirects ended, against which links are resolved.
	URL string
	// Accepted names a status that is no success, but which the query takes for a
	// state to watch, as in "404 Not Found".
	Accepted string
	// Records is set by a source that gives a list: Body has a line for each
	// member, and Records has them in JSON. An empty list is a value like any other.
	Records []byte
	// Stub is the page that led here by a refresh, or nil. ReleasedRules follow none,
	// and read it in place of Body.
	Stub *Stub
	// Rendered says that Body is what a browser has made of the page. Doubt is then
	// why it may lack something, and Screenshot a JPEG of it. Either may be empty.
	Rendered   bool
	Doubt      string
	Screenshot []byte

	Validators Validators
	// Digest is never zero for a body. While it stays the same, so does all that
	// is extracted.
	Digest uint64
	// ConnectTime is how long the last connection to the host took to open.
	ConnectTime time.Duration
	// Release, unless nil, gives back the body's memory.
	Release func()
}

// Stub is a page that only leads to another.
type Stub struct {
	Body                       []byte
	ContentType, Language, URL string
}

// Failure is why a source gave no response.
type Failure struct {
	// Err is fit to store and show: it repeats no secret.
	Err   error
	Cause Cause
	// RetryAfter is how long to leave the source alone, or zero.
	RetryAfter time.Duration
}

// Cause sorts failures by what should be done about them. The numbers are on the wire.
type Cause uint8

const (
	// Broken is a fault of the source or the query.
	Broken Cause = iota
	// Busy means that this peer had no room, and sent nothing. It is no failed check.
	Busy
	// Refused means that this peer may not or cannot fetch the source, and sent nothing.
	Refused
	// Unreachable means that the network failed, or the source turned this peer away.
	Unreachable
	// LastCause is the highest number in use.
	LastCause = Unreachable
)

// MayBeLocal reports whether another peer might have succeeded. F may be nil.
func (f *Failure) MayBeLocal() bool {
	return f != nil && (f.Cause == Refused || f.Cause == Unreachable)
}

// Locator finds, sorted by name, all content that has the pairs of a URL's query
// string. It runs done on the loop, never before it returns.
type Locator interface {
	Locate(pairs string, done func([]Located, error))
}

// Located is one result of a locate.
type Located struct {
	Name  string            `json:"name"`
	Attrs map[string]string `json:"attrs"`
}
