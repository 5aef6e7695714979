package skipgossip_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filtertest"
)

func TestDeliveriesEqualAScan(t *testing.T) {
	for _, peers := range []int{1, 3, 50} {
		t.Run(fmt.Sprint(peers, " peers"), func(t *testing.T) {
			c := start(t, quiet(peers))
			filters, texts := map[string]filtertest.Filter{}, map[string]string{}
			for i := range 250 {
				name := fmt.Sprint("f", i)
				filters[name] = filtertest.NewFilter(c.Rand())
				texts[name] = filters[name].String()
			}
			c.subscribe(c.Pick(), texts)
			var want []sim.EventMatch
			for range 60 {
				// The first events find only level-0 links, the last all of them.
				c.RunFor(c.Beat)
				event := filtertest.NewEvent(c.Rand())
				id, err := c.publish(c.Pick(), event.Attrs)
				c.must(err)
				for name, f := range filters {
					if f.Matches(event) {
						want = append(want, sim.EventMatch{Event: id, Filter: name})
					}
				}
			}
			if len(want) < 500 {
				t.Fatalf("only %d matches: the test proves little", len(want))
			}
			c.expectInbox(want...)
		})
	}
}

// §3.1 and §4. With about one element on each peer, a hop in the list is a hop
// on the network.
func TestAThousandFiltersMakeAPerfectListOfTenHops(t *testing.T) {
	filters, hops := 1000, 10.0
	if testing.Short() {
		filters, hops = 120, 7
	}
	c := start(t, quiet(filters/2))
	c.subscribe(c.Pick(), numbered(0, 2, filters))
	c.awaitPerfect(filters)
	var want []sim.EventMatch
	for n := range filters / 2 {
		// A peer with no element spends one hop on entering the list.
		p := c.Pick()
		for len(p.Node.Filters.Elements()) == 0 {
			p = c.Pick()
		}
		before := p.Node.Filters.Stats.SearchHops.Sum
		if m := c.hit(p, 4*n+n%2); n%2 == 0 {
			want = append(want, m)
		}
		if took := p.Node.Filters.Stats.SearchHops.Sum - before; took > hops {
			t.Fatalf("a search took %v hops", took)
		}
	}
	c.expectInbox(want...)
}

func TestTheListIsPerfectAgainAfterJoinsAndLeaves(t *testing.T) {
	for _, k := range []int{2, 3, 5} {
		t.Run(fmt.Sprint("k=", k), func(t *testing.T) {
			c := start(t, quiet(5), func(cfg *skipgossip.Config) { cfg.K = k })
			for n := range 10 {
				c.subscribe(c.Pick(), numbered(100*n, 1, 1))
				c.awaitPerfect(n + 1)
			}
			c.subscribe(c.Pick(), numbered(301, 1, 70))
			c.awaitPerfect(80)
			for name := range numbered(300, 1, 71) {
				c.must(c.Await(func(done func(error)) { c.Peers[0].Node.Filters.Unsubscribe(sim.FilterUser, name, done) }))
			}
			c.awaitPerfect(9)
			c.hit(c.Pick(), 333)
			c.expectInbox(c.hit(c.Pick(), 400))
		})
	}
}

func TestGossipFallsQuietButForTheSweep(t *testing.T) {
	c := start(t, quiet(3))
	c.subscribe(c.Pick(), numbered(0, 1, 100))
	c.awaitPerfect(100)
	sent := func() uint64 { return c.total(func(s *skipgossip.Stats) uint64 { return s.GossipSent }) }
	before := sent()
	c.RunFor(2 * time.Minute)
	// Each of 101 elements repeats its 7 levels once a minute.
	if n := sent() - before; n == 0 || n > 2*101*7 {
		t.Errorf("%d gossip messages in two idle minutes", n)
	}
}

// §3.3 and §4: every peer inserts into the same gap at once, and no gossip runs.
func TestConcurrentInsertsAreReachedThroughLevelZeroAlone(t *testing.T) {
	c := start(t, quiet(8), func(cfg *skipgossip.Config) { cfg.GossipBudget = 0 })
	began, waiting := c.Now(), len(c.Peers)
	for i, p := range c.Peers {
		p.SubscribeFilters(numbered(i, len(c.Peers), 32), func(err error) {
			c.must(err)
			waiting--
		})
	}
	// One after another, 256 joins would take several seconds.
	if !c.RunUntil(time.Minute, func() bool { return waiting == 0 }) || c.Now().Sub(began) > time.Second {
		t.Fatalf("%d peers still wait after %s", waiting, c.Now().Sub(began))
	}
	var want []sim.EventMatch
	for n := range 256 {
		want = append(want, c.hit(c.Pick(), n))
	}
	c.expectInbox(want...)
}

func TestEqualFiltersShareAnElement(t *testing.T) {
	c := start(t, quiet(3))
	c.subscribe(c.Pick(), map[string]string{"7": "n = 7", "seven": "n=7.0"})
	c.awaitPerfect(1)
	both := c.hit(c.Pick(), 7)
	c.must(c.Await(func(done func(error)) { c.Pick().Node.Filters.Unsubscribe(sim.FilterUser, "seven", done) }))
	c.expectInbox(both, sim.EventMatch{Event: both.Event, Filter: "seven"}, c.hit(c.Pick(), 7))
}
