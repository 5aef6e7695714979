// Package world simulates machines, their disks and the network between them.
// It is single-threaded and all its chance comes from one seed, so whatever
// happens in it happens again with the same seed.
package world

import (
	"encoding/binary"
	"io"
	"math/rand/v2"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/hashicorp/go-hclog"
)

// Epoch is the time at which every world begins.
var Epoch = time.Date(2030, time.January, 7, 12, 0, 0, 0, time.UTC)

// World is a clock, a queue of events and the machines that they happen to.
type World struct {
	Network Network
	// Beat is what machines report as their timing profile.
	Beat time.Duration

	elapsed  time.Duration
	events   events
	serial   uint64
	rand     *rand.Rand
	machines map[string]*Machine
	cut      map[[2]string]bool
	trace    *xxhash.Digest
	log      hclog.Logger
}

// New makes a world with a fast, faultless network.
func New(seed uint64) *World {
	return &World{
		Network:  Network{Delay: 500 * time.Microsecond, Jitter: 500 * time.Microsecond},
		Beat:     500 * time.Millisecond,
		rand:     rand.New(rand.NewPCG(seed, 0)),
		machines: map[string]*Machine{},
		cut:      map[[2]string]bool{},
		trace:    xxhash.New(),
		log:      hclog.NewNullLogger(),
	}
}

// LogTo sends the log of machines that boot from now on to out, in world time.
func (w *World) LogTo(out io.Writer) {
	w.log = hclog.New(&hclog.LoggerOptions{Output: out, Level: hclog.Debug, TimeFn: w.Now, TimeFormat: "04:05.000"})
}

// Log is the world's own log.
func (w *World) Log() hclog.Logger { return w.log }

// Now is the true time, from which machines' clocks may differ.
func (w *World) Now() time.Time { return Epoch.Add(w.elapsed) }

// Rand is the source of chance for whatever is outside the machines.
func (w *World) Rand() *rand.Rand { return w.rand }

// Between draws a duration from lo to hi.
func (w *World) Between(lo, hi time.Duration) time.Duration {
	return lo + time.Duration(w.rand.Int64N(int64(hi-lo)+1))
}

// Trace is a hash of the time and content of every message delivered so far.
func (w *World) Trace() uint64 { return w.trace.Sum64() }

func (w *World) record(address string, kind uint32, payload []byte) {
	var head [12]byte
	binary.BigEndian.PutUint64(head[:], uint64(w.elapsed))
	binary.BigEndian.PutUint32(head[8:], kind)
	_, _ = w.trace.Write(head[:])
	_, _ = w.trace.WriteString(address)
	_, _ = w.trace.Write(payload)
}

// After runs fn once d has passed, whatever happens to any machine.
func (w *World) After(d time.Duration, fn func()) { w.schedule(nil, d, fn) }

// RunFor lets d pass.
func (w *World) RunFor(d time.Duration) {
	end := w.elapsed + d
	for w.step(end) {
	}
	w.elapsed = end
}

// RunUntil runs until done is true, which it checks after every event, or until
// limit has passed. It reports which.
func (w *World) RunUntil(limit time.Duration, done func() bool) bool {
	end := w.elapsed + limit
	for !done() {
		if !w.step(end) {
			w.elapsed = end
			return done()
		}
	}
	return true
}

// Eventually is RunUntil for a costly condition, which it checks once a beat.
// It returns the last error.
func (w *World) Eventually(limit time.Duration, check func() error) error {
	for end := w.elapsed + limit; ; w.RunFor(w.Beat) {
		if err := check(); err == nil || w.elapsed >= end {
			return err
		}
	}
}

func (w *World) step(end time.Duration) bool {
	if len(w.events) == 0 || w.events[0].at > end {
		return false
	}
	e := w.pop()
	w.elapsed = e.at
	switch {
	case e.fn == nil || e.boot != nil && e.boot.over:
	case e.boot != nil && e.boot.frozen:
		e.boot.held = append(e.boot.held, e)
	default:
		e.fn()
	}
	return true
}
