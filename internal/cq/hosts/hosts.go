// Package hosts is what a peer knows of the hosts that sources are on: how far
// each is, and whether its last attempt to reach one failed. Bids are made of it.
//
// The paper's peers know their ping time to every source. A real peer learns it
// from its own fetches, and measures it once for a host that it is asked about
// and has never fetched from.
package hosts

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/source"
)

const (
	// A peer remembers so many hosts.
	maxHosts = 16384
	// A full table makes room for a measurement only if a host has gone unused for
	// this long. Otherwise each review of placements would measure all over again.
	unusedFor = time.Hour
	// So many measurements are under way at a time.
	maxMeasuring = 512
	// A failure counts against a peer for this long, unless it succeeds meanwhile.
	failureLasts = 10 * time.Minute
)

// Table is one peer's knowledge, by origin: a scheme, a host and a port.
type Table struct {
	env     env.Env
	checker *source.Checker
	began   time.Time
	known   *simplelru.LRU[string, *host]
	// measuring holds, for each measurement under way, the calls that wait for it.
	measuring map[string][]func()
}

// host has its times as lengths since Table.began, which no step of the clock moves.
type host struct {
	// connect is zero if it has never been seen to connect, as behind a proxy.
	connect time.Duration
	// failingUntil is zero unless the last attempt failed.
	failingUntil time.Duration
	used         time.Duration
}

// New makes an empty table.
func New(e env.Env, checker *source.Checker) *Table {
	known, err := simplelru.NewLRU[string, *host](maxHosts, nil)
	env.Assert(err == nil, "the table has a positive size")
	return &Table{env: e, checker: checker, began: e.Now(), known: known, measuring: map[string][]func(){}}
}

func (t *Table) now() time.Duration { return t.env.Now().Sub(t.began) }

// Lookup gives the time to connect to an origin, which is zero if unknown, and
// whether this peer is failing to reach it.
func (t *Table) Lookup(origin string) (connect time.Duration, failing bool) {
	h, known := t.known.Get(origin)
	if !known {
		return 0, false
	}
	h.used = t.now()
	return h.connect, h.used < h.failingUntil
}

// Note takes the outcome of a fetch or a measurement. Connect may be zero, and
// failure nil.
func (t *Table) Note(origin string, connect time.Duration, failure *source.Failure) {
	if origin == "" || failure != nil && failure.Cause == source.Busy {
		return
	}
	h, known := t.known.Get(origin)
	if !known {
		h = new(host)
		t.known.Add(origin, h)
	}
	h.used = t.now()
	h.failingUntil = 0
	switch {
	case failure.MayBeLocal():
		h.failingUntil = h.used + failureLasts
	case h.connect == 0:
		h.connect = connect
	case connect > 0:
		// Slowly, so that one slow connection decides nothing.
		h.connect += (connect - h.connect) / 8
	}
}

// Measure runs done once the distance to an origin is known, or cannot be. That
// may be at once. Done may be nil.
func (t *Table) Measure(origin string, done func()) {
	waiting, underWay := t.measuring[origin]
	if !underWay && !t.worthMeasuring(origin) {
		if done != nil {
			done()
		}
		return
	}
	if done != nil {
		waiting = append(waiting, done)
	}
	t.measuring[origin] = waiting
	if !underWay {
		t.checker.Measure(origin, func(connect time.Duration, failure *source.Failure) { t.measured(origin, connect, failure) })
	}
}

func (t *Table) worthMeasuring(origin string) bool {
	if origin == "" || len(t.measuring) >= maxMeasuring {
		return false
	}
	if h, known := t.known.Peek(origin); known {
		// A host that was never reached gets another try when its failure is old.
		return h.connect == 0 && h.failingUntil != 0 && t.now() >= h.failingUntil
	}
	_, oldest, _ := t.known.GetOldest()
	return t.known.Len() < maxHosts || t.now()-oldest.used > unusedFor
}

func (t *Table) measured(origin string, connect time.Duration, failure *source.Failure) {
	// That a connection opens does not undo a fetch that was turned away meanwhile.
	if _, failing := t.Lookup(origin); !failing {
		t.Note(origin, connect, failure)
	}
	waiting := t.measuring[origin]
	delete(t.measuring, origin)
	for _, done := range waiting {
		done()
	}
}
