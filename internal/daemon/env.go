package daemon

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/host/store"
	"github.com/peercq/peercq/internal/host/transport"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// beats holds the timing profiles. A shorter beat fails over sooner, and takes
// a slow link or a busy machine for a dead peer sooner.
var beats = map[string]time.Duration{
	"lan": 500 * time.Millisecond,
	"wan": 2 * time.Second,
}

// realEnv is the world of a peer that runs on a real machine.
type realEnv struct {
	*loop.Loop
	beat      time.Duration
	rand      *rand.Rand
	log       hclog.Logger
	store     *store.Store
	transport *transport.Transport
	halt      func(error)
}

func (*realEnv) Now() time.Time        { return time.Now() }
func (e *realEnv) Beat() time.Duration { return e.beat }
func (e *realEnv) Rand() *rand.Rand    { return e.rand }
func (e *realEnv) Log() hclog.Logger   { return e.log }
func (e *realEnv) Store() env.Store    { return e.store }
func (e *realEnv) Halt(reason error)   { e.halt(reason) }

func (e *realEnv) Send(address string, msg *peerpb.Envelope) {
	if !e.Stopping() {
		e.transport.Send(address, msg)
	}
}

// pingTimeout is how long gRPC's test of a silent connection waits: 5 s with the lan
// profile. It must outlast the ring's own patience, or it would cut off a peer that
// the profile means to wait for.
func (e *realEnv) pingTimeout() time.Duration { return 10 * e.beat }
