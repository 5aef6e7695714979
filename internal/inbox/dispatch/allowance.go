package dispatch

import (
	"time"

	"github.com/peercq/peercq/internal/inbox/target"
)

// allowance is a token bucket, kept as the time at which it will be full again.
// Times are Unix microseconds.
//
// A message takes its token when its attempt ends, which is no earlier than the
// service counted it. So a slow request cannot bring the next one too close.
type allowance struct {
	fullAt int64
	// running counts the attempts that are yet to take theirs.
	running int
}

// readyAt is the earliest time at which n more messages are within the pace.
func (a *allowance) readyAt(pace target.Pace, n int, now int64) int64 {
	beyondBurst := a.running + n - max(pace.Burst, 1)
	return max(a.fullAt, now) + int64(beyondBurst)*pace.Every.Microseconds()
}

func (a *allowance) take(pace target.Pace, now int64) {
	a.fullAt = max(a.fullAt, now) + pace.Every.Microseconds()
}

// paceOf gives no limit for a target that does not parse, whose attempts fail anyway.
func paceOf(to string) target.Pace {
	t, err := target.Parse(to)
	if err != nil {
		return target.Pace{}
	}
	return t.Pace()
}

// Spacing is the pause between two messages that a target's service asks for.
func Spacing(to string) time.Duration {
	pace := paceOf(to)
	if pace.Burst > 1 {
		return 0
	}
	return pace.Every
}
