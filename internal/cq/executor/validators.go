package executor

import (
	"time"

	"github.com/peercq/peercq/internal/source"
)

// Some servers answer 304 Not Modified to a page that has changed. So a fetch goes
// out without validators after this many such answers, or this long after the
// last whole response.
const (
	maxNotModified = 15
	maxUnverified  = time.Hour
)

// lastResponse is what a group knows of its source's latest whole response.
type lastResponse struct {
	// digest is zero if it knows of none.
	digest     uint64
	validators source.Validators
	at         moment
	// notModified counts the answers of 304 since.
	notModified uint8
	// These are set once the source has changed its body and kept the validator.
	etagLies, dateLies bool
}

// toSend gives the validators for the next fetch, which may be none.
func (l *lastResponse) toSend(now time.Time) source.Validators {
	age := now.Sub(l.at.time())
	if l.notModified >= maxNotModified || age >= maxUnverified || age < 0 {
		return source.Validators{}
	}
	return l.validators
}

// note takes a good answer, and reports whether it has caught the source lying.
func (l *lastResponse) note(response *source.Response, now time.Time) (caught bool) {
	if response.NotModified {
		l.notModified++
		return false
	}
	old := l.validators
	fresh := response.Validators
	if response.Digest != l.digest && fresh.Resource == old.Resource {
		sameETag := old.ETag != "" && old.ETag == fresh.ETag
		sameDate := old.LastModified != "" && old.LastModified == fresh.LastModified
		caught = sameETag || sameDate
		l.etagLies = l.etagLies || sameETag
		l.dateLies = l.dateLies || sameDate
	}
	if l.etagLies {
		fresh.ETag = ""
	}
	if l.dateLies {
		fresh.LastModified = ""
	}
	if fresh.ETag == "" && fresh.LastModified == "" {
		fresh = source.Validators{}
	}
	l.digest = response.Digest
	l.validators = fresh
	l.at = momentOf(now)
	l.notModified = 0
	return caught
}
