package rpc

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

const (
	// A call outlasts a failure's detection several times over.
	timeoutBeats = 30
	// MaxCalls bounds the calls that await an answer, and those being served.
	MaxCalls = 1 << 17
)

// Dest says where a message goes and how long to wait for its answer.
type Dest struct {
	peer    Peer
	key     keyspace.ID
	routed  bool
	timeout time.Duration
	urgent  bool
	pinned  bool
	via     string
	unnamed bool
}

// To addresses one peer, which may be the local one.
func To(peer Peer) Dest { return Dest{peer: peer} }

// Owner addresses whichever peer owns key.
func Owner(key keyspace.ID) Dest { return Dest{key: key, routed: true} }

// Within replaces the default timeout of 30 beats.
func (d Dest) Within(timeout time.Duration) Dest {
	d.timeout = timeout
	return d
}

// From starts the route to a key's owner at another peer.
func (d Dest) From(entry Peer) Dest {
	d.peer = entry
	return d
}

// Probe sends ahead of other traffic and by exactly one path: through the peer
// at address via, or directly when that is empty.
func (d Dest) Probe(via string) Dest {
	d.urgent, d.pinned, d.via = true, true, via
	return d
}

// Incognito sends under an alias. Under its own name, any message of a peer that
// has just started tells the receiver that the earlier run has ended.
func (d Dest) Incognito() Dest {
	d.unnamed = true
	return d
}

// Message is a pointer to the protobuf struct T.
type Message[T any] interface {
	*T
	proto.Message
}

type call struct {
	id       uint64
	dest     Dest
	kind     uint32
	payload  []byte
	firstHop Peer
	attempts int
	deadline time.Time
	timer    env.Timer
	refusal  error // the last retryable answer, a better cause than "no answer"
	done     func(payload []byte, err error)
}

// Tell sends msg once and expects no answer.
func (e *Endpoint) Tell(dest Dest, msg proto.Message) {
	payload, err := encode(msg)
	if err != nil {
		e.env.Log().Error("cannot send a message", "error", err)
		return
	}
	e.send(dest, &peerpb.Envelope{Kind: kindOf(msg), Payload: payload})
}

// Call sends req and runs done exactly once, never before Call returns. The
// response is nil when there is an error.
func Call[R any, Resp Message[R]](e *Endpoint, dest Dest, req proto.Message, done func(Resp, error)) {
	payload, err := encode(req)
	if len(e.calls) >= MaxCalls {
		err = status.Error(codes.ResourceExhausted, "the peer has too many requests under way")
	}
	if err != nil {
		e.env.After(0, func() { done(nil, err) })
		return
	}
	if dest.timeout == 0 {
		dest.timeout = e.beats(timeoutBeats)
	}
	e.lastCall++
	c := &call{id: e.lastCall, dest: dest, kind: kindOf(req), payload: payload, deadline: e.env.Now().Add(dest.timeout)}
	c.done = func(payload []byte, err error) {
		resp := Resp(new(R))
		if err == nil && proto.Unmarshal(payload, resp) != nil {
			e.Stats.Malformed++
			err = status.Error(codes.Internal, "a peer's answer is malformed")
		}
		if err != nil {
			resp = nil
		}
		done(resp, err)
	}
	e.calls[c.id] = c
	e.attempt(c)
}

// attempt sends the request. All attempts share one id, so that a slow answer
// to the first still counts.
func (e *Endpoint) attempt(c *call) {
	c.attempts++
	c.firstHop = e.send(c.dest, &peerpb.Envelope{Kind: c.kind, Call: c.id, Payload: c.payload})
	wait := env.Backoff{First: e.beats(2), Max: e.beats(6)}.Wait(e.env, c.attempts)
	if c.dest.pinned {
		wait = c.dest.timeout
	}
	e.resendAfter(c, wait, true)
}

func (e *Endpoint) resendAfter(c *call, wait time.Duration, silent bool) {
	c.timer = e.env.After(min(wait, c.deadline.Sub(e.env.Now())), func() {
		if silent && !c.dest.pinned {
			e.Router.Unanswered(c.firstHop)
		}
		if e.env.Now().Before(c.deadline) {
			e.Stats.Resent++
			e.attempt(c)
			return
		}
		e.Stats.TimedOut++
		if c.refusal == nil {
			c.refusal = status.Errorf(codes.DeadlineExceeded, "no answer through %s within %s", c.firstHop.Address, c.dest.timeout)
		}
		e.finish(c, nil, c.refusal)
	})
}

func (e *Endpoint) answered(msg *peerpb.Envelope) {
	if c, ok := e.calls[msg.Call]; ok {
		e.settle(c, msg.Payload, status.Error(codes.Code(msg.Code), msg.Error))
	}
}

func (e *Endpoint) settle(c *call, payload []byte, err error) {
	c.timer.Stop()
	if status.Code(err) == codes.Unavailable && c.dest.routed && c.dest.peer.Address == "" {
		c.refusal = err
		e.resendAfter(c, env.Backoff{First: e.env.Beat() / 16, Max: e.env.Beat() / 2}.Wait(e.env, c.attempts), false)
		return
	}
	e.finish(c, payload, err)
}

func (e *Endpoint) finish(c *call, payload []byte, err error) {
	delete(e.calls, c.id)
	c.done(payload, err)
}

// Abandon stops waiting for a peer that is gone: calls to it fail with
// Unavailable, and calls routed through it take another way.
func (e *Endpoint) Abandon(gone Peer) {
	maps.DeleteFunc(e.relays, func(address string, r relay) bool { return address == gone.Address || r.via == gone.Address })
	var stranded []uint64
	for id, c := range e.calls {
		if c.firstHop.ID == gone.ID && c.firstHop.Incarnation <= gone.Incarnation {
			stranded = append(stranded, id)
		}
	}
	slices.Sort(stranded)
	for _, id := range stranded {
		if c, ok := e.calls[id]; ok {
			e.settle(c, nil, status.Errorf(codes.Unavailable, "the peer at %s is gone", gone.Address))
		}
	}
}

func encode(msg proto.Message) ([]byte, error) {
	// Deterministic, so that a seed replays byte for byte.
	payload, err := proto.MarshalOptions{Deterministic: true}.Marshal(msg)
	if err != nil {
		return nil, status.Errorf(codes.InvalidArgument, "encode %s: %v", proto.MessageName(msg), err)
	}
	if len(payload) > env.MaxPayload {
		return nil, status.Errorf(codes.ResourceExhausted, "%s has %d bytes; the limit is %d", proto.MessageName(msg), len(payload), env.MaxPayload)
	}
	return payload, nil
}
