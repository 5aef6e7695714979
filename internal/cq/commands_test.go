package cq_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

func (r *testRing) remove(name string) {
	r.t.Helper()
	r.must(r.Await(func(done func(error)) { r.Pick().Node.Queries.Delete(user, name, done) }))
}

func TestApplyKeepsTheValueUnlessTheWatchChanges(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	q := &pb.QuerySpec{Name: "q", Url: shop, Css: "b", Every: "1h"}
	page.Body = "<b>1</b><i>x</i>"
	actions := []string{r.apply(q), r.apply(q)}
	r.show(page, page.Body, "<b>2</b><i>x</i>")
	q.Every = "1s"
	actions = append(actions, r.apply(q))
	r.RunFor(2 * time.Second)
	r.expect("1>2")

	q.Css = "i"
	actions = append(actions, r.apply(q))
	r.RunFor(2 * time.Second)
	r.expect("1>2")
	if got := r.get("q"); got.Text != "x" || !slices.Equal(actions, []string{"created", "unchanged", "updated", "updated"}) {
		t.Errorf("%v; %v", actions, got)
	}

	// The same values under the same name are news again once it has been removed.
	r.remove("q")
	page.Body, q.Css = "<b>1</b>", "b"
	r.apply(q)
	r.show(page, page.Body, "<b>2</b>")
	r.expect("1>2 1>2")
}

func TestRefusalsStoreNothing(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1, Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Queries.MaxQueries = 16 }})
	good := &pb.QuerySpec{Name: "good", Url: shop}
	r.apply(&pb.QuerySpec{Name: "taken", Url: shop, Paused: true})
	_, errHidden := r.tryApply(cq.ApplyOptions{}, good, &pb.QuerySpec{Name: "hidden", Url: shop, Headers: map[string]string{"Cookie": "***"}})
	_, errTaken := r.tryApply(cq.ApplyOptions{CreateOnly: true}, good, &pb.QuerySpec{Name: "taken", Url: shop})
	actions, errDry := r.tryApply(cq.ApplyOptions{DryRun: true}, good)
	_, errGet := r.tryDo("good", cqpb.Action_ACTION_DESCRIBE)
	if status.Code(errHidden) != codes.InvalidArgument || status.Code(errTaken) != codes.AlreadyExists || actions != "created" || errDry != nil || status.Code(errGet) != codes.NotFound {
		t.Error(errHidden, errTaken, actions, errDry, errGet)
	}
	var many []*pb.QuerySpec
	for i := range 400 {
		many = append(many, &pb.QuerySpec{Name: fmt.Sprint(i), Url: shop, Paused: true})
	}
	if _, err := r.tryApply(cq.ApplyOptions{}, many...); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("past the limit: %v", err)
	}
}

func TestPauseCheckResumeAndRemove(t *testing.T) {
	r := threePeers(t)
	page := r.Page(shop)
	page.Body = "1"
	q := &pb.QuerySpec{Name: "q", Url: shop, Every: "1s", Gauge: true}
	r.apply(q)
	r.RunFor(time.Second)
	r.do("q", cqpb.Action_ACTION_PAUSE)
	q.Inbox = "default"
	r.apply(q)
	r.RunFor(100 * time.Millisecond)
	page.Visits = nil
	r.show(page, "2")
	if len(page.Visits) > 0 || r.metric("query_value/user/ada/name/q") != 0 {
		t.Error("a paused query is checked or exported")
	}
	if got := r.do("q", cqpb.Action_ACTION_CHECK); got.Text != "2" || got.State != "paused" {
		t.Errorf("after a check: %v", got)
	}
	r.show(page, "3")
	r.do("q", cqpb.Action_ACTION_RESUME)
	r.RunFor(2 * time.Second)
	r.expect("1>2 2>3")
	if got := r.metric("query_value/user/ada/name/q"); got != 3 {
		t.Errorf("the gauge is %v", got)
	}
	r.remove("q")
	r.RunFor(100 * time.Millisecond)
	page.Visits = nil
	r.show(page, "4")
	if _, err := r.tryDo("q", cqpb.Action_ACTION_RESUME); len(page.Visits) > 0 || status.Code(err) != codes.NotFound {
		t.Errorf("after removal: %d checks, %v", len(page.Visits), err)
	}
}

func TestHistoryIsBoundedAndPaged(t *testing.T) {
	r := newRing(t, sim.Options{Seed: 1, Peers: 1})
	page := r.Page(shop)
	r.apply(&pb.QuerySpec{Name: "q", Url: shop, Every: "1h", When: "false"})
	const newest = record.MaxHistory + 20
	for i := range newest + 1 {
		page.Body = fmt.Sprint(i)
		r.do("q", cqpb.Action_ACTION_CHECK)
	}
	want := float64(newest)
	for before, more := uint64(0), true; more; more = before != 0 {
		history, err := sim.Await(r.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
			r.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: user, Name: "q", Before: before, Limit: 70}, done)
		})
		r.must(err)
		for _, entry := range history.Entries {
			if entry.GetValue() != want || !strings.HasSuffix(entry.Diff, fmt.Sprintf("+%v\n", want)) {
				t.Fatalf("got %v, want %v", entry, want)
			}
			want--
		}
		before = history.Next
	}
	if want != newest-record.MaxHistory {
		t.Errorf("the history goes back to %v", want+1)
	}
}

func TestListPagesFiltersAndHidesSecrets(t *testing.T) {
	r := threePeers(t)
	r.applyDistinct(30, "1h")
	r.apply(&pb.QuerySpec{Name: "secret", Url: "http://ada:hunter2@gone.example/", Labels: map[string]string{"team": "x"}, Paused: true})
	r.RunFor(time.Second)
	list := func(who string, filter *pb.ListQueriesRequest) (all []*pb.Query) {
		for after, more := "", true; more; more = after != "" {
			r.must(r.Await(func(done func(error)) {
				r.Pick().Node.Queries.List(who, filter, after, 7, func(page []*pb.Query, next string, err error) {
					all, after = append(all, page...), next
					done(err)
				})
			}))
		}
		return all
	}
	for want, filter := range map[int]*pb.ListQueriesRequest{
		31: {}, 30: {State: "active"}, 11: {Search: "Q1"}, 1: {Labels: map[string]string{"team": "x"}}, 0: {Search: "hunter2"},
	} {
		if got := list(user, filter); len(got) != want || strings.Contains(fmt.Sprint(got), "hunter2") {
			t.Errorf("%v lists %v", filter, got)
		}
	}
	if got := list(user, &pb.ListQueriesRequest{SpecsOnly: true, RevealSecrets: true}); !strings.Contains(got[30].Spec.Url, "hunter2") {
		t.Errorf("a backup has %v", got[30])
	}
	if got := list("eve", &pb.ListQueriesRequest{}); len(got) > 0 {
		t.Errorf("another user sees %v", got)
	}
}
