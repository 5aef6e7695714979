package inbox

import (
	"time"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Parcel is one notification addressed to one target.
type Parcel struct {
	Target, WebhookSecret string
	Notification          *peercqv1.Notification
}

// Sender carries parcels out of the ring.
type Sender interface {
	// Send makes one attempt, which ends by itself. It runs done on the loop,
	// never before it returns. An error's text must hold no secret, and one
	// that is not a *SendError deserves a retry.
	Send(p Parcel, done func(error))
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
