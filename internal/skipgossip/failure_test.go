package skipgossip_test

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/skipgossip"
)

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

func TestTwoListsBecomeOneAfterAPartition(t *testing.T) {
	c := start(t, live(4))
	c.subscribe(c.Pick(), numbered(0, 3, 30))
	c.must(c.Settle())
	c.Partition([]string{"p0", "p1"}, []string{"p2", "p3"})
	c.RunFor(30 * time.Second)
	c.subscribe(c.Peers[0], numbered(1, 3, 30))
	c.subscribe(c.Peers[2], numbered(2, 3, 30))
	c.Heal()
	c.must(c.Settle())
	c.RunFor(6 * c.Beat)
	c.expectInbox(c.hitAll(90)...)
	c.awaitPerfect(90)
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
