package fetch

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Validators name the version of a source that the caller has already seen.
type Validators struct {
	ETag         string
	LastModified string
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
	// Digest covers Body, ContentType and Language: while it stays the same, so
	// does everything that is extracted. It is never zero for a body.
	Digest uint64
	// ConnectTime is how long the last connection to this host took to open.
	ConnectTime time.Duration

	buffer *buffer
}

// Release gives the body's memory back to the client. Call it once the body has
// been read: other fetches may be waiting for that memory.
func (r *Response) Release() {
	r.buffer.release()
	r.Body, r.buffer = nil, nil
}

// StatusError is an answer other than success or not-modified.
type StatusError struct {
	Status int
	// RetryAfter is how long the source asked to be left alone, or zero.
	RetryAfter time.Duration
}

func (e *StatusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("the source answered %d %s", e.Status, http.StatusText(e.Status)))
	if e.RetryAfter > 0 {
		text += fmt.Sprintf(" and asked for a pause of %v", e.RetryAfter.Round(time.Second))
	}
	return text
}

// BusyError says that nothing was sent, because the host's or the client's
// queue is full or the host has asked for a pause. It is no failure of the source.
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
