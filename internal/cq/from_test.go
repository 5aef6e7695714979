package cq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

var europe = map[string]string{"region": "eu"}

// taggedRing gives the tag region=eu to the peers with some indexes.
func taggedRing(t *testing.T, peers int, tagged ...int) *testRing {
	return newRing(t, sim.Options{Seed: 1, Peers: peers, Converged: peers > 10, IdentifiersPerDonation: 1, Configure: func(p *sim.Peer, cfg *node.Config) {
		if slices.Contains(tagged, p.Index) {
			cfg.Queries.Tags = europe
		}
	}})
}

func (r *testRing) applyFromEurope(n int, every string) (pages []*sources.Page) {
	for i := range n {
		q := &pb.QuerySpec{Name: fmt.Sprint("q", i), Url: fmt.Sprint(shop, "/", i), Every: every, From: europe}
		page := r.Page(q.Url)
		page.Body = "0"
		pages = append(pages, page)
		r.apply(q)
	}
	return pages
}

func (r *testRing) expectVisitsOnlyBy(pages []*sources.Page, indexes ...int) {
	r.t.Helper()
	for _, page := range pages {
		for _, visit := range page.Visits {
			if !slices.Contains(indexes, visit.Peer.Index) {
				r.t.Fatalf("peer %d fetched %s", visit.Peer.Index, visit.Request.URL)
			}
		}
	}
}

func TestATaggedPeerIsFoundInAnyRingAndAnotherTakesOver(t *testing.T) {
	for _, size := range []int{5, 80} {
		r := taggedRing(t, size, 3, 4)
		r.RunFor(10 * time.Second)
		pages := r.applyFromEurope(8, "2s")
		r.RunFor(10 * time.Second)
		r.expectStates(8, "active")
		first := r.PeerAt(r.get("q0").Executor)
		r.expectVisitsOnlyBy(pages, 3, 4)

		first.Crash()
		for _, page := range pages {
			page.Body = "1"
		}
		r.RunFor(25 * time.Second)
		r.expect(strings.TrimSpace(strings.Repeat("0>1 ", 8)))
		if got := r.Peers[7-first.Index].Node.Queries.Executing(); got != 8 {
			t.Errorf("in a ring of %d, the other tagged peer runs %d", size, got)
		}

		r.do("q0", cqpb.Action_ACTION_CHECK)
		seen, err := sim.Await(r.Cluster, func(done func(*cqpb.Observation, error)) {
			r.Peers[0].Node.Queries.Try(user, &pb.QuerySpec{Url: shop + "/0", From: europe}, done)
		})
		if err != nil || seen.Text != "1" {
			t.Errorf("a preview gives %v, %v", seen, err)
		}
		r.expectVisitsOnlyBy(pages, 3, 4)
	}
}

func TestAQueryThatNoPeerFitsIsToldAndRunsOnceOneJoins(t *testing.T) {
	r := taggedRing(t, 3, 3)
	pages := r.applyFromEurope(1, "1h")
	r.RunFor(5 * time.Second)
	const advice = "start a peer with --tag region=eu"
	if q := r.get("q0"); q.Executor != "" || !strings.Contains(q.Late, advice) || !strings.Contains(q.Error, advice) {
		t.Errorf("without a peer that fits: %v", q)
	}
	r.RunFor(23 * time.Minute)
	r.expect("failing")
	if reason := r.told()[0].Reason; !strings.Contains(reason, advice) {
		t.Errorf("told %q", reason)
	}

	tagged := r.Add()
	r.RunFor(15 * time.Second)
	r.expect("failing recovered")
	if q := r.get("q0"); q.State != "active" || q.Executor != tagged.Address() {
		t.Errorf("with a peer that fits: %v", q)
	}

	// No check is due, but none could be made either.
	tagged.Crash()
	r.RunFor(15 * time.Second)
	if q := r.get("q0"); q.State != "late" || !strings.Contains(q.Late, advice) {
		t.Errorf("after its death: %v", q)
	}
	r.expectVisitsOnlyBy(pages, 3)
}

func TestAnotherRegionIsAnotherFetchAndAnotherBaseline(t *testing.T) {
	r := taggedRing(t, 3, 1)
	page := r.Page(shop)
	page.Body = "9 USD"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1h"})
	r.RunFor(5 * time.Second)
	page.Body = "8 EUR"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1h", From: europe})
	r.RunFor(5 * time.Second)
	r.expect("")
	if got := r.get("q").Text; got != "8 EUR" {
		t.Errorf("the text is %q", got)
	}
}
