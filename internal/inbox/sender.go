package inbox

import (
	"errors"
	"time"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Message is one notification addressed to one target.
type Message struct {
	// Target is the whole URL, with its secret parts.
	Target string
	// WebhookSecret signs a webhook's request, unless it is empty.
	WebhookSecret string
	Notification  *peercqv1.Notification
}

// Sender carries messages out of the ring.
type Sender interface {
	// Send makes one attempt, which ends by itself. It runs done on the loop,
	// never before it returns. An error's text must hold no secret, and one
	// that is not a *SendError deserves a retry.
	Send(m Message, done func(error))
}

// SendError is a failed attempt, with what the target said of trying again.
type SendError struct {
	Reason string
	// Permanent means that trying again cannot help.
	Permanent bool
	// RetryAfter is the pause that the target asked for.
	RetryAfter time.Duration
}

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
