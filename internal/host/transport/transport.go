// Package transport carries envelopes between real peers, in batches, over one
// bidirectional gRPC stream for each pair.
//
// It promises little: an envelope arrives unaltered or not at all, and an
// urgent one overtakes the others. Whatever does not fit a queue, or waits for
// a peer that cannot be reached, is dropped and counted.
package transport

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Bounds, in bytes unless named otherwise.
const (
	maxLinks       = 4096 // addresses
	maxQueued      = 256 << 20
	maxQueuedBulk  = 32 << 20 // for one address
	maxInboundBulk = 128 << 20
	// maxUrgent is the room that urgent envelopes have beyond each of those.
	maxUrgent = 1 << 20
	// A probe waits behind at most one frame, which ends once it is this large.
	frameBytes = 256 << 10
	// A fixed window spares the pings with which gRPC would size it.
	window = 4 << 20

	idleTimeout = time.Minute
)

// Config connects a Transport to its peer.
type Config struct {
	// Address is what this peer advertises.
	Address     string
	DialOptions []grpc.DialOption
	DialTimeout time.Duration
	// PingTimeout is how long the test of a silent connection waits for an answer.
	PingTimeout time.Duration
	Log         hclog.Logger
	Loop        *loop.Loop
	// Receive takes each envelope, on the loop.
	Receive func(*peerpb.Envelope)
	// Broken is told, on the loop, of an address whose connection has failed.
	Broken func(address string)
	// Refused, if set, is also told when that is because nothing listens there.
	Refused func(address string)
}

// Transport is one peer's end of all its streams. It is safe for concurrent use.
type Transport struct {
	peerpb.UnimplementedTransportServiceServer
	config Config
	// closing asks streams to finish; alive's end cuts them off.
	closing chan struct{}
	alive   context.Context
	abort   context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	links  map[string]*link
	queued int
	closed bool

	inbound                                    atomic.Int64
	frames, overflowed, unreachable, malformed atomic.Uint64
	congested, failures                        atomic.Uint64
}

// New makes a transport, which is to be registered with a gRPC server.
func New(config Config) *Transport {
	t := &Transport{config: config, closing: make(chan struct{}), links: map[string]*link{}}
	t.alive, t.abort = context.WithCancel(context.Background())
	t.running.Go(func() {
		sweeps := time.NewTicker(idleTimeout / 4)
		defer sweeps.Stop()
		for {
			select {
			case now := <-sweeps.C:
				t.sweep(now.Add(-idleTimeout))
			case <-t.closing:
				return
			}
		}
	})
	return t
}

// ServerOptions are what the gRPC server needs to serve streams well.
func ServerOptions(pingTimeout time.Duration) []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: dial.PingInterval, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: dial.PingInterval / 2, PermitWithoutStream: true}),
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(window),
	}
}

// Send queues msg for address. It never blocks.
func (t *Transport) Send(address string, msg *peerpb.Envelope) {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.link(address)
	if l == nil || !t.enqueue(l, msg) {
		t.overflowed.Add(1)
		return
	}
	t.stir(l)
}

// Close sends what is queued, for at most grace, and ends every stream.
func (t *Transport) Close(grace time.Duration) {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	if grace == 0 {
		t.abort() // first, or the other end might take this for an orderly end
	}
	close(t.closing)
	defer t.abort()
	defer time.AfterFunc(grace, t.abort).Stop()
	t.running.Wait()
}

// Report describes the streams and queues.
func (t *Transport) Report(m meter.Meter) {
	t.mu.Lock()
	streams, queued := 0, t.queued
	for _, l := range t.links {
		streams += len(l.streams)
	}
	t.mu.Unlock()
	m.Gauge("transport_streams", "Open streams to other peers.", float64(streams))
	const waiting = "Bytes of messages waiting to be sent, or to be handled."
	m.Gauge("transport_queued_bytes", waiting, float64(queued), "direction", "out")
	m.Gauge("transport_queued_bytes", waiting, float64(t.inbound.Load()), "direction", "in")
	m.Counter("transport_frames_sent_total", "Batches of messages sent.", t.frames.Load())
	m.Counter("transport_failures_total", "Connections to peers that could not be made, or broke.", t.failures.Load())
	const dropped = "Messages that the transport dropped. Requests are sent again."
	m.Counter("transport_dropped_total", dropped, t.overflowed.Load(), "reason", "send_queue_full")
	m.Counter("transport_dropped_total", dropped, t.congested.Load(), "reason", "receive_queue_full")
	m.Counter("transport_dropped_total", dropped, t.unreachable.Load(), "reason", "unreachable")
	m.Counter("transport_dropped_total", dropped, t.malformed.Load(), "reason", "malformed")
}
