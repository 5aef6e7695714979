package ring_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
)

// joinFirst gives every peer but the first that one as its only seed.
func joinFirst(p *sim.Peer, cfg *node.Config) {
	cfg.Ring.Seeds = nil
	if p.Index > 0 {
		seededBy(func(*sim.Peer) []string { return []string{"p0"} })(p, cfg)
	}
}

func TestAnEmptyPeerWaitsForItsSeedAlsoAcrossItsOwnRestart(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 3, Configure: joinFirst})
	c.Peers[0].Crash()
	newcomer := c.Add()
	for range 2 {
		if c.RunUntil(time.Minute, newcomer.Node.Ready) {
			t.Fatal("it is ready though it has met nobody")
		}
		if why := newcomer.Node.Waiting(); !strings.Contains(why, "--bootstrap") {
			t.Errorf("it says %q", why)
		}
		newcomer.Exit()
		newcomer.Start()
	}
	c.Peers[0].Start()
	settle(t, c)
}

func TestAnEmptyPeerFoundsARingIfToldToOrIfItIsItsOwnSeed(t *testing.T) {
	for name, configure := range map[string]func(*sim.Peer, *node.Config){
		"its own seed": seededBy(func(*sim.Peer) []string { return []string{"absent", "p0"} }),
		"bootstrap": func(p *sim.Peer, cfg *node.Config) {
			seededBy(func(*sim.Peer) []string { return []string{"absent"} })(p, cfg)
			cfg.Bootstrap = true
		},
	} {
		c := sim.New(sim.Options{Seed: 1, Peers: 1, Configure: configure})
		if !c.RunUntil(5*time.Second, c.Peers[0].Node.Ready) {
			t.Errorf("%s: %s", name, c.Peers[0].Node.Waiting())
		}
	}
}

func TestAWaitingPeerJoinsTheRingThatFindsIt(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 1, Configure: seededBy(func(p *sim.Peer) []string {
		return [][]string{{"p0", "p1"}, {"absent"}}[p.Index]
	})})
	c.Add()
	settle(t, c)
}

// copyOf starts a new machine on a copy of a peer's disk.
func copyOf(c *sim.Cluster, original *sim.Peer) *sim.Peer {
	p := c.Add()
	p.PowerLoss()
	p.Disk = original.Disk.Clone()
	c.RunFor(time.Second)
	p.Start()
	return p
}

func TestACopyStopsBeforeItDisplacesTheOriginal(t *testing.T) {
	for _, peers := range []int{1, 2, 5, 40} {
		for _, originalMoves := range []bool{false, true} {
			if originalMoves && peers == 1 {
				continue // No trace leads from the copy to it.
			}
			c := settled(t, sim.Options{Seed: 1, Peers: peers, IdentifiersPerDonation: 2})
			c.RunFor(5 * time.Second)
			original := c.Peers[peers-1]
			disk := original.Disk.Clone()
			if originalMoves {
				original.Exit()
				original.Move("elsewhere")
				original.Start()
				settle(t, c)
			}
			departed := c.Peers[0].Node.Ring.Stats.Departed
			twin := c.Add()
			twin.PowerLoss()
			twin.Disk = disk
			twin.Start()
			c.RunFor(5 * time.Second)
			if !errors.Is(twin.Halted, ring.ErrTwin) || !strings.Contains(twin.Halted.Error(), original.Address()) {
				t.Fatalf("%d peers, moved %t: the copy has halted with %v", peers, originalMoves, twin.Halted)
			}
			if !original.Up() || c.Peers[0].Node.Ring.Stats.Departed != departed || c.CheckRing() != nil {
				t.Errorf("%d peers, moved %t: the original was disturbed", peers, originalMoves)
			}
		}
	}
}

func TestACopyThatStartedAcrossAPartitionStopsWhenItHeals(t *testing.T) {
	for seed := range uint64(5) {
		c := settled(t, sim.Options{Seed: seed, Peers: 4})
		original := c.Peers[3]
		c.Partition([]string{"p2", "p3"}, []string{"p0", "p1", "p4"})
		c.RunFor(20 * time.Second)
		twin := copyOf(c, original)
		if !c.RunUntil(time.Minute, twin.Node.Ready) {
			t.Fatalf("the copy has not joined its side: %v", twin.Halted)
		}
		c.Heal()
		c.RunFor(15 * time.Second)
		if !errors.Is(twin.Halted, ring.ErrTwin) || !original.Up() {
			t.Fatalf("seed %d: the copy has halted with %v, and the original with %v", seed, twin.Halted, original.Halted)
		}
		settle(t, c)
	}
}

func TestAnEndedProcessIsGivenUpSoonerThanASilentOne(t *testing.T) {
	for seed := range uint64(20) {
		c := settled(t, sim.Options{Seed: seed, Peers: 5, Converged: true})
		c.Network.Refusals = true
		c.RunFor(c.Between(5*time.Second, 6*time.Second))
		c.Peers[0].Crash()
		began := c.Now()
		// The kernel closes its connections, which the others notice.
		for _, p := range c.Live() {
			p.Node.Ring.LinkBroken("p0")
		}
		checkWrites(t, c)
		if took := c.Now().Sub(began); took > 1500*time.Millisecond {
			t.Errorf("seed %d: it took %s", seed, took)
		}
	}
}

func TestAFirewallThatRefusesOnOnePathEvictsNobody(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 4})
	c.Partition([]string{"p0"}, []string{"p2"})
	for range 300 {
		c.Peers[0].Node.Ring.Refused("p2")
		c.Peers[2].Node.Ring.Refused("p0")
		c.RunFor(200 * time.Millisecond)
	}
	// Nor does a pause, though the refusals go on.
	c.Peers[2].Freeze()
	c.Peers[0].Node.Ring.Refused("p2")
	c.RunFor(2 * time.Second)
	c.Peers[2].Thaw()
	checkWrites(t, c)
	if n := evictions(c); n > 0 {
		t.Errorf("%d evictions", n)
	}
}
