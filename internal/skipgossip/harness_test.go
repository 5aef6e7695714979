package skipgossip_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/skipgossip/filter"
)

type cluster struct {
	*sim.Cluster
	t      *testing.T
	k      int
	events int
}

// quiet starts a ring that does no upkeep, and so survives no fault.
func quiet(peers int) sim.Options {
	return sim.Options{Seed: 1, Peers: peers, Converged: true, PauseUpkeep: true, IdentifiersPerDonation: 2}
}

func live(peers int) sim.Options { return sim.Options{Seed: 1, Peers: peers, Converged: true} }

func start(t *testing.T, options sim.Options, adjust ...func(*skipgossip.Config)) *cluster {
	t.Helper()
	t.Parallel()
	cfg := skipgossip.DefaultConfig()
	for _, fn := range adjust {
		fn(&cfg)
	}
	options.Configure = func(_ *sim.Peer, n *node.Config) { n.Filters = cfg }
	c := &cluster{Cluster: sim.New(options), t: t, k: cfg.K}
	c.must(c.Settle())
	return c
}

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) subscribe(p *sim.Peer, filters map[string]string) {
	c.t.Helper()
	c.must(c.Await(func(done func(error)) { p.SubscribeFilters(filters, done) }))
}

// numbered gives the filters "n = i", named by i, for i = first, first+step, ….
func numbered(first, step, count int) map[string]string {
	filters := map[string]string{}
	for i := first; len(filters) < count; i += step {
		filters[fmt.Sprint(i)] = fmt.Sprint("n = ", i)
	}
	return filters
}

func (c *cluster) newEvent(attrs filter.Attrs) skipgossip.Event {
	c.events++
	return skipgossip.Event{ID: fmt.Sprint("e", c.events), Attrs: attrs}
}

func (c *cluster) publish(p *sim.Peer, attrs filter.Attrs) (id string, err error) {
	event := c.newEvent(attrs)
	return event.ID, c.Await(func(done func(error)) {
		p.Node.Filters.Publish(sim.FilterUser, []skipgossip.Event{event}, done)
	})
}

func (c *cluster) number(n int) filter.Attrs {
	attrs, err := filter.FromJSON(fmt.Sprintf(`{"n": %d}`, n))
	c.must(err)
	return attrs
}

func (c *cluster) publishNumber(p *sim.Peer, n int) (id string, err error) {
	return c.publish(p, c.number(n))
}

// hit publishes the event for a numbered filter, and returns the match due.
func (c *cluster) hit(p *sim.Peer, n int) sim.EventMatch {
	c.t.Helper()
	id, err := c.publishNumber(p, n)
	c.must(err)
	return sim.EventMatch{Event: id, Filter: fmt.Sprint(n)}
}

// hitAtOnce publishes the events for numbered filters from every peer at the
// same time, and returns the matches due for those that are acknowledged.
func (c *cluster) hitAtOnce(numbers ...int) (due []sim.EventMatch) {
	c.t.Helper()
	c.must(c.Await(func(done func(error)) {
		ended := env.Gather(len(c.Live())*len(numbers), done)
		for _, p := range c.Live() {
			for _, n := range numbers {
				event := c.newEvent(c.number(n))
				p.Node.Filters.Publish(sim.FilterUser, []skipgossip.Event{event}, func(err error) {
					if err == nil {
						due = append(due, sim.EventMatch{Event: event.ID, Filter: fmt.Sprint(n)})
					}
					ended(nil)
				})
			}
		}
	}))
	return due
}

// expectInbox checks that the inbox holds exactly these.
func (c *cluster) expectInbox(want ...sim.EventMatch) {
	c.t.Helper()
	got, err := c.EventMatches()
	c.must(err)
	extra := maps.Clone(got)
	for _, m := range want {
		if delete(extra, m); !got[m] {
			c.t.Fatalf("%v is missing", m)
		}
	}
	if len(extra) > 0 {
		c.t.Fatalf("delivered without a match: %v", extra)
	}
}

func (c *cluster) awaitPerfect(elements int) {
	c.t.Helper()
	c.must(c.Eventually(10*time.Minute, func() error {
		if err := c.CheckSkipList(c.k); err != nil {
			return err
		}
		if n := len(c.SkipList()) - 1; n != elements {
			return fmt.Errorf("%d elements besides the head, want %d", n, elements)
		}
		return nil
	}))
}

func (c *cluster) total(count func(*skipgossip.Stats) uint64) (total uint64) {
	for _, p := range c.Live() {
		total += count(&p.Node.Filters.Stats)
	}
	return total
}

// hostOf finds the peer with the i-th element; the head is the first.
func (c *cluster) hostOf(i int) *sim.Peer {
	key := c.SkipList()[i].Key
	for _, p := range c.Live() {
		for _, e := range p.Node.Filters.Elements() {
			if e.Key == key {
				return p
			}
		}
	}
	return nil
}

// other picks a live peer that is none of these.
func (c *cluster) other(peers ...*sim.Peer) *sim.Peer {
	for {
		if p := c.Pick(); !slices.Contains(peers, p) {
			return p
		}
	}
}
