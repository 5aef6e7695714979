// Package daemon is the real world around a node: flags, sockets, a disk and a
// clock. Each subsystem has a file with its flags and its set-up hook.
package daemon

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/node"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// What is queued or being answered gets this long to go out.
	flushGrace = 500 * time.Millisecond
	// A failed store may never let go, so the peer stops waiting for it.
	haltGrace = 2 * time.Second
)

// Daemon is one running peer.
type Daemon struct {
	*setup
	env         *realEnv
	peer        *node.Node // belongs to the loop
	health      *health.Server
	httpAddress string
	dnsAddress  string

	joined chan struct{}
	// ending takes the first reason to stop. A nil one is an orderly stop.
	ending   chan error
	killed   context.Context
	kill     context.CancelFunc
	draining sync.Once
	done     chan struct{}
	err      error
}

// Address is where clients and peers reach this one.
func (d *Daemon) Address() string { return d.node.Address }

// HTTPAddress is the address of the HTTP side, or empty when that is off.
func (d *Daemon) HTTPAddress() string { return d.httpAddress }

// DNSAddress is the address of the DNS server, or empty when that is off.
func (d *Daemon) DNSAddress() string { return d.dnsAddress }

// WaitReady returns once the peer has joined a ring, or begun one, and has its copies.
func (d *Daemon) WaitReady(ctx context.Context) error {
	select {
	case <-d.joined:
		return nil
	case <-d.done:
		return errors.Join(errors.New("the peer stopped before it was ready"), d.err)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Wait returns when the peer has stopped, with the reason if it failed.
func (d *Daemon) Wait() error {
	<-d.done
	return d.err
}

// Shutdown hands the running queries to neighbours and stops the peer.
func (d *Daemon) Shutdown() error {
	d.draining.Do(func() {
		d.health.Shutdown()
		if d.options.LeaveOnTerm {
			d.loop.Post(d.leaveOrStop)
		} else {
			d.loop.Post(d.stop)
		}
	})
	return d.Wait()
}

func (d *Daemon) stop() {
	d.log.Info("handing over and shutting down")
	d.peer.Stop(func() { d.end(nil) })
}

// leaveOrStop keeps the data folder usable if the records cannot be given away.
func (d *Daemon) leaveOrStop() {
	d.log.Info("giving all records away and leaving the ring")
	d.peer.Leave(func(err error) {
		if err != nil {
			d.log.Warn("cannot leave; keep the data folder", "reason", status.Convert(err).Message())
			d.stop()
			return
		}
		d.api.Retired()
	})
}

// Kill stops the peer without a word to the others, as a crash would.
func (d *Daemon) Kill() {
	d.halt(nil)
	<-d.done
}

func (d *Daemon) halt(reason error) {
	d.end(reason)
	d.kill()
	d.loop.Stop()
}

func (d *Daemon) end(reason error) {
	select {
	case d.ending <- reason:
	default:
	}
}

// grace is how long a part may take to finish its work when the peer stops.
func (d *Daemon) grace() time.Duration {
	if d.killed.Err() != nil {
		return 0
	}
	return flushGrace
}

// supervise waits for a reason to stop, and takes the peer apart.
func (d *Daemon) supervise() {
	defer close(d.done)
	defer d.kill()
	d.err = <-d.ending
	d.loop.Stop()
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		<-d.loop.Done()
		for i := len(d.cleanUps) - 1; i >= 0; i-- {
			d.cleanUps[i]()
		}
	}()
	var impatient <-chan time.Time
	if d.err != nil {
		impatient = time.After(haltGrace)
	}
	select {
	case <-closed:
	case <-impatient:
	}
}

// followReadiness keeps the gRPC health service current.
func (d *Daemon) followReadiness() {
	announce := sync.OnceFunc(func() {
		d.log.Info("ready", "address", d.Address())
		close(d.joined)
	})
	check := env.Coalesce(d.env, 0, func() {
		state := healthpb.HealthCheckResponse_NOT_SERVING
		if d.peer.Waiting() == "" {
			state = healthpb.HealthCheckResponse_SERVING
			defer announce()
		}
		d.health.SetServingStatus("", state)
		d.health.SetServingStatus(peercqv1.PeerCQService_ServiceDesc.ServiceName, state)
	})
	d.peer.Ring.OnChange(check)
	d.peer.Records.OnFilled(check)
	d.peer.OnRoomChange(check)
	check()
}
