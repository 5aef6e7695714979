package replica_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

// slowLinks makes copying take long, as a large store does.
func (c cluster) slowLinks() { c.Network.Delay = 100 * time.Millisecond }

func (c cluster) awaitDown(p *sim.Peer) {
	c.t.Helper()
	if !c.RunUntil(5*time.Minute, func() bool { return !p.Up() }) {
		c.t.Fatalf("%s does not stop", p.Address())
	}
}

func TestAPeerIsFilledOnlyOnceItHasAllItsCopies(t *testing.T) {
	const records = 300
	c := start(t, sim.Options{Seed: 1, Peers: 4})
	c.fill(records, 100<<10)
	c.slowLinks()
	p := c.Add()
	if !c.RunUntil(5*time.Minute, p.Node.Records.Filled) {
		t.Fatal(p.Node.Waiting())
	}
	truth := c.Truth()
	for i := range records {
		for _, holder := range truth.Neighbours(key(i).Position)[:3] {
			_, has := p.Disk.Get(key(i).Encode())
			if holder.Address == p.Address() && !has {
				t.Fatalf("it lacks record %d", i)
			}
		}
	}
}

// Here nobody waits for the copies: each old peer is stopped, and its disk thrown
// away, as soon as a new one takes requests.
func TestStoppingPeersWaitUntilTheirLastCopiesAreShared(t *testing.T) {
	const records = 300
	for seed := range uint64(3) {
		c := start(t, sim.Options{Seed: seed, Peers: 3})
		c.fill(records, 100<<10)
		c.slowLinks()
		for _, old := range c.Live() {
			c.RunUntil(time.Minute, c.Add().Node.Ready)
			old.Terminate()
			c.awaitDown(old)
			old.Retired = true
		}
		c.expect(records)
	}
}

func TestPeersThatAllStopAtOnceDoNotWaitForEachOther(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 7})
	c.fill(300, 100<<10)
	c.expect(300)
	for _, p := range c.Peers {
		p.Terminate()
	}
	c.RunFor(time.Second)
	if live := c.Live(); len(live) > 0 {
		t.Errorf("%d peers are still running", len(live))
	}
}

func TestLosingAWholeZoneLosesNothingAndLeavesEveryReadComplete(t *testing.T) {
	t.Parallel()
	const records = 100
	for _, peers := range []int{3, 4, 9, 45} {
		zone := func(p *sim.Peer) string { return fmt.Sprint(min(p.Index%4, 2)) }
		c := start(t, sim.Options{Seed: 1, Peers: peers, IdentifiersPerDonation: 2, Configure: func(p *sim.Peer, cfg *node.Config) {
			cfg.Ring.Zone = zone(p)
		}})
		c.fill(records, 10)
		for _, p := range c.Peers {
			if zone(p) == "2" {
				p.PowerLoss()
			}
		}
		c.must(c.Eventually(time.Minute, c.CheckRing))
		for i := range records {
			if c.read(c.Pick(), key(i)) == nil {
				t.Fatalf("%d peers: record %d reads as absent", peers, i)
			}
		}
		never := key(0)
		never.Position = keyspace.Random(c.Rand())
		if c.read(c.Pick(), never) != nil {
			t.Error("a record that was never written exists")
		}
		c.expect(records)
	}
}
