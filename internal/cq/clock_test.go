package cq_test

import (
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func onePeer(t *testing.T) *testRing { return newRing(t, sim.Options{Seed: 1, Peers: 1}) }

// runUntilHour lets the true time come to the next such hour of the day.
func (r *testRing) runUntilHour(hour int) {
	next := r.Now().Truncate(24 * time.Hour).Add(time.Duration(hour) * time.Hour)
	if next.Before(r.Now()) {
		next = next.Add(24 * time.Hour)
	}
	r.RunFor(next.Sub(r.Now()))
}

func clockTimes(visits []sources.Visit) string {
	var times []string
	for _, visit := range visits {
		times = append(times, visit.Time.Format("15:04"))
	}
	return strings.Join(times, " ")
}

func TestSchedulesAreRightAfterTheMachineSleeps(t *testing.T) {
	r := onePeer(t)
	morning, night := r.Page(shop+"/morning"), r.Page(shop+"/night")
	morning.Body, night.Body = "a", "a"
	r.apply(&pb.QuerySpec{Name: "morning", Url: shop + "/morning", Cron: "0 9 * * *"},
		&pb.QuerySpec{Name: "night", Url: shop + "/night", Cron: "0 3 * * *"},
		&pb.QuerySpec{Name: "ends", Url: shop + "/night", Cron: "0 0 1 1 *", Stop: &pb.StopSpec{At: "2030-01-08 05:00"}})
	r.runUntilHour(23)
	morning.Visits, night.Visits = nil, nil
	r.Peers[0].Sleep()
	r.runUntilHour(7)
	r.Peers[0].Thaw()
	r.RunFor(30 * time.Second)
	if got := clockTimes(night.Visits); got != "07:00" {
		t.Errorf("the check of 03:00 was made up for at %q", got)
	}
	r.expect("stopped")
	r.runUntilHour(18)
	if got := clockTimes(morning.Visits); got != "09:00" {
		t.Errorf("the check of 09:00 ran at %q", got)
	}
}

func TestSchedulesAreRightAfterTheClockIsSet(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		r := onePeer(t)
		often, daily := r.Page(shop+"/often"), r.Page(shop+"/daily")
		often.Body, daily.Body = "a", "a"
		r.apply(&pb.QuerySpec{Name: "often", Url: shop + "/often", Every: "10s"},
			&pb.QuerySpec{Name: "daily", Url: shop + "/daily", Cron: "0 14 * * *", Stop: &pb.StopSpec{At: "2030-01-07 14:30"}})
		r.RunFor(time.Minute)
		daily.Visits = nil
		r.Peers[0].StepClock(step)
		// Until the peer's own clock is just short of 14:30.
		r.RunFor(148*time.Minute - step)
		if gap := longestGap([]*sources.Page{often}, r.Now()); gap > 30*time.Second {
			t.Errorf("after a step of %v, a check of every 10 s waited %v", step, gap)
		}
		want := time.Date(0, 1, 1, 14, 0, 0, 0, time.UTC).Add(-step).Format("15:04")
		if got := clockTimes(daily.Visits); got != want {
			t.Errorf("after a step of %v, the check ran at %q in true time, want %s", step, got, want)
		}
		r.expect("")
		r.RunFor(2 * time.Minute)
		r.expect("stopped")
	}
}

// Its timers stood still, so only the wall clock says that others have taken over.
func TestAnOwnerThatSleptTellsNothingTwice(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(30, "1s")
	r.RunFor(2 * time.Second)
	for _, p := range r.Peers {
		p.Sleep()
		r.busyPages(pages, 20)
		p.Thaw()
		r.RunFor(10 * time.Second)
	}
	seen := map[string]bool{}
	for _, n := range r.told() {
		if seen[n.Name+n.Text] {
			t.Fatalf("told twice: %v", n)
		}
		seen[n.Name+n.Text] = true
	}
}
