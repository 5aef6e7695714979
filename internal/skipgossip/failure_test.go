package skipgossip_test

import (
	"flag"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/wire/peerpb"
	"github.com/peercq/peercq/internal/wire/replicapb"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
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

// A peer admits an element, restarts with that link on its own disk alone, and
// then fails for good.
func TestAJoinDoesNotRestOnALinkThatOneDiskHas(t *testing.T) {
	t.Parallel()
	push := fnv.New32a()
	push.Write([]byte(proto.MessageName(&replicapb.Push{})))
	// The keys differ in which peers have their records.
	for n := 1; n <= 12; n++ {
		t.Run(fmt.Sprint("n = ", n), func(t *testing.T) {
			c := start(t, live(4))
			c.subscribe(c.Pick(), numbered(0, 100, 2))
			c.awaitPerfect(2)
			host := c.hostOf(1)
			c.Network.Observe = func(from, _ string, msg *peerpb.Envelope) {
				if c.Network.Loss = 0; from == host.Address() && msg.Kind == push.Sum32() {
					c.Network.Loss = 1
				}
			}
			subscribed := false
			c.other(host).SubscribeFilters(numbered(n, 1, 1), func(err error) { subscribed = err == nil })
			c.RunFor(c.Beat)
			host.Exit()
			host.Start()
			c.RunUntil(12*c.Beat, func() bool { return subscribed })
			host.Crash()
			if !c.RunUntil(time.Minute, func() bool { return subscribed }) {
				t.Fatal("the filter was never acknowledged")
			}
			due := c.hitAtOnce(n)
			if len(due) != len(c.Live()) {
				t.Fatalf("only %d events were acknowledged", len(due))
			}
			c.expectInbox(due...)
		})
	}
}

func TestAHeadThatIsMadeAnewHidesNoFilter(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 7, Converged: true, IdentifiersPerDonation: 2})
	c.subscribe(c.Pick(), numbered(0, 1, 60))
	c.awaitPerfect(60)
	before := c.SkipList()
	for _, holder := range c.Truth().Neighbours(keyspace.Hash("filter", ""))[:3] {
		c.PeerAt(holder.Address).Crash()
	}
	// These are the filters of the peers that are left.
	var numbers []int
	for n, e := range before[1:] {
		if slices.ContainsFunc(c.SkipList(), func(other skipgossip.Element) bool { return other.Key == e.Key }) {
			numbers = append(numbers, n)
		}
	}
	// Until the head's holders are given up, events fail. Any that does not must arrive.
	due := c.hitAtOnce(numbers...)
	forgetLost(c.Cluster)
	due = append(due, c.hitAtOnce(numbers...)...)
	got, err := c.EventMatches()
	c.must(err)
	if missed := slices.DeleteFunc(slices.Clone(due), func(m sim.EventMatch) bool { return got[m] }); len(due) == 0 || len(missed) > 0 {
		t.Fatalf("%d of %d acknowledged events missed their filter", len(missed), len(due))
	}
}

// The element's host asked to join before it heard of a link from another list.
func TestALinkThatANewcomerDoesNotTakeIsAudited(t *testing.T) {
	c := start(t, quiet(3))
	c.subscribe(c.Pick(), numbered(0, 1, 3))
	c.awaitPerfect(3)
	c.must(c.Eventually(time.Minute, c.CheckAudited))
	list, host := c.SkipList(), c.hostOf(1)
	grant := &skipgossippb.Grant{Next: &skipgossippb.Ref{Key: []byte(list[3].Key)}, Ticket: 1}
	letters := &skipgossippb.Letters{Letters: []*skipgossippb.Letter{{To: []byte(list[1].Key), Body: &skipgossippb.Letter_Grant{Grant: grant}}}}
	rpc.Call(c.other(host).Node.Endpoint, rpc.To(host.Node.Endpoint.Self()), letters, func(_ *skipgossippb.Receipts, err error) { c.must(err) })
	if !c.RunUntil(c.Beat/8, func() bool { return host.Node.Filters.AuditBacklog() == 1 }) {
		t.Fatal("nobody checks that a link still leads to the element that was owed")
	}
	c.must(c.Eventually(4*c.Beat, c.CheckAudited))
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
	if _, err := c.publishNumber(c.Pick(), lost[0]); !errcode.IsLost(err) {
		t.Fatalf("an event for a filter that is out of reach ended with %v", err)
	}
	forgetLost(c.Cluster)
	// The catalogue still lists the lost filters, so its audit puts them back.
	c.RunFor(10 * time.Second)
	c.awaitPerfect(len(kept) + len(lost))
	var due []sim.EventMatch
	for _, n := range slices.Concat(kept, lost) {
		due = append(due, c.hit(c.Pick(), n))
	}
	c.expectInbox(due...)
}

// forgetLost gives up every lost peer, as an admin would.
func forgetLost(c *sim.Cluster) {
	records := c.Pick().Node.Records
	var ids []keyspace.ID
	for _, p := range records.Loss().Peers {
		ids = append(ids, p.ID)
	}
	forgotten := false
	records.Forget(ids, func() { forgotten = true })
	c.RunUntil(time.Minute, func() bool { return forgotten })
}
