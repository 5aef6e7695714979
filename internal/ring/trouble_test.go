package ring_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
)

// checkWrites has every live peer write to every part of the ring.
func checkWrites(t *testing.T, c *sim.Cluster) {
	t.Helper()
	for _, p := range c.Live() {
		for range 12 {
			key := replica.Key{Position: keyspace.Random(c.Rand()), Space: 0xff}
			if err := c.Await(func(done func(error)) { p.Node.Records.Put(key, nil, time.Time{}, done) }); err != nil {
				t.Fatalf("write at %s: %v", p.Address(), err)
			}
		}
	}
}

func evictions(c *sim.Cluster) (total uint64) {
	for _, p := range c.Live() {
		total += p.Node.Ring.Stats.Evicted
	}
	return total
}

// seededBy replaces the cluster's DNS.
func seededBy(answer func(p *sim.Peer) []string) func(*sim.Peer, *node.Config) {
	return func(p *sim.Peer, cfg *node.Config) {
		cfg.Ring.Seeds = func(done func([]string)) { p.Env().After(0, func() { done(answer(p)) }) }
	}
}

func TestAllPeersStartAtOnce(t *testing.T) {
	t.Parallel()
	for _, n := range []int{2, 3, 4, 5, 60} {
		for seed := range uint64(1 + 20/n) {
			checkLookups(t, settled(t, sim.Options{Seed: seed, Peers: n, IdentifiersPerDonation: 4}), 100)
		}
	}
}

func TestPeersStartBeforeDNSAnswers(t *testing.T) {
	var answer []string
	c := sim.New(sim.Options{Seed: 1, Peers: 4, Configure: seededBy(func(*sim.Peer) []string { return answer })})
	c.RunFor(time.Minute)
	if c.Pick() != nil {
		t.Error("an empty peer is ready though it has met nobody")
	}
	answer = []string{"stale-1", "stale-2", "p2"}
	settle(t, c)
	if err := c.Eventually(time.Minute, c.CheckCopies); err != nil {
		t.Error(err)
	}
}

func TestTheOnlySeedRestartsAlone(t *testing.T) {
	for _, emptyDisk := range []bool{false, true} {
		c := settled(t, sim.Options{Seed: 1, Peers: 4, Configure: func(p *sim.Peer, cfg *node.Config) {
			if cfg.Ring.Seeds = nil; p.Index > 0 {
				seededBy(func(*sim.Peer) []string { return []string{"p0"} })(p, cfg)
			}
		}})
		seed := c.Peers[0]
		seed.Crash()
		settle(t, c)
		if emptyDisk {
			seed.Wipe()
		}
		seed.Start()
		settle(t, c)
	}
}

func TestAnAddressIsNowUsedByAnotherRing(t *testing.T) {
	for name, change := range map[string]func(*ring.Config){
		`ring "other"`:      func(cfg *ring.Config) { cfg.Name = "other" },
		"grouping factor 8": func(cfg *ring.Config) { cfg.GroupingFactor = 8 },
	} {
		c := settled(t, sim.Options{Seed: 1, Peers: 3, Configure: func(p *sim.Peer, cfg *node.Config) {
			if p.Index == 3 {
				change(&cfg.Ring)
				cfg.Bootstrap = true
			}
		}})
		c.Peers[0].Crash()
		stranger := c.Add()
		stranger.Crash()
		stranger.Move("p0")
		stranger.Start()
		c.RunFor(time.Minute)
		for p, want := range map[*sim.Peer]int{c.Peers[1]: 2, c.Peers[2]: 2, stranger: 1} {
			if r := p.Node.Ring; len(r.Peers()) != want || !strings.Contains(r.Refusal(), name) {
				t.Errorf("%s knows %d peers, want %d; its refusal is %q", p.Address(), len(r.Peers()), want, r.Refusal())
			}
		}
	}
}

func TestTwoNeighboursDieTogether(t *testing.T) {
	t.Parallel()
	for _, n := range []int{3, 4, 5, 100} {
		c := settled(t, sim.Options{Seed: 1, Peers: n, Converged: true, IdentifiersPerDonation: 4})
		for _, p := range c.Truth().Neighbours(keyspace.Max)[:2] {
			c.PeerAt(p.Address).Crash()
		}
		if err := c.Eventually(10*time.Second, c.CheckRing); err != nil {
			t.Fatalf("%d peers: %v", n, err)
		}
		checkLookups(t, c, 100)
	}
}

func TestTheLastSurvivorGoesOnAlone(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 4})
	for _, p := range c.Peers[1:] {
		p.Crash()
	}
	checkWrites(t, c)
	c.Peers[2].Start()
	settle(t, c)
}

