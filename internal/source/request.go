package source

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Request is what a query asks of its source. A peer may hold 100,000, and most
// are a bare URL, which takes no more room than its text.
type Request struct {
	url string
	// keys is nil for a bare URL.
	keys *peercqv1.QuerySpec
}

// RequestOf takes the request from a query.
func RequestOf(q *peercqv1.QuerySpec) Request {
	keys := spec.Only(q, spec.Request)
	if q.UrlTemplate {
		// The zone then decides what is asked.
		keys.Timezone = q.Timezone
	}
	if proto.Size(keys) == proto.Size(&peercqv1.QuerySpec{Url: q.Url}) {
		return Request{url: q.Url}
	}
	return Request{keys: keys}
}

// Spec gives the request's keys, which the caller must not change.
func (r Request) Spec() *peercqv1.QuerySpec {
	if r.keys != nil {
		return r.keys
	}
	return &peercqv1.QuerySpec{Url: r.url}
}

// Timeout is the time that one fetch for a valid query has.
func Timeout(q *peercqv1.QuerySpec) time.Duration {
	timeout, _ := spec.Timeout(q)
	return cmp.Or(timeout, DefaultTimeout)
}
