package ring_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
)

func settled(t *testing.T, options sim.Options) *sim.Cluster {
	t.Helper()
	c := sim.New(options)
	settle(t, c)
	return c
}

func settle(t *testing.T, c *sim.Cluster) {
	t.Helper()
	if err := c.Settle(); err != nil {
		t.Fatal(err)
	}
}

// checkLookups compares lookups with a search of all identifiers, and returns
// their mean number of hops.
func checkLookups(t *testing.T, c *sim.Cluster, lookups int) float64 {
	t.Helper()
	var ids []keyspace.ID
	var owners []rpc.Peer
	for _, p := range c.Live() {
		for _, id := range ring.Identifiers(p.Node.Ring.Self(), p.Node.Ring.Config().IdentifiersPerDonation) {
			ids, owners = append(ids, id), append(owners, p.Node.Ring.Self())
		}
	}
	total, answered := 0, 0
	for range lookups {
		key, best := keyspace.Random(c.Rand()), 0
		for i, id := range ids {
			if keyspace.Distance(id, key).Compare(keyspace.Distance(ids[best], key)) < 0 {
				best = i
			}
		}
		c.Pick().Node.Ring.Lookup(key, func(owner rpc.Peer, hops int, err error) {
			if total, answered = total+hops, answered+1; owner != owners[best] {
				t.Errorf("%v belongs to %s, but the lookup gave %q, %v", key, owners[best].Address, owner.Address, err)
			}
		})
	}
	if !c.RunUntil(time.Minute, func() bool { return answered == lookups }) {
		t.Fatalf("%d of %d lookups ended", answered, lookups)
	}
	return float64(total) / float64(lookups)
}

func TestLookupsFindTheClosestIdentifier(t *testing.T) {
	t.Parallel()
	for _, n := range []int{1, 2, 3, 4, 50, 1000} {
		t.Run(fmt.Sprint(n, " peers"), func(t *testing.T) {
			if n == 1000 && testing.Short() {
				t.Skip("long")
			}
			options := sim.Options{Seed: uint64(n), Peers: 1}
			if n == 1000 {
				// Fewer identifiers make joins cheaper to simulate, and routes longer.
				options.IdentifiersPerDonation = 2
			}
			c := sim.New(options)
			for len(c.Peers) < n {
				c.RunFor(time.Second / time.Duration(len(c.Peers)))
				c.Add()
			}
			settle(t, c)
			hops, limit := checkLookups(t, c, 1000), math.Log2(float64(n))/2+2
			if t.Logf("%.2f hops", hops); hops > limit {
				t.Errorf("a lookup takes %.2f hops, more than %.2f", hops, limit)
			}
			if known := len(c.Peers[0].Node.Ring.Peers()); n == 1000 && known > 150 {
				t.Errorf("a peer knows %d of %d machines", known, n)
			}
		})
	}
}

func TestOneSeedGivesOneTrace(t *testing.T) {
	trace := func(seed uint64) uint64 {
		c := settled(t, sim.Options{Seed: seed, Peers: 36, IdentifiersPerDonation: 2})
		c.Peers[3].Crash()
		settle(t, c)
		checkLookups(t, c, 50)
		return c.Trace()
	}
	if first := trace(1); trace(1) != first || trace(2) == first {
		t.Error("the trace should depend on the seed, and on nothing else")
	}
}

func TestSizeIsEstimatedWithoutAMemberList(t *testing.T) {
	const n = 400
	c := sim.New(sim.Options{Seed: 1, Peers: n, Converged: true, PauseUpkeep: true, Donation: func(i int) int { return 1 + i%3 }})
	for _, p := range c.Peers[:50] {
		if estimate := p.Node.Ring.EstimateSize(); estimate < n*6/10 || estimate > n*15/10 {
			t.Errorf("%s takes %d peers for %d", p.Address(), n, estimate)
		}
	}
}
