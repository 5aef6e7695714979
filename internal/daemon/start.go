package daemon

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/peercq/peercq/internal/daemon/api"
	"github.com/peercq/peercq/internal/host/loop"
	"github.com/peercq/peercq/internal/host/store"
	"github.com/peercq/peercq/internal/host/transport"
	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/wire/peerpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Start runs a peer in this process. It returns once the peer listens, which
// is before it is ready. An address with port 0 gets a free port.
func Start(options Options) (*Daemon, error) {
	if err := options.complete(); err != nil {
		return nil, err
	}
	d := &Daemon{
		setup:  &setup{options: options, log: options.logger(), loop: loop.Start(), registry: prometheus.NewRegistry(), node: node.DefaultConfig()},
		health: health.NewServer(),
		joined: make(chan struct{}), ending: make(chan error, 1), done: make(chan struct{}),
	}
	d.health.SetServingStatus("", healthpb.HealthCheckResponse_NOT_SERVING)
	d.killed, d.kill = context.WithCancel(context.Background())
	err := d.start()
	go d.supervise()
	if err != nil {
		d.halt(err)
		return nil, d.Wait()
	}
	return d, nil
}

func (d *Daemon) start() (err error) {
	o := &d.options
	d.node.Ring.Name, d.node.Ring.Donation = o.Ring, o.Donation
	d.node.Ring.Zone = o.Zone
	d.node.Bootstrap = o.Bootstrap
	d.node.Usage.Quota = int64(o.UserQuota)
	d.api.Log, d.api.Retired = d.log, func() {
		d.log.Info("left the ring for good; the data folder may be deleted", "data_dir", o.DataDir)
		d.end(nil)
	}
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // It never fails.
	d.env = &realEnv{Loop: d.loop, beat: beats[o.Profile], rand: rand.New(rand.NewChaCha8(seed)), log: d.log, halt: d.halt}

	if d.security, err = setUpSecurity(d.setup); err != nil {
		return err
	}
	if err := d.setUpSubsystems(); err != nil {
		return usageError{err}
	}
	rpcListener, err := d.listen("--listen", o.Listen)
	if err != nil {
		return err
	}
	if d.node.Address, err = d.advertised(rpcListener.Addr().(*net.TCPAddr)); err != nil {
		return usageError{err}
	}
	var httpListener net.Listener
	if o.HTTP != off {
		if httpListener, err = d.listen("--http", o.HTTP); err != nil {
			return err
		}
		d.httpAddress = httpListener.Addr().String()
	}
	for _, step := range []func() error{d.findSeeds, d.openStore, d.serveDNS} {
		if err := step(); err != nil {
			return err
		}
	}

	d.log.Info("starting", "version", version.String(), "address", d.Address(), "http", d.httpAddress, "data_dir", o.DataDir, "ring", o.Ring, "donation", o.Donation)
	rpcServer := grpc.NewServer(slices.Concat(transport.ServerOptions(d.env.pingTimeout()), d.observeRequests(), d.security.serverOptions())...)
	d.onClose(func() {
		defer time.AfterFunc(d.grace(), rpcServer.Stop).Stop()
		rpcServer.GracefulStop()
	})
	if err := d.startNode(); err != nil {
		return err
	}
	peercqv1.RegisterPeerCQServiceServer(rpcServer, api.New(d.loop, d.peer, d.api))
	peerpb.RegisterTransportServiceServer(rpcServer, d.env.transport)
	healthpb.RegisterHealthServer(rpcServer, d.health)
	reflection.Register(rpcServer)
	go d.serve(rpcServer.Serve, rpcListener)
	if httpListener == nil {
		return nil
	}
	return d.serveHTTP(httpListener, rpcServer)
}

func (d *Daemon) openStore() (err error) {
	d.env.store, err = store.Open(store.Config{
		Dir: d.options.DataDir, Reserve: uint64(d.options.ReserveMiB) << 20, Log: d.log.Named("store"), Post: d.loop.Post, Halt: d.halt,
	})
	if err != nil {
		return err
	}
	d.onScrape(d.env.store.Report)
	d.onClose(func() {
		if err := d.env.store.Close(); err != nil {
			d.log.Error("cannot close the store", "error", err)
		}
	})
	return nil
}

func (d *Daemon) startNode() error {
	d.env.transport = transport.New(transport.Config{
		Address: d.Address(), DialOptions: d.security.peerDialOptions(), DialTimeout: 4 * d.env.beat, PingTimeout: d.env.pingTimeout(), Log: d.log, Loop: d.loop,
		Receive: func(msg *peerpb.Envelope) { d.peer.Receive(msg) },
		Broken:  func(address string) { d.peer.Ring.LinkBroken(address) },
		Refused: func(address string) { d.peer.Ring.Refused(address) },
	})
	d.onScrape(d.env.transport.Report)
	d.onClose(func() { d.env.transport.Close(d.grace()) })
	d.loop.Do(func() {
		var err error
		if d.peer, err = node.New(d.env, d.node); err != nil {
			d.halt(err)
			return
		}
		d.onScrape(d.peer.Report)
		for _, started := range d.started {
			started(d.peer)
		}
		d.followReadiness()
	})
	if d.loop.Stopping() {
		return errors.New("the node did not start") // Halt has kept the cause.
	}
	return nil
}

// serve halts the peer if a server ends before the peer does.
func (d *Daemon) serve(serve func(net.Listener) error, listener net.Listener) {
	if err := serve(listener); !d.loop.Stopping() {
		d.halt(err)
	}
}
