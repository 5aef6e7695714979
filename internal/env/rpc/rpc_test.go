package rpc_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

type text = wrapperspb.StringValue

// towards routes every key to one peer.
type towards struct{ self, next rpc.Peer }

func (r *towards) NextHop(keyspace.ID) (rpc.Peer, bool) { return r.next, r.next == r.self }
func (*towards) Heard(rpc.Peer)                         {}
func (*towards) Unanswered(rpc.Peer)                    {}

func endpoint(w *world.World, address, ring string) (e *rpc.Endpoint) {
	self := rpc.Peer{ID: keyspace.Hash(address), Address: address, Donation: 1}
	w.NewMachine(address).Boot(func(world env.Env) func(*peerpb.Envelope) {
		e = rpc.NewEndpoint(world, self, ring)
		e.Router = &towards{self, self}
		return e.Receive
	})
	return e
}

func route(from, to *rpc.Endpoint) { from.Router = &towards{from.Self(), to.Self()} }

func echo(e *rpc.Endpoint) {
	rpc.Handle(e, func(_ rpc.Caller, req *text, reply func(*text, error)) { reply(req, nil) })
}

// call runs the world for a minute, in which the call must end exactly once.
func call(t *testing.T, w *world.World, e *rpc.Endpoint, dest rpc.Dest, say string) (answer string, err error) {
	t.Helper()
	ends := 0
	rpc.Call(e, dest, wrapperspb.String(say), func(resp *text, e error) { answer, err, ends = resp.GetValue(), e, ends+1 })
	if w.RunFor(time.Minute); ends != 1 {
		t.Fatalf("the call ended %d times", ends)
	}
	return answer, err
}

func TestCallsSurviveLossAndDuplicates(t *testing.T) {
	w := world.New(1)
	w.Network.Loss, w.Network.Duplication = 0.2, 0.3
	a, b := endpoint(w, "a", ""), endpoint(w, "b", "")
	echo(b)
	for range 50 {
		if answer, err := call(t, w, a, rpc.To(b.Self()).Within(time.Minute), "hello"); answer != "hello" {
			t.Fatal(answer, err)
		}
	}
	if a.Stats.Resent == 0 {
		t.Error("nothing was lost, so nothing was shown")
	}
}

func TestASlowHandlerRunsOnce(t *testing.T) {
	w := world.New(1)
	a, b := endpoint(w, "a", ""), endpoint(w, "b", "")
	runs := 0
	rpc.Handle(b, func(_ rpc.Caller, req *text, reply func(*text, error)) {
		runs++
		b.Env().After(10*time.Second, func() { reply(req, nil) })
	})
	if _, err := call(t, w, a, rpc.To(b.Self()), ""); err != nil || runs != 1 {
		t.Errorf("%d runs, error %v", runs, err)
	}
}

func TestARoutedCallIsRetriedWhileTheOwnerIsUnavailable(t *testing.T) {
	w := world.New(1)
	a, b, c := endpoint(w, "a", ""), endpoint(w, "b", ""), endpoint(w, "c", "")
	route(a, b)
	route(b, c)
	refusals := 3
	rpc.Handle(c, func(from rpc.Caller, _ *text, reply func(*text, error)) {
		if refusals--; refusals >= 0 {
			reply(nil, status.Error(codes.Unavailable, "not yet"))
			return
		}
		reply(wrapperspb.String(from.Address+strings.Repeat(">", from.Hops)), nil)
	})
	if answer, err := call(t, w, a, rpc.Owner(keyspace.Max), ""); answer != "a>>" {
		t.Errorf("got %q, %v", answer, err)
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	w := world.New(1)
	a, b, stranger := endpoint(w, "a", "ring A"), endpoint(w, "b", "ring A"), endpoint(w, "s", "ring B")
	echo(stranger)
	route(a, b)
	route(b, a)
	for name, c := range map[string]struct {
		dest rpc.Dest
		say  string
		code codes.Code
		text string
	}{
		"another ring":      {rpc.To(stranger.Self()), "", codes.PermissionDenied, "ring B"},
		"no handler":        {rpc.To(b.Self()), "", codes.Unimplemented, "upgrade"},
		"an address reused": {rpc.To(rpc.Peer{ID: keyspace.Max, Address: "b"}), "", codes.DeadlineExceeded, "no answer"},
		"a routing loop":    {rpc.Owner(keyspace.Max), "", codes.DeadlineExceeded, "no answer"},
		"too large":         {rpc.To(b.Self()), strings.Repeat("x", env.MaxPayload), codes.ResourceExhausted, "limit"},
	} {
		if _, err := call(t, w, a, c.dest, c.say); status.Code(err) != c.code || !strings.Contains(err.Error(), c.text) {
			t.Errorf("%s: %v", name, err)
		}
	}
	forwarded := b.Stats.Forwarded
	if w.RunFor(time.Minute); b.Stats.Forwarded != forwarded {
		t.Error("a message is still circling")
	}
}