func TestWritesResumeSoonAfterACrash(t *testing.T) {
	for seed := range uint64(20) {
		c := settled(t, sim.Options{Seed: seed, Peers: 5, Converged: true})
		c.RunFor(c.Between(5*time.Second, 6*time.Second))
		c.Peers[0].Crash()
		began := c.Now()
		checkWrites(t, c)
		// The daemon is told of a broken connection, and so is a second quicker.
		if took := c.Now().Sub(began); took > 4500*time.Millisecond {
			t.Errorf("seed %d: it took %s", seed, took)
		}
	}
}

func TestAReachesBAndBReachesCButANotC(t *testing.T) {
	for name, cut := range map[string]func(c *sim.Cluster){
		"one way":   func(c *sim.Cluster) { c.Cut("p0", "p2") },
		"both ways": func(c *sim.Cluster) { c.Partition([]string{"p0"}, []string{"p2"}) },
	} {
		for _, fromTheStart := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", from the start: ", fromTheStart), func(t *testing.T) {
				c := sim.New(sim.Options{Seed: 1, Peers: 3, Converged: !fromTheStart})
				cut(c)
				c.RunFor(3 * time.Minute)
				settle(t, c)
				checkWrites(t, c)
				if evictions(c) > 0 {
					t.Error("a live peer was evicted")
				}
				c.Heal()
				c.RunFor(10 * time.Second)
				if a := c.Peers[0].Node; a.Endpoint.Relayed(c.Peers[2].Node.Ring.Self()) {
					t.Error("the detour outlasts the cut")
				}
			})
		}
	}
}

func TestAFrozenPeerWakesWithoutEvictingAnyone(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 4})
	sleeper := c.Peers[1]
	sleeper.Freeze()
	c.RunFor(time.Minute)
	settle(t, c)
	sleeper.Thaw()
	settle(t, c)
	if stats := sleeper.Node.Ring.Stats; stats.Evicted > 0 || stats.Stalls != 1 {
		t.Errorf("%+v", stats)
	}
}

func TestLossAndShortPausesEvictNobody(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 5})
	c.Network.Loss = 0.1
	for range 200 {
		p := c.Pick()
		p.Freeze()
		c.RunFor(c.Between(0, 2*time.Second))
		p.Thaw()
		c.RunFor(2 * time.Second)
	}
	if n := evictions(c); n > 0 {
		t.Errorf("%d evictions", n)
	}
}

func TestClocksDifferByMinutes(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 4, Configure: func(p *sim.Peer, _ *node.Config) { p.Skew = time.Duration(p.Index*7-10) * time.Minute }})
	key := replica.Key{Space: 0xff}
	// Each writer's clock is behind the one before.
	for i := 3; i >= 0; i-- {
		records := c.Peers[i].Node.Records
		if err := c.Await(func(done func(error)) { records.Put(key, []byte{byte(i)}, time.Time{}, done) }); err != nil {
			t.Fatal(err)
		}
		if record, err := sim.Await(c, func(done func(*replica.Record, error)) { records.Read(key, done) }); err != nil || record.Value[0] != byte(i) {
			t.Fatalf("write %d reads as %v, %v", i, record, err)
		}
	}
}

func TestLargeRingsMergeAfterAPartition(t *testing.T) {
	t.Parallel()
	c := settled(t, sim.Options{Seed: 1, Peers: 100, Converged: true, IdentifiersPerDonation: 2})
	var sides [2][]string
	for i, p := range c.Peers {
		sides[i%2] = append(sides[i%2], p.Address())
	}
	c.Partition(sides[0], sides[1])
	c.RunFor(time.Minute)
	if evictions(c) < 1000 {
		t.Fatal("the sides have not given each other up")
	}
	c.Heal()
	settle(t, c)
	checkLookups(t, c, 200)
}

// Section 3.4: one join at a time within a neighbour list.
func TestJoinsNextToEachOtherTakeTurns(t *testing.T) {
	c := settled(t, sim.Options{Seed: 1, Peers: 2})
	holder := c.Peers[0]
	if err := c.Await(func(done func(error)) {
		holder.Node.Ring.Acquire(func() {
			holder.Freeze()
			done(nil)
		})
	}); err != nil {
		t.Fatal(err)
	}
	began, joiner := c.Now(), c.Add()
	c.RunFor(2 * time.Second)
	if joiner.Node.Ready() {
		t.Error("a peer joined while its neighbour held the lease")
	}
	if !c.RunUntil(time.Minute, joiner.Node.Ready) || c.Now().Sub(began) > 15*time.Second {
		t.Errorf("a dead peer's lease held up a join for %s", c.Now().Sub(began))
	}
}
