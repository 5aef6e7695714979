package cq_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

// busyPages changes every page each second, so that whoever checks them amends
// their states again and again.
func (r *testRing) busyPages(pages []*sources.Page, seconds int) {
	for range seconds {
		for _, page := range pages {
			page.Body = fmt.Sprint(r.Now().Unix())
		}
		r.RunFor(time.Second)
	}
}

func (r *testRing) doAt(p *sim.Peer, n int, action cqpb.Action) {
	r.t.Helper()
	for i := range n {
		_, err := sim.Await(r.Cluster, func(done func(*pb.Query, error)) { p.Node.Queries.Do(user, fmt.Sprint("q", i), action, done) })
		r.must(err)
	}
}

func (r *testRing) expectStates(n int, want string) {
	r.t.Helper()
	wrong := 0
	for i := range n {
		if r.get(fmt.Sprint("q", i)).State != want {
			wrong++
		}
	}
	if wrong > 0 {
		r.t.Fatalf("%d of %d queries are not %s", wrong, n, want)
	}
}

func (r *testRing) isolate(p *sim.Peer) {
	for _, other := range r.Peers {
		if other != p {
			r.Partition([]string{p.Address()}, []string{other.Address()})
		}
	}
	r.RunFor(10 * time.Second)
}

func (r *testRing) mend() {
	r.t.Helper()
	r.Heal()
	r.must(r.Settle())
	r.RunFor(5 * time.Second)
}

func TestAPauseOutlivesTheOtherSideOfAPartition(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(10, "1s")
	r.RunFor(2 * time.Second)
	r.isolate(r.Peers[0])
	r.doAt(r.Peers[1], 10, cqpb.Action_ACTION_PAUSE)
	r.busyPages(pages, 10)
	r.mend()
	r.expectStates(10, "paused")

	// What the other side saw is kept too, so resuming tells none of it again.
	told := len(r.told())
	r.doAt(r.Peers[0], 10, cqpb.Action_ACTION_RESUME)
	r.RunFor(5 * time.Second)
	r.expectStates(10, "active")
	if again := len(r.told()) - told; again > 0 {
		t.Errorf("%d changes were told again", again)
	}
}

func TestAPauseOutlivesAStalePeerThatStartsFirst(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(10, "1s")
	r.RunFor(2 * time.Second)
	r.Peers[0].Exit()
	r.RunFor(5 * time.Second)
	r.doAt(r.Peers[1], 10, cqpb.Action_ACTION_PAUSE)
	r.Peers[1].Exit()
	r.Peers[2].Exit()
	r.Peers[0].Start()
	r.busyPages(pages, 20)
	r.Peers[1].Start()
	r.Peers[2].Start()
	r.mend()
	r.expectStates(10, "paused")
}

func TestTheLaterCommandWinsWhicheverSideWroteMore(t *testing.T) {
	r := threePeers(t)
	r.applyDistinct(10, "1s")
	r.RunFor(2 * time.Second)
	r.isolate(r.Peers[0])
	for range 3 {
		r.doAt(r.Peers[1], 10, cqpb.Action_ACTION_RESUME)
		r.doAt(r.Peers[1], 10, cqpb.Action_ACTION_PAUSE)
	}
	r.doAt(r.Peers[0], 10, cqpb.Action_ACTION_RESUME)
	r.mend()
	r.expectStates(10, "active")
}

func TestTheKeyPausedOverrulesAnEarlierCommand(t *testing.T) {
	r := threePeers(t)
	pages := r.applyDistinct(1, "1s")
	r.RunFor(2 * time.Second)
	r.isolate(r.Peers[0])
	r.doAt(r.Peers[1], 1, cqpb.Action_ACTION_PAUSE)
	for _, paused := range []bool{true, false} {
		q := &pb.QuerySpec{Name: "q0", Url: shop + "/0", Every: "1s", Paused: paused}
		_, err := sim.Await(r.Cluster, func(done func([]*pb.QueryOutcome, error)) {
			r.Peers[1].Node.Queries.Apply(user, []*pb.QuerySpec{q}, cq.ApplyOptions{}, done)
		})
		r.must(err)
	}
	r.doAt(r.Peers[1], 1, cqpb.Action_ACTION_DESCRIBE)
	for range 10 {
		pages[0].Body += "x"
		r.doAt(r.Peers[0], 1, cqpb.Action_ACTION_CHECK)
	}
	r.mend()
	r.expectStates(1, "active")
}
