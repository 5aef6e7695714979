package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// witnessed posts a query with two witnesses on a page that shows "0".
func (r *testRing) witnessed(q *pb.QuerySpec) (page *sources.Page, executor *sim.Peer) {
	page = r.Page(shop)
	page.Body = "0"
	q.Name = "q"
	q.Url = shop
	q.Witnesses = 2
	r.apply(q)
	r.RunFor(3 * time.Second)
	return page, r.PeerAt(r.get("q").Executor)
}

func misleading(peer *sim.Peer, body string) func(*sim.Peer) string {
	return func(p *sim.Peer) string { return map[*sim.Peer]string{peer: body}[p] }
}

func TestAChangeCostsASecondFetchAndAQuietCheckOne(t *testing.T) {
	r := threePeers(t)
	page, executor := r.witnessed(&pb.QuerySpec{Every: "10s"})
	for i := range 9 {
		r.apply(&pb.QuerySpec{Name: fmt.Sprint("same", i), Url: shop, Every: "10s", Witnesses: 2})
	}
	r.RunFor(20 * time.Second)
	page.Visits = nil
	r.RunFor(100 * time.Second)
	r.expectVisitsOnlyBy([]*sources.Page{page}, executor.Index)
	page.Body = "1"
	r.RunFor(100 * time.Second)
	r.expect(strings.TrimSpace(strings.Repeat("0>1 ", 10)))
	if len(page.Visits) != 21 {
		t.Errorf("20 checks of 10 queries, with one change, took %d fetches", len(page.Visits))
	}
}

func TestWhatOnePeerSeesForAMomentIsNoChange(t *testing.T) {
	r := threePeers(t)
	page, executor := r.witnessed(&pb.QuerySpec{Every: "10s"})
	page.SeenBy = misleading(executor, "stale")
	r.RunFor(10 * time.Second)
	if q := r.get("q"); q.Text != "0" || !strings.Contains(q.Error, executor.Address()+` sees "stale"`) {
		t.Errorf("while they disagree: %v", q)
	}
	page.SeenBy = nil
	r.RunFor(20 * time.Second)
	r.expect("")
	if q := r.get("q"); q.Error != "" {
		t.Errorf("afterwards: %v", q)
	}
}

func TestAnExecutorThatStaysOutvotedIsToldOfAndReplaced(t *testing.T) {
	for _, confirm := range []int32{0, 2} {
		r := threePeers(t)
		page, executor := r.witnessed(&pb.QuerySpec{Every: "10s", Confirm: confirm})
		page.SeenBy = misleading(executor, "Access denied")
		r.RunFor(time.Minute)
		r.expect("failing recovered")
		if r.get("q").Executor == executor.Address() {
			t.Error("the query has not moved")
		}
		page.Body = "1"
		r.RunFor(30 * time.Second)
		r.expect("failing recovered 0>1")
	}
}

func TestAChangeThatTheOthersSeeCountsWhateverTheExecutorSees(t *testing.T) {
	r := threePeers(t)
	page, executor := r.witnessed(&pb.QuerySpec{Every: "10s"})
	page.SeenBy = misleading(executor, "Access denied")
	page.Body = "1"
	r.RunFor(10 * time.Second)
	r.expect("0>1")
}

func TestACheckOnDemandIsWitnessedToo(t *testing.T) {
	r := threePeers(t)
	page, _ := r.witnessed(&pb.QuerySpec{Every: "24h"})
	page.SeenBy = misleading(r.PeerAt(r.get("q").Owner), "stale")
	if q := r.do("q", cqpb.Action_ACTION_CHECK); q.Text != "0" || !strings.Contains(q.Error, "disagree") {
		t.Errorf("got %v", q)
	}
}

func TestTooFewWitnessesAreTold(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1})
	r.witnessed(&pb.QuerySpec{Every: "10s"})
	r.RunFor(time.Minute)
	r.expect("failing")
	if reason := r.told()[0].Reason; !strings.Contains(reason, "too few peers") {
		t.Errorf("told %q", reason)
	}
	second := r.Add()
	r.RunFor(30 * time.Second)
	r.expect("failing recovered")

	// The page stays as it is, but a change could no longer be told.
	second.Crash()
	r.RunFor(2 * time.Minute)
	r.expect("failing recovered failing")
}

func TestAChangeMustBeSeenFromTwoZones(t *testing.T) {
	zoneOf := func(p *sim.Peer) string { return []string{"a", "b"}[p.Index%2] }
	r := newRing(t, sim.Options{Seed: 1, Peers: 6, Configure: func(p *sim.Peer, cfg *node.Config) { cfg.Ring.Zone = zoneOf(p) }})
	page, executor := r.witnessed(&pb.QuerySpec{Every: "10s"})
	// All peers of one zone share a CDN node.
	page.SeenBy = func(p *sim.Peer) string { return map[string]string{zoneOf(executor): "1"}[zoneOf(p)] }
	r.RunFor(time.Minute)
	r.expect("failing")
	page.Body = "1"
	r.RunFor(20 * time.Second)
	r.expect("failing recovered 0>1")
}
