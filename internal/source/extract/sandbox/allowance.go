// Package sandbox bounds work that users and sources control.
//
// Go cannot stop a goroutine or cap its memory, and one call into a jq,
// CSS or regexp library can take hours or gigabytes. So work is first tried in
// place under an Allowance, where it may take only steps that are known to be
// short. Work that outgrows the allowance starts again in a child process of a
// Pool, which ends when it passes the limits. The result is the same either way.
package sandbox

import "time"

const (
	// inPlaceTime bounds work in the caller's process, and with it the memory
	// that such work can allocate.
	inPlaceTime = 100 * time.Millisecond
	// MaxStep is the costliest step that cannot be interrupted, in units of
	// about one byte or node visited.
	MaxStep = 20_000_000
	// costPerLook is how much work passes between looks at the clock.
	costPerLook = 20_000
)

// Allowance is what work may spend in the caller's process. Its methods do not
// return once it is spent. A nil Allowance, as in a child process, has no end.
type Allowance struct {
	deadline time.Time
	cost     int
}

type exhausted struct{}

// Try runs work under a new allowance, and reports whether it finished.
func Try(work func(*Allowance)) (finished bool) {
	defer func() {
		if cause := recover(); cause != nil && !Exhausted(cause) {
			panic(cause)
		}
	}()
	work(&Allowance{deadline: time.Now().Add(inPlaceTime)})
	return true
}

// Exhausted reports whether a recovered value is the end of an allowance, which
// must be passed on to Try.
func Exhausted(cause any) bool { return cause == exhausted{} }

// Require gives up unless the coming step is known to be short.
func (a *Allowance) Require(short bool) {
	if a != nil && !short {
		panic(exhausted{})
	}
}

// Spend accounts for a coming step that costs at most this much.
func (a *Allowance) Spend(cost int) {
	if a == nil {
		return
	}
	if a.cost += cost; a.cost >= costPerLook {
		a.cost = 0
		a.Require(cost <= MaxStep && !a.Expired())
	}
}

// Expired reports whether the time is up, for callers that must unwind by themselves.
func (a *Allowance) Expired() bool { return a != nil && time.Now().After(a.deadline) }

// Deadline is when the time is up.
func (a *Allowance) Deadline() (deadline time.Time, ok bool) {
	if a == nil {
		return time.Time{}, false
	}
	return a.deadline, true
}
