package cq_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// expectRetries compares the gaps between visits, to within a twentieth.
func (r *testRing) expectRetries(visits []sources.Visit, minutes ...int) {
	r.t.Helper()
	about := func(seconds, minutes int) bool { return seconds >= 57*minutes-1 && seconds <= 63*minutes+1 }
	if got := gaps(visits); !slices.EqualFunc(got, minutes, about) {
		r.t.Errorf("gaps of %v s, want about %v minutes", got, minutes)
	}
}

func TestOneFailureOfADailyQueryIsRetriedWithinMinutes(t *testing.T) {
	r := onePeer(t)
	page := r.Page(shop)
	page.Body = "a"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Cron: "0 13 * * *"})
	r.RunFor(time.Minute)
	page.Body, page.Status, page.Visits = "b", 503, nil
	r.RunUntil(2*time.Hour, func() bool { return len(page.Visits) > 0 })
	page.Status = 0
	r.RunFor(time.Hour)
	r.expect("a>b")
	r.expectRetries(page.Visits, 1)
}

func TestFailingIsToldOnlyAfterTheLastRetry(t *testing.T) {
	for name, fail := range map[string]func(*sources.Page){
		"the source":    func(p *sources.Page) { p.Status = 503 },
		"the item":      func(p *sources.Page) { p.Body = "<i>1</i>" },
		"the condition": func(p *sources.Page) { p.Body = "<b>none</b>" },
	} {
		t.Run(name, func(t *testing.T) {
			r := threePeers(t)
			page := r.Page(shop)
			fail(page)
			r.apply(&pb.QuerySpec{Name: "q", Url: shop, Css: "b", When: "value < 0", Cron: "0 9 * * *"})
			r.RunFor(3 * time.Minute)
			// The retries outlive the peer that planned them.
			r.PeerAt(r.get("q").Executor).Crash()
			r.RunFor(15 * time.Minute)
			if q := r.get("q"); q.State == "failing" || q.Failures != 3 || q.Error == "" {
				t.Errorf("before the last retry: %v", q)
			}
			r.expect("")
			r.RunFor(30 * time.Minute)
			r.expect("failing")
			r.expectRetries(page.Visits, 1, 5, 15)
		})
	}
}

var obstacles = map[string]error{
	"the guard":            &netguard.BlockedError{Host: "shop.example", Kind: netguard.Private},
	"the network":          &fetch.NetworkError{Err: errors.New("no route to host")},
	"a 403":                &fetch.StatusError{Status: 403},
	"a 429":                &fetch.StatusError{Status: 429},
	"a 429 with its pause": &fetch.StatusError{Status: 429, RetryAfter: 3 * time.Second},
}

// obstruct keeps one peer from all sources.
func (r *testRing) obstruct(p *sim.Peer, obstacle error) {
	r.Obstacle = func(from *sim.Peer, _ string) error {
		if from == p {
			return obstacle
		}
		return nil
	}
}

func TestOtherPeersCheckWhatOneCannotReach(t *testing.T) {
	for name, obstacle := range obstacles {
		t.Run(name, func(t *testing.T) {
			r := threePeers(t)
			pages := r.applyDistinct(40, "1s")
			r.RunFor(2 * time.Second)
			r.obstruct(r.Peers[0], obstacle)
			for _, page := range pages {
				page.Body = "1"
			}
			r.RunFor(15 * time.Second)
			r.expectEachOnce(40, 1)
			r.expectStates(40, "active")
			if left := r.Peers[0].Node.Queries.Executing(); left > 0 {
				t.Errorf("%d queries stay at the peer that cannot fetch them", left)
			}
			// Neither its spare room nor time brings them back for good.
			r.RunFor(2 * time.Minute)
			moved := r.metric("query_migrations_total")
			r.RunFor(3 * time.Minute)
			if again := r.metric("query_migrations_total") - moved; again > 0 {
				t.Errorf("%v more migrations", again)
			}
			r.expectEachOnce(40, 1)
		})
	}
}

func TestChecksByHandReportsAndPreviewsGoThroughOtherPeersToo(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = "1"
	r.Page(shop + "/details").Body = "heavy"
	q := &pb.QuerySpec{Name: "q", Url: shop, Every: "1h", Report: &pb.ReportSpec{Url: shop + "/details"}}
	r.apply(q)
	r.RunFor(time.Second)
	owner := r.PeerAt(r.get("q").Owner)
	r.obstruct(owner, obstacles["the guard"])
	page.Body = "2"
	if got := r.do("q", cqpb.Action_ACTION_CHECK); got.Text != "2" || got.Error != "" {
		t.Fatalf("checked by hand: %v", got)
	}
	r.RunFor(time.Second)
	if report := r.told()[0].Report; !strings.Contains(report, "+heavy") {
		t.Errorf("the report is %q", report)
	}
	seen, err := sim.Await(r.Cluster, func(done func(*cqpb.Observation, error)) { owner.Node.Queries.Try(user, q, done) })
	if err != nil || seen.Text != "2" || seen.Report.GetText() != "heavy" {
		t.Errorf("the preview is %v, %v", seen, err)
	}
}

