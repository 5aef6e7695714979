package skipgossip_test

import (
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
)

// flood publishes an unwanted event, and returns how many messages it took
// between peers.
func (c *cluster) flood(p *sim.Peer, n, times int) uint64 {
	sent := func() uint64 { return c.total(func(s *skipgossip.Stats) uint64 { return s.SearchesSent }) }
	before := sent()
	for range times {
		c.hit(p, n)
	}
	return sent() - before
}

// §3.4.
func TestAProxyFilterStopsAFloodAtItsPublisherUntilSomeoneWantsIt(t *testing.T) {
	c := start(t, quiet(64))
	c.subscribe(c.Pick(), numbered(0, 2, 64))
	c.awaitPerfect(64)
	publisher := c.hostOf(5)
	if sent := c.flood(publisher, 71, 1); sent < 3 {
		t.Fatalf("the first event took %d messages; the test needs a longer path", sent)
	}
	c.flood(publisher, 71, 100)
	if sent := c.flood(publisher, 71, 100); sent != 0 {
		t.Fatalf("100 more unwanted events took %d messages", sent)
	}
	began := c.Now()
	c.subscribe(c.Pick(), numbered(71, 1, 1))
	if waited := c.Now().Sub(began); waited > c.Beat {
		t.Errorf("the subscription waited %s; the proxy filters should be withdrawn, not waited out", waited)
	}
	c.expectInbox(c.hit(publisher, 71))
}

func TestAProxyFilterIsWaitedOutWhenItsLenderHasCrashed(t *testing.T) {
	c := start(t, live(5), func(cfg *skipgossip.Config) { cfg.ProxyBeats = 30 })
	c.subscribe(c.Pick(), numbered(0, 2, 10))
	c.awaitPerfect(10)
	lender := c.hostOf(4) // of n = 6
	publisher := c.other(lender)
	c.flood(publisher, 7, 100)
	if sent := c.flood(publisher, 7, 10); sent != 0 {
		t.Fatalf("unwanted events still take %d messages", sent)
	}
	lender.Crash()
	c.must(c.Settle())
	c.subscribe(c.other(publisher), numbered(7, 1, 1))
	c.expectInbox(c.hit(publisher, 7))
}

func TestAProxyFilterIsWaitedOutWhenAPeerThatLentItOnHasRestarted(t *testing.T) {
	c := start(t, live(8), func(cfg *skipgossip.Config) { cfg.ProxyBeats = 30 })
	c.subscribe(c.Pick(), numbered(0, 2, 10))
	c.awaitPerfect(10)
	lender := c.hostOf(4) // of n = 6
	publishers := slices.DeleteFunc(c.Live(), func(p *sim.Peer) bool { return p == lender })
	for _, publisher := range publishers {
		c.flood(publisher, 7, 100)
	}
	if lentOn := c.total(func(s *skipgossip.Stats) uint64 { return s.ProxiesLent }) - lender.Node.Filters.Stats.ProxiesLent; lentOn == 0 {
		t.Fatal("no peer has lent a proxy filter on: the test proves nothing")
	}
	// Those on the way restart, one at a time, and forget whom they have lent to.
	publishers = slices.DeleteFunc(publishers, func(p *sim.Peer) bool {
		if p.Node.Filters.Stats.ProxiesLent == 0 {
			return false
		}
		p.Crash()
		p.Start()
		c.must(c.Settle())
		return true
	})
	c.subscribe(lender, numbered(7, 1, 1))
	var due []sim.EventMatch
	for _, publisher := range publishers {
		due = append(due, c.hit(publisher, 7))
	}
	c.expectInbox(due...)
}
