package fetch

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Validators name the version of a source that the caller has already seen.
type Validators struct {
	ETag         string
	LastModified string
	// Resource is a hash of the URL that gave them, so that they are not shown to
	// another when a redirect moves on. Zero stands for any URL.
	Resource uint64
}

// conditionalHeaders are those by which a user may make a request conditional.
var conditionalHeaders = []string{"If-None-Match", "If-Modified-Since", "If-Match", "If-Unmodified-Since", "If-Range"}

// applyTo adds nothing to a request that has a condition of its user's. That one
// stands, and a 304 would not say which of the two it answers.
func (v Validators) applyTo(request *http.Request, resource uint64) (applied bool) {
	if slices.ContainsFunc(conditionalHeaders, func(name string) bool { return request.Header[name] != nil }) {
		return false
	}
	if request.Method != http.MethodGet || v.Resource != 0 && v.Resource != resource {
		return false
	}
	if v.ETag != "" {
		request.Header.Set("If-None-Match", v.ETag)
	}
	if v.LastModified != "" {
		request.Header.Set("If-Modified-Since", v.LastModified)
	}
	return v.ETag != "" || v.LastModified != ""
}

func validatorsOf(header http.Header, resource uint64) Validators {
	v := Validators{ETag: header.Get("Etag"), LastModified: header.Get("Last-Modified")}
	// A page that was served in the second of its last change may change again
	// within that second, and the date would hide it (RFC 9110, 8.8.2.2).
	if v.LastModified == header.Get("Date") || len(v.LastModified) > maxValidatorBytes {
		v.LastModified = ""
	}
	if len(v.ETag) > maxValidatorBytes {
		v.ETag = ""
	}
	if v != (Validators{}) {
		v.Resource = resource
	}
	return v
}

// resourceOf covers the body too, which a template may change from one GET to the next.
func resourceOf(address *url.URL, body string) uint64 {
	return xxhash.Sum64String(address.Host + address.RequestURI() + body)
}

// Response is a good answer from a source.
type Response struct {
	// NotModified says that the caller's validators still hold. There is no body.
	NotModified bool
	// Body is decompressed. It is valid until Release.
	Body        []byte
	ContentType string
	Language    string
	// URL is where the redirects ended, without a user name or password.
	URL        string
	Validators Validators
	// Accepted names a status of Request.AcceptStatus that is no success, as in "404 Not Found".
	Accepted string
	// Digest covers Body, ContentType, Language and Accepted: while it stays the same, so
	// does everything that is extracted. It is never zero for a body.
	Digest uint64
	// ConnectTime is how long the last connection to this host took to open.
	ConnectTime time.Duration

	// Stub is the first page that led here by a refresh, or nil.
	Stub *Stub

	buffer *buffer
}

func (r *Response) digest() uint64 {
	labels := xxhash.Sum64String(r.ContentType + "\n" + r.Language + r.Accepted)
	return max(1, xxhash.Sum64(r.Body)^labels)
}

// Release gives the body's memory back to the client. Call it once the body has
// been read: other fetches may be waiting for that memory.
func (r *Response) Release() {
	if r.buffer != nil {
		r.buffer.release()
	}
	r.Body, r.buffer = nil, nil
}

// Detached releases a response, and gives a copy whose body is the caller's own.
func (r *Response) Detached() *Response {
	detached := *r
	detached.Body = slices.Clone(r.Body)
	detached.buffer = nil
	r.Release()
	return &detached
}

// StatusError is an answer other than success or not-modified.
type StatusError struct {
	Status int
	// RetryAfter is how long the source asked to be left alone, or zero.
	RetryAfter time.Duration
	// Proxy is the host of a proxy that may have given the answer itself, or "".
	Proxy string
}

// TurnsAway reports whether the answer may be meant for this client alone.
func (e *StatusError) TurnsAway() bool {
	return e.Status == http.StatusForbidden || e.Status == http.StatusTooManyRequests
}

func (e *StatusError) Error() string {
	text := "the source answered " + statusLine(e.Status)
	if e.Proxy != "" {
		text += " (or the proxy " + e.Proxy + " did, in its place)"
	}
	if e.Status == http.StatusNotModified {
		text += ", so there is nothing to read; leave out any conditional header of your own"
	}
	if e.Status == http.StatusAccepted {
		text += ", so the page is not ready, or is behind a bot check; if that answer is what you watch, set accept_status: [202]"
	}
	if e.RetryAfter > 0 {
		text += fmt.Sprintf(" and asked for a pause of %v", e.RetryAfter.Round(time.Second))
	}
	return text
}

func statusLine(status int) string {
	return strings.TrimSpace(strconv.Itoa(status) + " " + http.StatusText(status))
}

// BusyError says that this client had no room for the fetch: a queue was full, or
// the memory for bodies. It is no failure of the source.
type BusyError struct {
	Reason     string
	RetryAfter time.Duration
}

func (e *BusyError) Error() string { return "not fetched yet: " + e.Reason }

// RetryAfter is how long to wait before repeating the fetch that gave err, or zero.
func RetryAfter(err error) time.Duration {
	if status, ok := errors.AsType[*StatusError](err); ok {
		return status.RetryAfter
	}
	if busy, ok := errors.AsType[*BusyError](err); ok {
		return busy.RetryAfter
	}
	return 0
}

// ParseRetryAfter reads seconds or a date, up to limit. A date is measured from
// the sender's own clock, which may differ from ours.
func ParseRetryAfter(header http.Header, limit time.Duration) time.Duration {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, limit.Seconds()) * float64(time.Second))
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), limit)
}

// NetworkError is a fetch that found no way to the source, or lost it. From
// another machine it might have succeeded.
type NetworkError struct{ Err error }

func (e *NetworkError) Error() string { return e.Err.Error() }

func (e *NetworkError) Unwrap() error { return e.Err }
