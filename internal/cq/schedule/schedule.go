// Package schedule says when a query is checked.
//
// A schedule is a fixed set of moments that depends on nothing but the query's
// spec and its group. No peer needs to remember when a query last ran, queries
// of one group fall due together, and groups stay spread over their interval
// whenever and wherever they are started.
package schedule

import (
	"math/bits"
	"time"
)

// Schedule is a set of moments. Implementations are values, and equal if they are written alike.
type Schedule interface {
	// Next is the first moment after t for the group with the given phase, a
	// hash of its request.
	Next(t time.Time, phase uint64) time.Time
	// Interval is the usual time between two moments.
	Interval() time.Duration
}

// Every repeats at a fixed interval, of a millisecond at least. Where one interval
// divides another, a group's moments for the longer are among those for the shorter.
type Every time.Duration

// Checks that start together share one wake-up of the process, which costs more
// than the check of an unchanged page.
const gridMillis = 50

// Next implements Schedule.
func (e Every) Next(t time.Time, phase uint64) time.Time {
	interval := time.Duration(e).Milliseconds()
	offset := int64(phase%uint64(interval)) / gridMillis * gridMillis
	sinceLast := ((t.UnixMilli()-offset)%interval + interval) % interval
	return time.UnixMilli(t.UnixMilli() - sinceLast + interval)
}

// Interval implements Schedule.
func (e Every) Interval() time.Duration { return time.Duration(e) }

const (
	// Checks keep their pace until a query is failing, so that it is told promptly.
	failuresAtFullPace = 3
	maxDoublings       = 3
	maxBackoff         = time.Hour
)

// AfterFailures is the next moment for a source that has failed so many times
// in a row. The gap doubles up to eight intervals, or about an hour.
func AfterFailures(s Schedule, t time.Time, phase uint64, failures int) time.Time {
	doublings := min(max(failures-failuresAtFullPace, 0), maxDoublings)
	skipped := min(s.Interval(), maxBackoff) * (1<<doublings - 1)
	return s.Next(t.Add(min(skipped, max(maxBackoff-s.Interval(), 0))), phase)
}

// A missed check is not made up for when the next is this near.
const soonEnough = 5 * time.Minute

// Missed reports whether a query that may have gone unchecked for up to gap should
// be checked now. Without that, a daily query could miss its moment every day on a
// machine that is off at night.
func Missed(s Schedule, t time.Time, phase uint64, gap time.Duration) bool {
	fellDue := gap > 0 && !s.Next(t.Add(-gap), phase).After(t)
	return fellDue && s.Next(t, phase).Sub(t) > soonEnough
}

// Spread gives a group its own wait within a length of time, so that groups which
// fall due together do not all start at once.
func Spread(phase uint64, over time.Duration) time.Duration {
	// Other bits of the phase than those which made them due together.
	return time.Duration(bits.Reverse64(phase) % uint64(over))
}
