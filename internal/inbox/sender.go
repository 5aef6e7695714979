package inbox

import (
	"errors"
	"time"

	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SendTimeout bounds one Send. Standard Webhooks recommends 15 to 30 seconds.
const SendTimeout = 20 * time.Second

// MailTimeout takes its place for mail, which waits for a connection to the relay,
// and then up to ten minutes for the relay's last reply.
const MailTimeout = 20 * time.Minute

// Message is one notification addressed to one target.
type Message struct {
	// Target is the whole URL, with its secret parts.
	Target string
	// WebhookSecret signs a webhook's request, unless it is empty.
	WebhookSecret string
	// Template writes the message in place of the usual one, unless it is empty.
	Template     string
	Notification *peercqv1.Notification
	// Served are those who have it from an earlier attempt, and are skipped.
	Served Recipients
}

// Recipients is a set of a target's recipients, with a bit for each place in its URL.
type Recipients uint32

// Has reports whether the recipient at a place is in the set.
func (r Recipients) Has(place int) bool { return r&(1<<place) != 0 }

// With is the set with one more.
func (r Recipients) With(place int) Recipients { return r | 1<<place }

// Sender carries messages out of the ring.
type Sender interface {
	// Send tries once, from this peer, for up to SendTimeout or MailTimeout. It runs
	// done on the loop, never before it returns. An error's text must hold no secret, and one
	// that is not a *SendError deserves a retry.
	Send(m Message, done func(error))
}

// SendError is a failed attempt, with what the target said of trying again.
type SendError struct {
	Reason string
	// Permanent means that trying again from the same peer cannot help.
	Permanent bool
	// Gone means that the target no longer exists, so that other notifications
	// would fare no better: a 404, a 410, or a service's own way to say so.
	Gone bool
	// RetryAfter is the pause that the target asked for.
	RetryAfter time.Duration
	// Cause is zero when every peer would get the same answer.
	Cause Cause
	// Served are the recipients who did take the message. If there are any, Cause is zero.
	Served Recipients
}

// Cause sorts failures by whether another peer might fare better.
type Cause = inboxpb.Cause

// The causes after which other peers try.
const (
	// Unreachable means that nothing was sent: the guard refused, or there was no
	// connection.
	Unreachable = inboxpb.Cause_CAUSE_UNREACHABLE
	// Forbidden is a 403, which may be meant for this peer's address only.
	Forbidden = inboxpb.Cause_CAUSE_FORBIDDEN
	// Throttled is a 429, or a 403 that asks for a pause.
	Throttled = inboxpb.Cause_CAUSE_THROTTLED
	// Interrupted means that the exchange broke off, so that the target may have
	// the message after all.
	Interrupted = inboxpb.Cause_CAUSE_INTERRUPTED
)

func (e *SendError) Error() string { return e.Reason }

// asSendError gives nil for an attempt that succeeded.
func asSendError(err error) *SendError {
	if err == nil {
		return nil
	}
	failure, ok := errors.AsType[*SendError](err)
	if !ok {
		return &SendError{Reason: err.Error()}
	}
	return failure
}