func TestASourceThatNoPeerReachesIsToldWithItsOwnCause(t *testing.T) {
	r := threePeers(t)
	r.applyDistinct(10, "1s")
	r.RunFor(2 * time.Second)
	tries := 0
	r.Obstacle = func(p *sim.Peer, _ string) error {
		if p.Index == 0 {
			return obstacles["the guard"]
		}
		tries++
		return obstacles["the network"]
	}
	r.RunFor(5 * time.Second)
	for _, n := range r.told() {
		if n.Kind != "failing" || n.Reason != "no route to host" {
			t.Errorf("told %v", n)
		}
	}
	r.expectEachOnce(10, 1)
	r.RunFor(time.Minute)
	tries = 0
	r.RunFor(80 * time.Second)
	// Ten checks of each at their slowest pace, and another peer's try once a minute.
	if tries > 10*12 {
		t.Errorf("the source was tried %d times", tries)
	}
	r.obstruct(r.Peers[0], obstacles["the guard"])
	r.RunFor(10 * time.Second)
	r.expectStates(10, "active")
}

func TestASourceWhoseDateNeverMovesIsCaught(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body, page.LastModified = "1", "Mon, 01 Jan 2029 00:00:00 GMT"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1s"})
	r.RunFor(3 * time.Second)
	if !page.Visits[len(page.Visits)-1].NotModified {
		t.Fatal("the date is not used")
	}
	page.Body = "2"
	r.RunFor(17 * time.Second)
	r.expect("1>2")
	r.show(page, "3", "4")
	r.expect("1>2 2>3 3>4")
}

func TestValidatorsHideAChangeForAnHourAtMost(t *testing.T) {
	r := onePeer(t)
	page := r.Page(shop)
	page.Body, page.LastModified = "1", "Mon, 01 Jan 2029 00:00:00 GMT"
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Cron: "0 14 * * *"})
	r.RunFor(time.Minute)
	page.Body = "2"
	r.RunFor(2 * time.Hour)
	r.expect("1>2")
}

func TestAQueryThatRunsLateSaysSoAndWhy(t *testing.T) {
	r := threePeers(t)
	page := r.applyDistinct(1, "2s")[0]
	r.RunFor(time.Second)
	page.Delay = 20 * time.Second
	r.RunFor(10 * time.Second)
	q := r.get("q0")
	if q.State != "late" || !strings.Contains(q.Late, "has not answered") || r.Now().Sub(q.LateSince.AsTime()) < 8*time.Second {
		t.Errorf("while its source hangs: %v", q)
	}
	if got := r.metric("queries_late/reason/source"); got != 1 {
		t.Errorf("the metric is %v", got)
	}
	page.Delay = 0
	r.RunFor(15 * time.Second)
	if q := r.get("q0"); q.State != "active" || q.Late != "" || q.LateSince != nil || r.metric("queries_late/reason/source") != 0 {
		t.Errorf("afterwards: %v", q)
	}

	page.Status, page.RetryAfter = 503, 10*time.Minute
	r.RunFor(time.Minute)
	if q := r.get("q0"); q.State != "late" || !strings.Contains(q.Late, "pause") {
		t.Errorf("while its source asks for a pause: %v", q)
	}
}

func TestAQueryThatNoPeerCanRunSaysSo(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 3, Configure: func(p *sim.Peer, cfg *node.Config) {
		if p.Index < 3 {
			cfg.Sources = kinds.Tools{Work: p.Env().Offload}.WithLocator
		}
	}})
	r.applyDistinct(5, "1s")
	r.RunFor(10 * time.Second)
	if q := r.get("q0"); !strings.Contains(q.Late, "no peer") || !strings.Contains(q.Late, "http") || r.metric("queries_late/reason/unplaced") != 5 {
		t.Errorf("without a peer that fetches: %v", q)
	}
	able := r.Add()
	r.RunFor(10 * time.Second)
	r.expectStates(5, "active")
	if got := able.Node.Queries.Executing(); got != 5 {
		t.Errorf("the able peer runs %d", got)
	}
}

// A released peer stores such a query, and so will a later one.
func TestAStoredQueryWithALaterKeyFailsAndFetchesNothing(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	q := &pb.QuerySpec{Name: "q", Url: shop, Every: "1s"}
	q.ProtoReflect().SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 999, protowire.BytesType), "socks5://proxy.example"))
	_, err := sim.Await(r.Cluster, func(done func([]*pb.QueryOutcome, error)) {
		r.Pick().Node.Queries.Apply(user, []*pb.QuerySpec{q}, cq.ApplyOptions{}, done)
	})
	r.must(err)
	r.RunFor(5 * time.Second)
	got := r.do("q", cqpb.Action_ACTION_CHECK)
	if got.State != "failing" || !strings.Contains(got.Error, "later release") || len(page.Visits) > 0 {
		t.Errorf("after %d fetches: %v", len(page.Visits), got)
	}
	r.expect("failing")
}
