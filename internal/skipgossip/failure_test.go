package skipgossip_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
)

var mergeSeeds = flag.Int("merge-seeds", 6, "how many partitions TestTwoListsBecomeOneAfterAPartition tries")

func (c *cluster) hitAll(count int) (due []sim.EventMatch) {
	c.t.Helper()
	for n := range count {
		due = append(due, c.hit(c.Pick(), n))
	}
	return due
}

func TestFiltersSurviveACrashAndAPowerCut(t *testing.T) {
	c := start(t, live(4))
	c.subscribe(c.Pick(), numbered(0, 1, 40))
	c.hostOf(0).PowerLoss()
	due := c.hitAll(40)
	c.awaitPerfect(40)
	for _, p := range c.Peers {
		p.PowerLoss()
	}
	for _, p := range c.Peers {
		p.Start()
	}
	c.must(c.Settle())
	c.expectInbox(append(due, c.hitAll(40)...)...)
	c.awaitPerfect(40)
}

// Both sides add filters and remove some of the old, so that the merged links
// skip live elements and lead to deleted ones.
func TestTwoListsBecomeOneAfterAPartition(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*mergeSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			c := start(t, sim.Options{Seed: seed, Peers: 4, Converged: true, IdentifiersPerDonation: 2})
			kept := numbered(0, 3, 20)
			c.subscribe(c.Pick(), kept)
			c.must(c.Settle())
			// A side of two has a copy of every record; a side of one does not.
			addresses, cut := []string{"p0", "p1", "p2", "p3"}, 1+seed%2
			c.Partition(addresses[:cut], addresses[cut:])
			c.RunFor(10 * time.Second)
			for side, p := range []*sim.Peer{c.Peers[0], c.Peers[3]} {
				for _, n := range c.Rand().Perm(20)[:6] {
					delete(kept, fmt.Sprint(3*n))
					p.Node.Filters.Unsubscribe(sim.FilterUser, fmt.Sprint(3*n), func(error) {})
				}
				for n := 1 + side; n < 60; n += 3 {
					added := numbered(n, 1, 1)
					p.SubscribeFilters(added, func(err error) {
						if err == nil {
							maps.Copy(kept, added)
						}
					})
				}
			}
			c.RunFor(30 * time.Second)
			c.Heal()
			c.must(c.Settle())
			c.must(c.Eventually(30*c.Beat, c.CheckAudited))
			var due []sim.EventMatch
			for _, name := range slices.Sorted(maps.Keys(kept)) {
				n, _ := strconv.Atoi(name)
				due = append(due, c.hit(c.Pick(), n))
			}
			c.expectInbox(due...)
		})
	}
}

func TestEventsFailAtAHoleUntilTheListIsClosedOverIt(t *testing.T) {
	c := start(t, live(7))
	c.subscribe(c.Pick(), numbered(0, 1, 120))
	c.awaitPerfect(120)
	c.must(c.Settle())
	before := c.SkipList()
	for _, p := range c.Peers[:3] {
		p.Crash()
	}
	c.must(c.Settle())
	var lost, kept []int
	for n, e := range before[1:] {
		if slices.ContainsFunc(c.SkipList(), func(other skipgossip.Element) bool { return other.Key == e.Key }) {
			kept = append(kept, n)
		} else {
			lost = append(lost, n)
		}
	}
	if len(lost) == 0 {
		t.Fatal("no element lost all its copies: the test proves nothing")
	}
	if _, err := c.publishNumber(c.Pick(), lost[0]); status.Code(err) != codes.Unavailable {
		t.Fatalf("an event for a filter that is out of reach ended with %v", err)
	}
	c.awaitPerfect(len(kept))
	var due []sim.EventMatch
	for _, n := range kept {
		due = append(due, c.hit(c.Pick(), n))
	}
	c.hit(c.Pick(), lost[0])
	c.expectInbox(due...)
}
