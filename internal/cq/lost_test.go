package cq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// perKind is how many queries a household has of each kind.
const perKind = 20

// household is a user's file of queries, with all that a merge could damage. Each
// "plain" has told a change, each "cheap" has a condition that holds and has been
// told, and each "paused" is paused and muted.
type household struct {
	*testRing
	file []*pb.QuerySpec
}

func newHousehold(t *testing.T, options sim.Options) *household {
	h := &household{testRing: newRing(t, options)}
	for _, kind := range []string{"plain", "cheap", "paused"} {
		for i := range perKind {
			q := &pb.QuerySpec{Name: fmt.Sprint(kind, i), Url: fmt.Sprintf("http://%s%d.example/", kind, i), Every: "2s"}
			if kind == "cheap" {
				q.When = "value < 100"
			}
			h.file = append(h.file, q)
		}
	}
	h.showAll("", "1")
	// This one keeps the identifier that its first URL gave it.
	h.Page(shop).Body = "1"
	h.apply(&pb.QuerySpec{Name: "plain0", Url: shop})
	h.apply(h.file...)
	h.RunFor(5 * time.Second)
	h.showAll("plain", "2")
	for i := range perKind {
		name := fmt.Sprint("paused", i)
		h.do(name, cqpb.Action_ACTION_PAUSE)
		_, err := sim.Await(h.Cluster, func(done func(*pb.Query, error)) { h.Pick().Node.Queries.Mute(user, name, true, done) })
		h.must(err)
	}
	h.RunFor(5 * time.Second)
	return h
}

// showAll sets the pages of one kind, and gives their queries the time to see it.
func (h *household) showAll(kind, body string) {
	for _, q := range h.file {
		if strings.HasPrefix(q.Name, kind) {
			h.Page(q.Url).Body = body
			h.Page(q.Url).ContentType = "text/plain"
		}
	}
	h.RunFor(10 * time.Second)
}

func (h *household) list() ([]*pb.Query, error) {
	return sim.Await(h.Cluster, func(done func([]*pb.Query, error)) {
		h.Pick().Node.Queries.List(user, &pb.ListQueriesRequest{}, "", 1000, func(page []*pb.Query, _ string, err error) { done(page, err) })
	})
}

// stories gives what each query has told, as in "1>2 2>3".
func (h *household) stories() map[string]string {
	told := h.told()
	slices.SortStableFunc(told, func(a, b *pb.Notification) int { return a.Time.AsTime().Compare(b.Time.AsTime()) })
	stories := map[string]string{}
	for _, n := range told {
		stories[n.Name] = strings.TrimSpace(stories[n.Name] + " " + n.Previous + ">" + n.Text)
	}
	return stories
}

// expectStories allows each query of a kind to have told one of some stories.
func (h *household) expectStories(kind string, allowed ...string) {
	h.t.Helper()
	stories := h.stories()
	for i := range perKind {
		name := fmt.Sprint(kind, i)
		if !slices.Contains(allowed, stories[name]) {
			h.t.Errorf("%s has told %q, want one of %q", name, stories[name], allowed)
		}
	}
}

// expectRemembered checks the pauses, the mutes, and that the histories go back to the start.
func (h *household) expectRemembered(created time.Time) {
	h.t.Helper()
	listed, err := h.list()
	h.must(err)
	if len(listed) != len(h.file) {
		h.t.Errorf("%d of %d queries are listed", len(listed), len(h.file))
	}
	for _, q := range listed {
		shouldPause := strings.HasPrefix(q.Name, "paused")
		if (q.State == "paused") != shouldPause || q.Muted != shouldPause || q.Created.AsTime().After(created) {
			h.t.Errorf("%s is %s, muted: %v, created at %v", q.Name, q.State, q.Muted, q.Created.AsTime())
		}
		page, err := sim.Await(h.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
			h.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: user, Name: q.Name, Limit: 100}, done)
		})
		h.must(err)
		first := page.Entries[len(page.Entries)-1]
		if first.Time.AsTime().After(created) {
			h.t.Errorf("the history of %s begins with %v", q.Name, first)
		}
	}
}

func (h *household) loseMajority() (gone []*sim.Peer) {
	gone = h.Peers[2:]
	for _, p := range gone {
		p.Crash()
	}
	h.RunFor(10 * time.Second)
	h.must(h.Settle())
	return gone
}

func (h *household) startAgain(peers []*sim.Peer) {
	for _, p := range peers {
		p.Start()
	}
	h.RunFor(10 * time.Second)
	h.must(h.Settle())
	h.RunFor(20 * time.Second)
}

