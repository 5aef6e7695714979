package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/host/dial"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A silent peer is passed over soon, unless there is no other left to try.
	connectTimeout     = 2500 * time.Millisecond
	lastConnectTimeout = 10 * time.Second
	// A peer that was started just before the command gets this long to listen.
	startGrace = time.Second
	// Once a peer has been reached, a command outlasts its restart.
	patience   = 20 * time.Second
	retryPause = 250 * time.Millisecond
	// By the time that this many more are given up, a connection has no calls left.
	maxAbandoned = 128
)

// client returns the API of the ring. A call that finds its peer down is made
// again at the next, so it must be safe to repeat.
func (a *app) client() (peercqv1.PeerCQServiceClient, error) {
	if a.conn == nil {
		options, err := a.dialOptions()
		if err != nil {
			return nil, err
		}
		if len(a.peers) == 0 {
			return nil, usagef("--peer names no address; give one such as %s", defaultPeer)
		}
		conn := &failover{options: append(options, a.warnOfSecrets())}
		for _, peer := range a.peers {
			address, err := dial.ParseAddress(peer)
			if err != nil {
				return nil, usagef("--peer: %w", err)
			}
			conn.addresses = append(conn.addresses, address)
		}
		a.conn = conn
	}
	return peercqv1.NewPeerCQServiceClient(a.conn), nil
}

// failover is a connection to whichever of several peers answers.
type failover struct {
	addresses []string
	options   []grpc.DialOption

	mu        sync.Mutex
	current   int
	conn      *grpc.ClientConn // to addresses[current], or nil
	reached   bool
	abandoned []*grpc.ClientConn
}

// localDeadline ends with its context, but keeps the deadline from gRPC, which
// would send it to the peer. The peer's timer could then fire first, and fail a
// call while the context still says that there is time. This way the context
// always ends first, and that cancels the call at the peer too.
type localDeadline struct{ context.Context }

func (localDeadline) Deadline() (time.Time, bool) { return time.Time{}, false }

func (f *failover) Invoke(ctx context.Context, method string, req, resp any, options ...grpc.CallOption) error {
	return f.retry(ctx, func(conn *grpc.ClientConn, _ func()) error {
		return conn.Invoke(localDeadline{ctx}, method, req, resp, options...)
	})
}

// NewStream fails over only until the stream is open. See follow.
func (f *failover) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (stream grpc.ClientStream, err error) {
	err = f.retry(ctx, func(conn *grpc.ClientConn, _ func()) error {
		stream, err = conn.NewStream(localDeadline{ctx}, desc, method, options...)
		return err
	})
	return stream, err
}

// follow passes the messages of a stream to each, until the stream ends or
// each fails. When its peer goes down it calls open again at the next, so each
// must expect repeats. Each may return io.EOF to end without an error.
func follow[T any](ctx context.Context, a *app,
	open func(context.Context, peercqv1.PeerCQServiceClient) (grpc.ServerStreamingClient[T], error), each func(*T) error,
) error {
	if _, err := a.client(); err != nil {
		return err
	}
	err := a.conn.retry(ctx, func(conn *grpc.ClientConn, progressed func()) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := open(localDeadline{ctx}, peercqv1.NewPeerCQServiceClient(conn))
		for err == nil {
			var message *T
			if message, err = stream.Recv(); err == nil {
				progressed()
				err = each(message)
			}
		}
		return err
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// retry runs attempt on one peer after another while they are unavailable.
func (f *failover) retry(ctx context.Context, attempt func(conn *grpc.ClientConn, progressed func()) error) error {
	var failingSince time.Time
	for began := time.Now(); ; {
		conn, reached, err := f.connect(ctx)
		if err == nil {
			err = attempt(conn, func() { failingSince = time.Time{} })
			// No other peer, and no patience, brings lost records back.
			if status.Code(err) != codes.Unavailable || errcode.IsLost(err) {
				return err
			}
			f.abandon(conn)
		}
		if failingSince.IsZero() {
			failingSince = time.Now()
		}
		if !reached && time.Since(began) > startGrace || time.Since(failingSince) > patience {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
}

// connect returns the current connection, or makes one to the first peer that
// answers. It also reports whether any peer ever has.
func (f *failover) connect(ctx context.Context) (*grpc.ClientConn, bool, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var causes []string
	for f.conn == nil {
		if len(causes) == len(f.addresses) {
			return nil, f.reached, withHint(fmt.Errorf("no peer answers at %s", strings.Join(causes, ", ")),
				"Start one with 'peerd', or name a running one with --peer HOST:PORT. A ring with a key also needs its --token.")
		}
		timeout := connectTimeout
		if len(causes) == len(f.addresses)-1 {
			timeout = lastConnectTimeout
		}
		conn, err := dial.Connect(ctx, f.addresses[f.current], timeout, f.options...)
		if err != nil {
			causes = append(causes, fmt.Sprintf("%s (%v)", f.addresses[f.current], err))
			f.current = (f.current + 1) % len(f.addresses)
			continue
		}
		f.conn, f.reached = conn, true
	}
	return f.conn, true, nil
}

// abandon moves on to the next peer, unless another call has already.
func (f *failover) abandon(conn *grpc.ClientConn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.conn == conn {
		// Closing it would cancel the calls that other goroutines have on it.
		f.abandoned = append(f.abandoned, conn)
		if len(f.abandoned) > maxAbandoned {
			f.abandoned[0].Close()
			f.abandoned = f.abandoned[1:]
		}
		f.conn, f.current = nil, (f.current+1)%len(f.addresses)
	}
}

func (f *failover) close() {
	f.abandon(f.conn)
	for _, conn := range f.abandoned {
		if conn != nil {
			conn.Close()
		}
	}
}
