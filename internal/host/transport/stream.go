package transport

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/host/dial"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

const (
	firstRedial = 50 * time.Millisecond
	maxRedial   = time.Second
	// The loop looks for urgent work after this many envelopes.
	deliveryBatch = 64
)

// frames is either end of a gRPC stream.
type frames interface {
	Send(*peerpb.Frame) error
	Recv() (*peerpb.Frame, error)
}

type stream struct {
	frames
	dialled  bool
	attached time.Time
	wake     chan struct{}
	used     atomic.Int64 // Unix nanoseconds
	retired  context.Context
	retire   context.CancelFunc
}

// Exchange serves a stream that another peer has dialled.
func (t *Transport) Exchange(wire peerpb.TransportService_ExchangeServer) error {
	hello, err := wire.Recv()
	if err != nil {
		return err
	}
	if _, err := dial.ParseAddress(hello.Address); err != nil {
		t.malformed.Add(1)
		return status.Error(codes.InvalidArgument, "the first frame must name the peer's address")
	}
	t.mu.Lock()
	l := t.link(hello.Address)
	if l != nil {
		l.used = time.Now()
		t.running.Add(1)
	}
	t.mu.Unlock()
	if l == nil {
		return status.Error(codes.Unavailable, "the peer is shutting down, or has too many streams")
	}
	defer t.running.Done()
	if err := wire.Send(&peerpb.Frame{Address: t.config.Address}); err != nil {
		return err
	}
	t.deliver(hello)
	t.carry(l, &stream{frames: wire}, func() bool { return false })
	return nil
}

// keepDialling holds a stream to l for as long as there is something to send.
func (t *Transport) keepDialling(l *link) {
	pause := firstRedial
	if err := t.dial(l); err != nil {
		pause = min(firstRedial<<min(t.dialFailed(l, err), 10), maxRedial)
	}
	select {
	case <-time.After(pause):
	case <-t.closing:
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	l.dialling = false
	t.stir(l)
}

// dial returns an error if it cannot open a stream, and else when that ends.
func (t *Transport) dial(l *link) error {
	ctx, cancel := context.WithCancel(t.alive)
	defer cancel()
	options := append([]grpc.DialOption{grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window), dial.Pings(t.config.PingTimeout)}, t.config.DialOptions...)
	conn, err := dial.Connect(ctx, l.address, t.config.DialTimeout, options...)
	if err != nil {
		return err
	}
	defer conn.Close()
	late := time.AfterFunc(t.config.DialTimeout, cancel)
	wire, err := peerpb.NewTransportServiceClient(conn).Exchange(ctx)
	if err == nil {
		_ = wire.Send(&peerpb.Frame{Address: t.config.Address}) // Recv has the cause.
		_, err = wire.Recv()
	}
	if late.Stop(); err != nil {
		return errors.New(status.Convert(err).Message())
	}
	t.carry(l, &stream{frames: wire, dialled: true}, func() bool { return wire.CloseSend() == nil })
	return nil
}

// carry moves frames both ways until the stream ends. Its caller then ends the
// gRPC stream, which releases a reader or writer that is still blocked on it.
// HalfClose reports whether it has asked the other end to finish.
func (t *Transport) carry(l *link, s *stream, halfClose func() bool) {
	s.wake = make(chan struct{}, 1)
	s.retired, s.retire = context.WithCancel(t.alive)
	s.used.Store(time.Now().UnixNano())
	t.attach(l, s)
	read, written := make(chan error, 1), make(chan error, 1)
	go func() {
		read <- t.read(s)
		s.retire()
	}()
	go func() { written <- t.write(l, s) }()
	await := func(result chan error) error {
		select {
		case err := <-result:
			return err
		case <-t.alive.Done():
			return nil
		}
	}
	cause := await(written)
	if cause == nil && len(read) == 0 && t.alive.Err() == nil && halfClose() {
		// The stream is no longer ours to write to, but replies may be under way.
		t.detach(l, s, nil)
		_ = await(read)
		return
	}
	if len(read) > 0 {
		cause = <-read
		// An orderly end by the dialler means idleness; by the other, a shutdown.
		if errors.Is(cause, io.EOF) && !s.dialled {
			cause = nil
		}
	}
	s.retire()
	t.detach(l, s, cause)
}

func (t *Transport) write(l *link, s *stream) error {
	for finishing := false; s.retired.Err() == nil; {
		if batch, size := t.take(l, s); len(batch) > 0 {
			if err := s.Send(t.encode(batch, size)); err != nil {
				return err
			}
			t.frames.Add(1)
			s.used.Store(time.Now().UnixNano())
			continue
		}
		if finishing {
			break
		}
		select {
		case <-s.wake:
		case <-s.retired.Done():
		case <-t.closing:
			finishing = true
		}
	}
	return nil
}

func (t *Transport) encode(batch []*peerpb.Envelope, size int) *peerpb.Frame {
	frame, buffer := &peerpb.Frame{Envelopes: make([][]byte, 0, len(batch))}, make([]byte, 0, size)
	for _, msg := range batch {
		// An error may quote bad input, and protobuf refuses invalid text.
		msg.Error = strings.ToValidUTF8(msg.Error, "\ufffd")
		grown, err := proto.MarshalOptions{}.MarshalAppend(buffer, msg)
		if err != nil {
			t.malformed.Add(1)
			continue
		}
		frame.Envelopes, buffer = append(frame.Envelopes, grown), grown[len(grown):]
	}
	return frame
}

func (t *Transport) read(s *stream) error {
	for {
		frame, err := s.Recv()
		if err != nil {
			if code := status.Code(err); code == codes.Internal || code == codes.ResourceExhausted {
				t.malformed.Add(1)
			}
			return err
		}
		s.used.Store(time.Now().UnixNano())
		t.deliver(frame)
	}
}

// deliver drops what a busy loop has no room for. To wait instead would hold
// up the probes behind it, and a busy peer would be taken for a dead one.
func (t *Transport) deliver(frame *peerpb.Frame) {
	var urgent, bulk []*peerpb.Envelope
	for _, encoded := range frame.Envelopes {
		msg := &peerpb.Envelope{}
		switch {
		case proto.Unmarshal(encoded, msg) != nil:
			t.malformed.Add(1)
		case msg.Urgent:
			urgent = append(urgent, msg)
		default:
			bulk = append(bulk, msg)
		}
	}
	t.post(urgent, maxInboundBulk+maxUrgent, t.config.Loop.PostUrgent)
	t.post(bulk, maxInboundBulk, t.config.Loop.Post)
}

func (t *Transport) post(messages []*peerpb.Envelope, limit int64, post func(func())) {
	for batch := range slices.Chunk(messages, deliveryBatch) {
		var size int64
		for _, msg := range batch {
			size += int64(weight(msg))
		}
		if t.inbound.Add(size) > limit {
			t.inbound.Add(-size)
			t.congested.Add(uint64(len(batch)))
			continue
		}
		post(func() {
			t.inbound.Add(-size)
			for _, msg := range batch {
				t.config.Receive(msg)
			}
		})
	}
}
