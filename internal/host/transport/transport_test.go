package transport

import (
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/test/testring"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var plain = grpc.WithTransportCredentials(insecure.NewCredentials())

type end struct {
	*Transport
	address  string
	received chan *peerpb.Envelope
	broken   chan string
	stop     func(grace time.Duration)
}

func startEnd(t *testing.T, address string) *end {
	listener, err := net.Listen("tcp", address)
	testring.Must(t, err)
	e := &end{address: address, received: make(chan *peerpb.Envelope, 1<<16), broken: make(chan string, 1<<10)}
	l := loop.Start()
	e.Transport = New(Config{
		Address: address, DialOptions: []grpc.DialOption{plain}, DialTimeout: testring.Patience, PingTimeout: dial.PingTimeout, Log: hclog.NewNullLogger(), Loop: l,
		Receive: func(msg *peerpb.Envelope) { e.received <- msg },
		Broken:  func(address string) { e.broken <- address },
	})
	server := grpc.NewServer(ServerOptions(dial.PingTimeout)...)
	peerpb.RegisterTransportServiceServer(server, e)
	go func() { _ = server.Serve(listener) }()
	var once sync.Once
	e.stop = func(grace time.Duration) {
		once.Do(func() {
			l.Stop()
			e.Close(grace)
			defer time.AfterFunc(grace, server.Stop).Stop()
			server.GracefulStop()
			listener.Close()
		})
	}
	t.Cleanup(func() { e.stop(0) })
	return e
}

func startPair(t *testing.T) (a, b *end) {
	return startEnd(t, testring.FreeAddress(t)), startEnd(t, testring.FreeAddress(t))
}

func next[T any](t *testing.T, from chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(testring.Patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func (e *end) streams() (all []*stream) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, l := range e.links {
		all = append(all, l.streams...)
	}
	return all
}

func exchange(t *testing.T, from, to *end) {
	t.Helper()
	from.Send(to.address, &peerpb.Envelope{Call: 7})
	if got := next(t, to.received); got.Call != 7 {
		t.Fatalf("got %v", got)
	}
}

func TestAPairSharesOneStreamAndBatches(t *testing.T) {
	a, b := startPair(t)
	const n = 5000
	for i := range n {
		a.Send(b.address, &peerpb.Envelope{Call: uint64(i), Payload: fmt.Append(nil, i)})
	}
	a.Send(b.address, &peerpb.Envelope{Payload: make([]byte, 3<<20), Error: "bad \xff"})
	for i := range n {
		if got := next(t, b.received); got.Call != uint64(i) || string(got.Payload) != fmt.Sprint(i) {
			t.Fatalf("message %d is %v", i, got)
		}
	}
	if got := next(t, b.received); len(got.Payload) != 3<<20 || got.Error != "bad \ufffd" {
		t.Errorf("got %d bytes and %q", len(got.Payload), got.Error)
	}
	exchange(t, b, a)
	if len(a.streams()) != 1 || len(b.streams()) != 1 {
		t.Errorf("%d and %d streams", len(a.streams()), len(b.streams()))
	}
}

func TestProbesOvertakeAndQueuesAreBounded(t *testing.T) {
	a := startEnd(t, testring.FreeAddress(t))
	s := &stream{wake: make(chan struct{}, 1)}
	l := a.link("stuck:1")
	a.attach(l, s)
	for payload := make([]byte, 1000); a.overflowed.Load() == 0; {
		a.Send(l.address, &peerpb.Envelope{Payload: payload})
	}
	a.Send(l.address, &peerpb.Envelope{Urgent: true, Payload: make([]byte, 2000)})
	if l.queued > maxQueuedBulk+maxUrgent || a.overflowed.Load() != 1 {
		t.Errorf("%d bytes are queued, and %d messages dropped", l.queued, a.overflowed.Load())
	}
	if batch, size := a.take(l, s); !batch[0].Urgent || len(batch) < 100 || size > frameBytes+2000 {
		t.Errorf("the first frame has %d messages and %d bytes; urgent first: %t", len(batch), size, batch[0].Urgent)
	}
}

func TestABusyLoopDropsBulkButNotProbes(t *testing.T) {
	a, b := startPair(t)
	b.inbound.Add(maxInboundBulk)
	a.Send(b.address, &peerpb.Envelope{})
	a.Send(b.address, &peerpb.Envelope{Urgent: true})
	if got := next(t, b.received); !got.Urgent {
		t.Errorf("got %v", got)
	}
	testring.Eventually(t, func() error { return testring.Expect(b.congested.Load() == 1, "the drop is not counted") })
}

func TestBothEndsKeepTheSameOfTwoCrossedStreams(t *testing.T) {
	a, b := startPair(t)
	for _, dialledFirst := range []bool{true, false} {
		keepsOwn := func(e, other *end) bool {
			l := &link{address: other.address}
			e.attach(l, &stream{dialled: dialledFirst})
			e.attach(l, &stream{dialled: !dialledFirst})
			return l.streams[0].dialled
		}
		if keepsOwn(a, b) != (a.address < b.address) || keepsOwn(b, a) != (b.address < a.address) {
			t.Error("the stream from the lower address must win")
		}
	}
}

func TestANewStreamReplacesAnOldOneFromEitherEnd(t *testing.T) {
	a, b := startPair(t)
	for _, dialled := range []bool{true, false} {
		l, fresh := &link{address: b.address, streams: []*stream{{dialled: !dialled}}}, &stream{dialled: dialled}
		if a.attach(l, fresh); l.streams[0] != fresh {
			t.Error("a restarted peer's messages would go to the old stream")
		}
	}
}

func TestAnIdleStreamClosesQuietlyAndComesBack(t *testing.T) {
	a, b := startPair(t)
	exchange(t, a, b)
	testring.Eventually(t, func() error {
		a.sweep(time.Now())
		b.sweep(time.Now())
		a.mu.Lock()
		defer a.mu.Unlock()
		return testring.Expect(len(a.links) == 0 && len(b.streams()) == 0, "links are left")
	})
	exchange(t, b, a)
	if failures := a.failures.Load() + b.failures.Load(); failures > 0 {
		t.Errorf("%d failures", failures)
	}
}

func TestABrokenLinkIsToldAndMended(t *testing.T) {
	for name, diallerDies := range map[string]bool{"the dialler dies": true, "the other dies": false} {
		t.Run(name, func(t *testing.T) {
			a, b := startPair(t)
			if exchange(t, a, b); diallerDies {
				a, b = b, a
			}
			b.stop(0)
			if got := next(t, a.broken); got != b.address {
				t.Errorf("got %q", got)
			}
			a.Send(b.address, &peerpb.Envelope{})
			testring.Eventually(t, func() error { return testring.Expect(a.unreachable.Load() == 1, "the drop is not counted") })
			exchange(t, a, startEnd(t, b.address))
		})
	}
}

func TestCloseSendsWhatIsQueued(t *testing.T) {
	for _, diallerCloses := range []bool{true, false} {
		a, b := startPair(t)
		if exchange(t, a, b); !diallerCloses {
			a, b = b, a
		}
		for range 1000 {
			a.Send(b.address, &peerpb.Envelope{Payload: make([]byte, 1000)})
		}
		a.stop(testring.Patience)
		for range 1000 {
			next(t, b.received)
		}
	}
}

func TestMalformedInputIsCountedAndSpoilsNothingElse(t *testing.T) {
	a := startEnd(t, testring.FreeAddress(t))
	conn, err := dial.Connect(t.Context(), a.address, testring.Patience, plain)
	testring.Must(t, err)
	defer conn.Close()
	send := func(frame *peerpb.Frame) error {
		wire, err := peerpb.NewTransportServiceClient(conn).Exchange(t.Context())
		testring.Must(t, err)
		testring.Must(t, wire.Send(frame))
		_, err = wire.Recv()
		return err
	}
	if err := send(&peerpb.Frame{}); status.Code(err) != codes.InvalidArgument {
		t.Errorf("got %v", err)
	}
	good, _ := proto.Marshal(&peerpb.Envelope{Call: 7})
	testring.Must(t, send(&peerpb.Frame{Address: testring.FreeAddress(t), Envelopes: [][]byte{{0xff}, good}}))
	if got := next(t, a.received); got.Call != 7 || a.malformed.Load() != 2 {
		t.Errorf("got %v after %d malformed", got, a.malformed.Load())
	}
}
