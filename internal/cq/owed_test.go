package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// dailyAtOne posts queries for 13:00, an hour from the start, on pages that then change.
func (r *testRing) dailyAtOne(n int) (pages []*sources.Page) {
	for i := range n {
		url := fmt.Sprint(shop, "/", i)
		pages = append(pages, r.Page(url))
		pages[i].Body = "0"
		r.apply(&pb.QuerySpec{Name: fmt.Sprint("q", i), Url: url, Cron: "0 13 * * *"})
	}
	r.RunFor(time.Minute)
	for _, page := range pages {
		page.Body, page.Visits = "1", nil
	}
	return pages
}

func TestChecksMissedInSleepAreMadeWhoeverThenRunsThem(t *testing.T) {
	for peers := 1; peers <= 3; peers++ {
		r := newRing(t, sim.Options{Seed: 1, Peers: peers})
		r.dailyAtOne(20)
		for _, p := range r.Peers {
			p.Sleep()
		}
		r.runUntilHour(20)
		for _, p := range r.Peers {
			p.Thaw()
			r.RunFor(2 * time.Second)
			if peers == 1 {
				r.Add()
			}
			r.RunFor(8 * time.Second)
		}
		r.RunFor(22 * time.Second)
		r.expectEachOnce(20, 1)
	}
}

func TestACheckUnderWayIsMadeAgainWhenItsExecutorDies(t *testing.T) {
	r := threePeers(t)
	page := r.dailyAtOne(1)[0]
	page.Delay = 25 * time.Second
	r.runUntilHour(13)
	r.RunFor(20 * time.Second)
	r.PeerAt(r.get("q0").Executor).Crash()
	r.RunFor(6 * time.Minute)
	r.expect("0>1")
}

func TestAnOwedCheckOutlivesItsLease(t *testing.T) {
	r := onePeer(t)
	r.dailyAtOne(1)
	r.Peers[0].Disk.Full = true
	r.runUntilHour(14)
	r.expectStates(1, "late")
	r.Peers[0].Disk.Full = false
	r.apply(&pb.QuerySpec{Name: "q0", Url: shop + "/0", Cron: "0 13 * * *", Labels: map[string]string{"team": "x"}})
	r.RunFor(6 * time.Minute)
	r.expect("0>1")
}

func TestAQueryWhoseOwnerCannotWriteIsLate(t *testing.T) {
	r := onePeer(t)
	r.Page(shop).Body = "0"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1h", Stop: &pb.StopSpec{After: "1m"}})
	r.RunFor(time.Second)
	r.Peers[0].Disk.Full = true
	r.RunFor(2 * time.Minute)
	if q := r.get("q"); q.State != "late" || !strings.Contains(q.Late, "cannot store") || r.metric("queries_late/reason/unwritten") != 1 {
		t.Errorf("on a full disk: %v", q)
	}
	r.Peers[0].Disk.Full = false
	r.RunFor(5 * time.Second)
	r.expect("stopped")
}

func TestTheOnePeerThatReachesASourceIsFound(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 7})
	pages := r.applyDistinct(40, "5s")
	r.RunFor(2 * time.Second)
	r.Obstacle = func(p *sim.Peer, _ string) error {
		if p.Index == 3 {
			return nil
		}
		return obstacles["a 403"]
	}
	for _, page := range pages {
		page.Body = "1"
	}
	r.RunFor(30 * time.Second)
	r.expectEachOnce(40, 1)
	r.expectStates(40, "active")
	if got := r.Peers[3].Node.Queries.Executing(); got != 40 {
		t.Errorf("%d queries have moved to it", got)
	}
}

func TestAClockStepDuringAFetchLeavesItsRetryAlone(t *testing.T) {
	r := onePeer(t)
	page := r.dailyAtOne(1)[0]
	page.Status, page.Delay = 503, 10*time.Second
	r.runUntilHour(13)
	r.RunFor(6 * time.Second)
	r.Peers[0].StepClock(-2 * time.Hour)
	page.Delay = 0
	r.RunFor(2 * time.Minute)
	if got := gaps(page.Visits); len(got) != 1 || got[0] < 66 {
		t.Errorf("gaps of %v s", got)
	}
}
