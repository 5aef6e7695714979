// Package sim runs rings of the real node in a simulated world.
package sim

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// seeds is how many of the first peers everyone joins through.
const seeds = 3

// Options describes a cluster.
type Options struct {
	Seed uint64
	// Peers is how many are started, all at once.
	Peers int
	// Converged starts them with their final views instead of joining.
	Converged bool
	// PauseUpkeep turns off probes, stabilisation and repair. It needs Converged.
	PauseUpkeep bool
	// Donation gives each peer's donation. Nil means 1 for all.
	Donation func(index int) int
	// IdentifiersPerDonation, unless zero, replaces the default. Very large
	// rings fit in less memory with fewer.
	IdentifiersPerDonation int
	// Configure adjusts a peer's settings at each of its starts. Its Env is
	// already that of the new start.
	Configure func(p *Peer, cfg *node.Config)
	// Log, when set, receives all peers' logs.
	Log io.Writer
}

// Cluster is a world with peers in it.
type Cluster struct {
	*world.World
	// Peers holds every peer ever added, running or not.
	Peers []*Peer

	options Options
}

// Peer is a machine that runs a node.
type Peer struct {
	*world.Machine
	Index int
	// Node is that of the latest start.
	Node *node.Node
	// Retired is set once the peer has left for good.
	Retired bool

	cluster *Cluster
}

// New starts a cluster. Unless it is converged, Settle lets it form a ring.
func New(options Options) *Cluster {
	if options.Donation == nil {
		options.Donation = func(int) int { return 1 }
	}
	if options.IdentifiersPerDonation == 0 {
		options.IdentifiersPerDonation = ring.DefaultConfig().IdentifiersPerDonation
	}
	c := &Cluster{World: world.New(options.Seed), options: options}
	if options.Log != nil {
		c.LogTo(options.Log)
	}
	all := make([]rpc.Peer, options.Peers)
	for i := range all {
		p := c.newPeer()
		all[i] = rpc.Peer{ID: keyspace.Random(c.Rand()), Address: p.Address(), Incarnation: uint64(c.Now().UnixMilli()), Donation: options.Donation(i)}
	}
	var converged *ring.View
	if options.Converged {
		converged = ring.NewView(all, options.IdentifiersPerDonation)
	}
	for i, p := range c.Peers {
		p.start(all[i], converged)
	}
	c.RunFor(0)
	return c
}

func (c *Cluster) newPeer() *Peer {
	p := &Peer{Machine: c.NewMachine(fmt.Sprintf("p%d", len(c.Peers))), Index: len(c.Peers), cluster: c}
	c.Peers = append(c.Peers, p)
	return p
}

// Add starts a new peer, which joins the ring.
func (c *Cluster) Add() *Peer {
	p := c.newPeer()
	p.Start()
	return p
}

// AddClone starts a new machine from a copy of a peer's disk.
func (c *Cluster) AddClone(original *Peer) *Peer {
	p := c.newPeer()
	p.Disk = original.Disk.Clone()
	p.Start()
	return p
}

// Start runs the node on a machine that is down, from whatever its disk holds.
func (p *Peer) Start() { p.start(rpc.Peer{Donation: p.cluster.options.Donation(p.Index)}, nil) }

func (p *Peer) start(self rpc.Peer, converged *ring.View) {
	c := p.cluster
	p.Boot(func(e env.Env) func(*peerpb.Envelope) {
		cfg := node.DefaultConfig()
		cfg.Address, cfg.ID = p.Address(), self.ID
		cfg.Ring.Donation, cfg.Ring.IdentifiersPerDonation = self.Donation, c.options.IdentifiersPerDonation
		cfg.Ring.Converged, cfg.Ring.PauseUpkeep = converged, c.options.PauseUpkeep
		if len(c.Peers) > 1 {
			cfg.Ring.Seeds = func(done func([]string)) { e.After(time.Millisecond, func() { done(c.seedAddresses()) }) }
		}
		cfg.Sources = kinds.Tools{Work: e.Offload}.WithLocator
		if c.options.Configure != nil {
			c.options.Configure(p, &cfg)
		}
		n, err := node.New(e, cfg)
		if err != nil {
			p.Retired = errors.Is(err, node.ErrRetired)
			e.Halt(err)
			return nil
		}
		p.Node = n
		p.Refused = n.Ring.Refused
		return n.Receive
	})
}

// seedAddresses is what DNS would give: the first few peers still in service.
func (c *Cluster) seedAddresses() (addresses []string) {
	for _, p := range c.Peers {
		if !p.Retired {
			if addresses = append(addresses, p.Address()); len(addresses) == seeds {
				break
			}
		}
	}
	return addresses
}

// Terminate stops a peer as SIGTERM does. It is down a little later.
func (p *Peer) Terminate() { p.Node.Stop(p.Exit) }

// Leave retires a peer as peerctl does.
func (p *Peer) Leave(done func(error)) {
	p.Node.Leave(func(err error) {
		if err == nil {
			p.Retired = true
			p.Exit()
		}
		done(err)
	})
}

// Wipe replaces the disk of a machine that is down.
func (p *Peer) Wipe() { p.Disk = world.NewDisk() }

// Live lists the peers that are running and not frozen.
func (c *Cluster) Live() []*Peer {
	return slices.DeleteFunc(slices.Clone(c.Peers), func(p *Peer) bool { return !p.Up() || p.Frozen() })
}

// Pick chooses a random peer that is ready for requests, or nil if none is.
func (c *Cluster) Pick() *Peer {
	first := c.Rand().IntN(len(c.Peers))
	for i := range c.Peers {
		if p := c.Peers[(first+i)%len(c.Peers)]; p.Up() && !p.Frozen() && p.Node.Ready() {
			return p
		}
	}
	return nil
}

// PeerAt finds the running peer at an address, or nil.
func (c *Cluster) PeerAt(address string) *Peer {
	for _, p := range c.Peers {
		if p.Up() && p.Address() == address {
			return p
		}
	}
	return nil
}

// ErrNoAnswer is what Await gives when a call has not finished after a minute,
// as when its peer has crashed.
var ErrNoAnswer = errors.New("the call did not finish")

// Await makes a call on a peer and runs the world until it is done.
func Await[T any](c *Cluster, call func(done func(T, error))) (value T, err error) {
	finished := false
	call(func(v T, e error) { value, err, finished = v, e, true })
	if !c.RunUntil(time.Minute, func() bool { return finished }) {
		err = ErrNoAnswer
	}
	return value, err
}

// Await is the function of that name for calls without a value.
func (c *Cluster) Await(call func(done func(error))) error {
	_, err := Await(c, func(done func(struct{}, error)) { call(func(err error) { done(struct{}{}, err) }) })
	return err
}
