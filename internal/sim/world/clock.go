package world

import (
	"time"
	"unsafe"
)

// A real machine has two clocks. The wall clock can be set, and runs on while the
// machine sleeps. The monotonic clock, which timers follow, does neither. A
// time.Time from time.Now carries a reading of each, and so do those given here.

// now is what the machine's clocks read.
func (m *Machine) now() time.Time {
	wall := m.world.Now().Add(m.Skew)
	return withMonotonic(wall, wall.Sub(Epoch)-m.jumped)
}

// StepClock sets the wall clock forward by d, or back if d is negative.
func (m *Machine) StepClock(d time.Duration) {
	m.Skew += d
	m.jumped += d
}

// Sleep suspends a running machine. Unlike a frozen program, it hears no message,
// and its timers stand still until Thaw.
func (m *Machine) Sleep() {
	w := m.world
	b := m.boot
	b.frozen = true
	b.asleep = true
	b.sleptAt = w.elapsed
	var others events
	for len(w.events) > 0 {
		e := w.pop()
		if e.boot == b {
			b.held = append(b.held, e)
		} else {
			others = append(others, e)
		}
	}
	// A sorted list is a heap.
	w.events = others
}

// wake lets each timer wait for as long as it had left.
func (m *Machine) wake() {
	w := m.world
	b := m.boot
	m.jumped += w.elapsed - b.sleptAt
	for _, e := range b.held {
		w.push(e, e.at-b.sleptAt)
	}
	b.held = nil
	b.asleep = false
}

// withMonotonic gives wall a monotonic reading. Package time has no way to, so
// this builds the value as that package's comments lay it out, and a test checks
// the result.
func withMonotonic(wall time.Time, monotonic time.Duration) time.Time {
	const (
		hasMonotonic     = 1 << 63
		nanosecondBits   = 30
		secondsSince1885 = 2_682_288_000 // at the Unix epoch
	)
	t := struct {
		wall      uint64
		monotonic int64
		location  *time.Location
	}{
		wall:      hasMonotonic | uint64(wall.Unix()+secondsSince1885)<<nanosecondBits | uint64(wall.Nanosecond()),
		monotonic: int64(monotonic),
	}
	return *(*time.Time)(unsafe.Pointer(&t))
}
