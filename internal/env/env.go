// Package env is all that protocol code may ask of the world around it. The
// daemon implements it with sockets, a disk and worker pools; the simulator
// implements it with a seeded event queue.
//
// A peer has one loop. Every message, timer and completion runs on it, one at
// a time, so protocol code needs no locks and must never block.
package env

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/wire/peerpb"
)

// MaxPayload bounds one message's payload in bytes. Larger transfers are split.
const MaxPayload = 3 << 20

// Env is one peer's world. Its methods may be called on the loop only.
type Env interface {
	// Now is this peer's clock. It may differ from other peers' by minutes.
	Now() time.Time
	// After runs fn on the loop once d has passed, never before After returns.
	// Timers that are due together run in the order in which they were set.
	After(d time.Duration, fn func()) Timer
	// Beat is the unit of the timing profile: a wait within which a healthy
	// peer certainly answers. Protocol timeouts are multiples of it.
	Beat() time.Duration
	Rand() *rand.Rand
	Log() hclog.Logger
	// Send hands over msg, which the caller must not touch again. It may be
	// lost, delayed, duplicated or reordered, but is never altered.
	Send(address string, msg *peerpb.Envelope)
	Store() Store
	// Offload runs work on a worker pool, then done on the loop. Work is for
	// computing and scanning the store; it must not touch the loop's state.
	// Callers bound how much they have offloaded at once.
	Offload(work, done func())
	// Halt stops this peer for a reason that it cannot mend. Nothing further
	// runs on the loop, and nothing further is sent.
	Halt(reason error)
}

// Timer is a pending call.
type Timer interface {
	// Stop cancels the call. It does nothing once the call has run.
	Stop()
}

// Store is a peer's ordered key-value store. A store that finds itself damaged
// halts the peer rather than return a wrong answer, so reads have no errors.
// Get and Scan may also be called from offloaded work.
type Store interface {
	// Get returns a value that the caller may keep but not change.
	Get(key []byte) (value []byte, ok bool)
	// Scan visits the keys from lo up to but excluding hi in order, until
	// visit returns false. The slices are valid during the visit only, and
	// visit must not write.
	Scan(lo, hi []byte, visit func(key, value []byte) bool)
	// Apply makes all of the writes visible at once, or none of them when it
	// fails, as on a full disk. They are durable only after a later Sync.
	// The store may keep the slices.
	Apply(writes []Write) error
	// Sync runs done on the loop once all earlier writes are on disk. Calls
	// that overlap share one sync.
	Sync(done func(error))
	// Room says how much space is left. Apply itself refuses only what cannot be
	// stored at all, so the caller decides what the rest is spent on.
	Room() Room
}

// Write sets Key to Value, or removes Key when Value is nil.
type Write struct {
	Key, Value []byte
	// Frees is by how many bytes it shrinks what the key holds. It is a hint, by
	// which a store that is short of room knows where to reclaim some.
	Frees int
}

// Jitter returns a random duration between half of d and d.
func Jitter(e Env, d time.Duration) time.Duration {
	return d - time.Duration(e.Rand().Int64N(int64(d/2)+1))
}