func TestAFileAppliedWhileTheMajorityIsDownDamagesNothing(t *testing.T) {
	for seed := uint64(1); seed <= 2; seed++ {
		h := newHousehold(t, sim.Options{Seed: seed, Peers: 5, Donation: func(int) int { return 2 }})
		before := h.Now()
		gone := h.loseMajority()
		for _, p := range h.Live() {
			p.Crash()
			p.Start()
		}
		h.RunFor(10 * time.Second)
		part, err := h.list()
		if !errcode.IsLost(err) || len(part) == 0 || !strings.Contains(err.Error(), gone[0].Address()) {
			t.Fatalf("after a restart, %d queries are listed with %v", len(part), err)
		}
		_, err = h.tryApply(cq.ApplyOptions{DryRun: true}, h.file...)
		if len(part) < len(h.file) && !errcode.IsLost(err) {
			t.Errorf("a dry run has guessed, with %v", err)
		}

		h.showAll("plain", "3")
		h.apply(h.file...)
		h.RunFor(10 * time.Second)
		// Watching goes on, from a baseline of its own where the old one is out of reach.
		h.showAll("plain", "4")
		h.startAgain(gone)
		h.showAll("plain", "2")

		h.expectStories("plain", "1>2 2>3 3>4 4>2", "1>2 3>4 4>2", "1>2 2>3 3>4 2>4 4>2")
		h.expectStories("cheap", ">1")
		h.expectStories("paused", "")
		h.expectRemembered(before)
	}
}

func TestAFileAppliedAtAnEmptyPeerDamagesNothingWhenItMeetsItsRing(t *testing.T) {
	h := newHousehold(t, sim.Options{Seed: 1, Peers: 3, Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Bootstrap = true }})
	before := h.Now()
	old := h.Live()
	for _, p := range old {
		p.Crash()
	}
	h.Add()
	h.must(h.Settle())
	h.showAll("plain", "3")
	h.apply(h.file...)
	h.RunFor(10 * time.Second)
	h.startAgain(old)

	h.expectStories("plain", "1>2 2>3")
	// The empty peer was told to begin a ring, so it could not know of the first alert.
	h.expectStories("cheap", ">1 >1")
	h.expectStories("paused", "")
	h.expectRemembered(before)
}

func TestAfterForgettingWhatIsListedIsWatchedAndWhatFiresCanBeRemoved(t *testing.T) {
	for seed := uint64(1); seed <= 2; seed++ {
		h := newHousehold(t, sim.Options{Seed: seed, Peers: 5, Donation: func(int) int { return 2 }})
		var ids []keyspace.ID
		for _, p := range h.loseMajority() {
			ids = append(ids, p.Node.Ring.Self().ID)
		}
		forget := func(ids []keyspace.ID) {
			h.must(h.Await(func(done func(error)) { h.Pick().Node.Records.Forget(ids, func() { done(nil) }) }))
			h.RunFor(10 * time.Second)
		}
		forget(ids[:2])
		if h.metric("lost_stretches") == 0 {
			t.Fatal("records are given up although one of their holders is not")
		}
		forget(ids[2:])

		listed, err := h.list()
		h.must(err)
		owned := 0
		for _, p := range h.Live() {
			owned += p.Node.Queries.Owned()
		}
		if owned != len(listed) || slices.ContainsFunc(listed, func(q *pb.Query) bool { return q.Text == "" }) {
			t.Fatalf("%d queries are owned, and these are listed: %v", owned, listed)
		}

		// A query that begins again repeats its first change, which is news all the same.
		h.showAll("plain", "1")
		h.apply(h.file...)
		h.RunFor(10 * time.Second)
		h.showAll("plain", "2")
		for name, story := range h.stories() {
			if strings.HasPrefix(name, "plain") && !strings.HasSuffix(story, "1>2") {
				t.Errorf("%s has told %q", name, story)
			}
		}
		for _, q := range h.file {
			h.must(h.Await(func(done func(error)) { h.Pick().Node.Queries.Delete(user, q.Name, done) }))
		}
		h.RunFor(5 * time.Second)
		for _, p := range h.Live() {
			if p.Node.Queries.Owned() > 0 {
				t.Errorf("%s still owns %d queries", p.Address(), p.Node.Queries.Owned())
			}
		}
	}
}

// The side that is paused sees no change, but amends the state more often and so wins.
func TestAnIDIsNotReusedAfterItsSideHasLostAMerge(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 2})
	page := r.Page(shop)
	page.Body = "in stock"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1s"})
	r.RunFor(3 * time.Second)
	cutOff := r.Peers[1]
	r.Partition([]string{r.Peers[0].Address()}, []string{cutOff.Address()})
	r.RunFor(10 * time.Second)
	for _, action := range slices.Repeat([]cqpb.Action{cqpb.Action_ACTION_RESUME, cqpb.Action_ACTION_PAUSE}, 5) {
		_, err := sim.Await(r.Cluster, func(done func(*pb.Query, error)) { cutOff.Node.Queries.Do(user, "q", action, done) })
		r.must(err)
	}
	r.show(page, "sold out", "in stock")
	r.Heal()
	r.must(r.Settle())
	r.do("q", cqpb.Action_ACTION_RESUME)
	r.show(page, "sold out")
	r.expect("in stock>sold out sold out>in stock in stock>sold out")
}
