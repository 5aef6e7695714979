package cq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func longestGap(pages []*sources.Page, until time.Time) (longest time.Duration) {
	for _, page := range pages {
		for i, visit := range page.Visits {
			next := until
			if i+1 < len(page.Visits) {
				next = page.Visits[i+1].Time
			}
			longest = max(longest, next.Sub(visit.Time))
		}
	}
	return longest
}

func (r *testRing) expectEachOnce(queries, changes int) {
	r.t.Helper()
	seen := map[string]bool{}
	told := r.told()
	for _, n := range told {
		seen[n.Name+"="+n.Text] = true
	}
	if len(told) != queries*changes || len(seen) != len(told) {
		r.t.Errorf("%d changes gave %d notifications, %d of them distinct", queries*changes, len(told), len(seen))
	}
}

func TestTakeoverAfterACrash(t *testing.T) {
	// The crash comes at several moments of the work that a change sets off.
	for seed, delay := range []time.Duration{0, 500 * time.Millisecond} {
		r := newRing(t, sim.Options{Seed: uint64(seed), Peers: 5})
		pages := r.applyDistinct(200, "1s")
		r.RunFor(2 * time.Second)
		for _, page := range pages {
			page.Body = "1"
		}
		r.RunFor(delay)
		r.Peers[seed].Crash()
		r.RunFor(8 * time.Second)
		if gap := longestGap(pages, r.Now()); gap > 6*time.Second {
			t.Errorf("a query went unchecked for %v", gap)
		}
		r.expectEachOnce(200, 1)
		r.Peers[seed].Start()
		r.RunFor(15 * time.Second)
		r.expectEachOnce(200, 1)
		if got := r.metric("queries_executing"); got != 200 {
			t.Errorf("%v queries are executing", got)
		}
	}
}

func TestARollingRestartMissesAtMostOneCheck(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 5})
	pages := r.applyDistinct(60, "1s")
	r.RunFor(2 * time.Second)
	for i, p := range r.Peers {
		for _, page := range pages {
			page.Body = fmt.Sprint(i + 1)
		}
		r.RunFor(500 * time.Millisecond)
		p.Terminate()
		r.RunUntil(time.Minute, func() bool { return !p.Up() })
		p.Start()
		r.must(r.Settle())
		r.RunFor(2 * time.Second)
	}
	if gap := longestGap(pages, r.Now()); gap > 2100*time.Millisecond {
		t.Errorf("a query went unchecked for %v", gap)
	}
	r.expectEachOnce(60, 5)
}

func TestAFrozenExecutorTellsNothingStale(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(30, "1s")
	r.RunFor(2 * time.Second)
	name := ""
	for i := 0; name == ""; i++ {
		if q := r.get(fmt.Sprint("q", i)); q.Executor != q.Owner {
			name, pages = q.Name, pages[i:i+1]
		}
	}
	page, executor := pages[0], r.PeerAt(r.get(name).Executor)
	// It freezes with "1" on its way to it, and wakes when the page has long shown "2".
	page.Body, page.Delay = "1", 300*time.Millisecond
	r.RunUntil(time.Minute, func() bool {
		return slices.ContainsFunc(page.Visits, func(v sources.Visit) bool { return v.Body == "1" })
	})
	executor.Freeze()
	page.Body = "2"
	r.RunFor(20 * time.Second)
	executor.Thaw()
	r.RunFor(20 * time.Second)
	r.expect("0>2")
}

func TestACheckMissedWhileThePeerWasOffIsMadeUpFor(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1})
	page, p := r.Page(shop), r.Peers[0]
	page.Body = "evening"
	due := r.Now().UTC().Add(time.Hour)
	r.apply(&pb.QuerySpec{Name: "daily", Url: shop, Cron: fmt.Sprintf("0 %d * * *", due.Hour())})
	restart := func(off time.Duration) {
		r.RunFor(2 * time.Minute)
		p.Exit()
		r.RunFor(off)
		p.Start()
		r.RunFor(6 * time.Minute)
	}
	if restart(time.Minute); len(page.Visits) != 1 {
		t.Errorf("%d checks, although none was missed", len(page.Visits))
	}
	page.Body = "morning"
	restart(8 * time.Hour)
	r.expect("evening>morning")
}

func TestAFullDiskIsShownAndLosesNoChange(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1})
	page := r.applyDistinct(1, "1s")[0]
	page.ETag = true
	r.RunFor(2 * time.Second)
	r.Peers[0].Disk.Full = true
	r.show(page, "1")
	if q := r.get("q0"); q.Text != "0" || !strings.Contains(q.Error, "cannot store") {
		t.Errorf("on a full disk: %v", q)
	}
	r.Peers[0].Disk.Full = false
	r.show(page, "1")
	r.expect("0>1")
}

func TestAFiringIsToldOnceWheneverItsOwnerDies(t *testing.T) {
	for delay := time.Duration(0); delay < 12*time.Millisecond; delay += time.Millisecond {
		r := threePeers(t)
		page := r.applyDistinct(1, "1s")[0]
		r.RunFor(time.Second)
		owner := r.PeerAt(r.get("q0").Owner)
		page.Body, page.Visits = "1", nil
		r.RunUntil(time.Minute, func() bool { return len(page.Visits) > 0 })
		// Each delay ends at another step between the fetch and the inbox.
		r.RunFor(delay)
		owner.PowerLoss()
		r.RunFor(6 * time.Second)
		owner.Start()
		r.show(page, "1", "2", "2")
		r.expect("0>1 1>2")
	}
}
