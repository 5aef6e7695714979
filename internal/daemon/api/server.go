// Package api serves the client API of one peer. Handlers run on gRPC's
// goroutines: they validate and parse there, and touch the node only inside
// await or inspect, which run on the peer's loop.
package api

import (
	"context"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/node"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// A request waits this long for a peer that has only just started.
	readyWait = 5 * time.Second
	readyPoll = 20 * time.Millisecond
)

var errStopped = status.Error(codes.Unavailable, "the peer is shutting down")

// Config is what handlers need besides the node.
type Config struct {
	Log hclog.Logger
	// Retired is called once the peer has left the ring for good.
	Retired func()

	Auth AuthConfig
}

// Server implements the client service.
type Server struct {
	peercqv1.UnimplementedPeerCQServiceServer
	config  Config
	loop    *loop.Loop
	node    *node.Node
	started time.Time
}

// New serves n, which runs on l.
func New(l *loop.Loop, n *node.Node, config Config) *Server {
	return &Server{config: config, loop: l, node: n, started: time.Now()}
}

// await runs start on the loop once the peer is ready, and waits until it has
// called done. When ctx ends first, the work goes on and its result is dropped.
func await[T any](ctx context.Context, s *Server, start func(done func(T, error))) (T, error) {
	return enter(ctx, s, func(done func(T, error)) {
		deadline := time.Now().Add(readyWait)
		var try func()
		try = func() {
			switch {
			case ctx.Err() != nil:
			case s.node.Ready() || s.node.StandsAside():
				start(done)
			case time.Now().After(deadline):
				done(*new(T), status.Error(codes.Unavailable, "not ready: "+s.node.Waiting()))
			default:
				s.loop.After(readyPoll, try)
			}
		}
		try()
	})
}

// awaitDone is await for work that has no result.
func awaitDone(ctx context.Context, s *Server, start func(done func(error))) error {
	_, err := await(ctx, s, func(done func(struct{}, error)) {
		start(func(err error) { done(struct{}{}, err) })
	})
	return err
}

// admit refuses a request that would store more, if its caller may not.
func (s *Server) admit(ctx context.Context) error {
	return awaitDone(ctx, s, func(done func(error)) { done(s.node.Usage.Refusal(auth.CallerFrom(ctx).User)) })
}

// requireUpgraded refuses what an older peer would misread, while the ring has one.
func (s *Server) requireUpgraded(ctx context.Context, what string) error {
	return awaitDone(ctx, s, func(done func(error)) { s.node.RequireUpgraded(what, done) })
}

// inspect reads from the node on the loop, whether or not the peer is ready.
func inspect[T any](ctx context.Context, s *Server, read func() T) (T, error) {
	return enter(ctx, s, func(done func(T, error)) { done(read(), nil) })
}

func enter[T any](ctx context.Context, s *Server, start func(done func(T, error))) (value T, err error) {
	type result struct {
		value T
		err   error
	}
	finished := make(chan result, 1)
	s.loop.Post(func() {
		start(func(value T, err error) {
			select {
			case finished <- result{value, errcode.ForClient(err)}:
			default:
			}
		})
	})
	select {
	case r := <-finished:
		return r.value, r.err
	case <-ctx.Done():
		return value, status.FromContextError(ctx.Err()).Err()
	case <-s.loop.Done():
		if len(finished) == 0 {
			return value, errStopped
		}
		r := <-finished
		return r.value, r.err
	}
}
