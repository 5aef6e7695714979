package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// worstShare is the most that a peer executes, as a multiple of its share.
func (r *testRing) worstShare(queries int) (worst float64) {
	r.t.Helper()
	donated := 0
	for _, p := range r.Live() {
		donated += p.Node.Ring.Self().Donation
	}
	for _, p := range r.Live() {
		worst = max(worst, float64(p.Node.Queries.Executing()*donated)/float64(queries*p.Node.Ring.Self().Donation))
	}
	if executing := r.metric("queries_executing"); executing != float64(queries) {
		r.t.Errorf("%v of %d queries are executing", executing, queries)
	}
	return worst
}

func TestLoadFollowsDonations(t *testing.T) {
	// With one identifier for each unit, strict matching alone would miss the mark.
	r := newRing(t, sim.Options{Seed: 3, Peers: 4, IdentifiersPerDonation: 1, Donation: func(i int) int { return []int{2, 2, 4, 8}[i] }})
	r.applyDistinct(1000, "1h")
	r.RunFor(20 * time.Second)
	strict := 0.0
	for _, p := range r.Peers {
		strict = max(strict, float64(p.Node.Queries.Owned()*16)/float64(1000*p.Node.Ring.Self().Donation))
	}
	if relaxed := r.worstShare(1000); relaxed > 1.25 || strict <= 1.25 {
		t.Errorf("a peer runs %.2f times its share, and one owns %.2f times", relaxed, strict)
	}
}

func TestQueriesMigrateToANewPeerAndThenStay(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 2, Peers: 2, IdentifiersPerDonation: 1})
	pages := r.applyDistinct(300, "30s")
	r.RunFor(10 * time.Second)
	r.Add()
	r.Add()
	r.RunFor(90 * time.Second)
	moved := r.metric("query_migrations_total")
	if share := r.worstShare(300); share > 1.25 || moved == 0 || moved > 150 {
		t.Errorf("after %v migrations a peer runs %.2f times its share", moved, share)
	}
	// An owner may have judged by bids from before the others' moves. It catches up
	// at its routine review, within five minutes.
	r.RunFor(5 * time.Minute)
	moved = r.metric("query_migrations_total")
	if share := r.worstShare(300); share > 1.15 || moved > 150 {
		t.Errorf("after the review and %v migrations a peer runs %.2f times its share", moved, share)
	}
	for _, page := range pages {
		page.Body = "1"
	}
	r.RunFor(6 * time.Minute)
	if later := r.metric("query_migrations_total"); later != moved {
		t.Errorf("%v more migrations in a quiet ring", later-moved)
	}
	r.expectEachOnce(300, 1)
}

func TestANewQueryGoesToThePeerNearestItsSource(t *testing.T) {
	r := threePeers(t)
	r.Distance = func(p *sim.Peer, host string) time.Duration {
		if host == "shop.example" {
			return time.Millisecond
		}
		// The last does not answer within the time of a bid.
		return time.Duration([]int{200, 20, 3000}[p.Index]) * time.Millisecond
	}
	r.applyDistinct(210, "1h")
	r.RunFor(10 * time.Second)
	// With equal loads, all have room for a few more.
	for i := range 210 {
		if name := fmt.Sprint("q", i); r.PeerAt(r.get(name).Executor).Node.Queries.Executing() > 50 {
			r.remove(name)
			r.RunFor(20 * time.Millisecond)
		}
	}
	r.Measurements = 0
	for i := range 3 {
		name := fmt.Sprint("new", i)
		r.apply(&pb.QuerySpec{Name: name, Url: "http://far.example/" + name, Every: "1h"})
		r.RunFor(time.Second)
		if q := r.get(name); q.Executor != "p1" || !strings.Contains(q.Placement.Reason, "nearest") || len(q.Placement.Candidates) != 3 {
			t.Errorf("%s runs at %s: %v", name, q.Executor, q.Placement)
		}
	}
	r.RunFor(20 * time.Minute)
	if r.Measurements != 3 {
		t.Errorf("three peers measured one host %d times", r.Measurements)
	}
}

func TestAPeerThatCannotReachAHostGetsNoneOfItsQueries(t *testing.T) {
	r := threePeers(t)
	r.obstruct(r.Peers[0], obstacles["the guard"])
	r.applyDistinct(40, "1h")
	r.RunFor(time.Second)
	r.expectStates(40, "active")
	if r.Peers[0].Node.Queries.Executing() > 0 || r.metric("query_delegations_total") > 0 {
		t.Error("it was tried")
	}
	for _, c := range r.get("q0").Placement.Candidates {
		if (c.Problem != "") != (c.Address == "p0") {
			t.Errorf("a candidate is %v", c)
		}
	}
}

// Section 3.2.2's level-two grouping: without help from the identifier, cache
// affinity still brings the queries of several owners together.
func TestOwnersOfOneGroupAgreeOnAnExecutor(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 4, Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Ring.GroupingFactor = 0 }})
	page := r.Page(shop)
	page.Body = "a"
	var queries []*pb.QuerySpec
	for i := range 40 {
		queries = append(queries, &pb.QuerySpec{Name: fmt.Sprint("q", i), Url: shop, Every: "1s"})
	}
	r.apply(queries...)
	r.RunFor(20 * time.Second)
	page.Visits = nil
	r.RunFor(10 * time.Second)
	if len(page.Visits) != 10 || r.Peers[0].Node.Queries.Owned() == 40 {
		t.Errorf("ten intervals took %d fetches", len(page.Visits))
	}
}
