package lbm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

const hot attrs.Key = "kind=camera"

func named(name string, words ...string) lbm.Registration {
	return lbm.Registration{Name: name, Attrs: set(words...), TTL: time.Hour}
}

func TestRegisteringAgainReplacesThePairsAtOnce(t *testing.T) {
	r := newRing(t, 5, nil)
	r.register(named("a", "road=E6", "road/exit=4", "state=dry"), named("b", "road=E18", "road/exit=4", "state=dry"))
	r.check("road=E6", "road/exit=4")
	r.register(named("a", "road=E6", "state=wet"), named("a", "road=E6", "state=icy"))
	for _, query := range [][]string{{"state=dry"}, {"state=wet"}, {"state=icy"}, {"road=E6"}, {"road=E6", "road/exit=4"}} {
		r.check(query...)
	}
	r.register(lbm.Registration{Name: "b"})
	r.check("state=dry")
}

func TestANameBelongsToItsUserUntilItExpires(t *testing.T) {
	r := newRing(t, 3, nil)
	r.register(cameras(2, 10*time.Second)...)
	errs := r.try("bob", named("camera-0", "kind=fake"), lbm.Registration{Name: "camera-1"}, lbm.Registration{Name: "missing"}, named("own", "a=b"))
	for i, want := range []codes.Code{codes.PermissionDenied, codes.PermissionDenied, codes.NotFound, codes.OK} {
		if status.Code(errs[i]) != want {
			t.Errorf("registration %d: %v, want %v", i, errs[i], want)
		}
	}
	r.register(cameras(1, time.Hour)...)
	r.check("kind=camera")
	r.RunFor(11 * time.Second)
	delete(r.names, "camera-1")
	r.check("kind=camera")
	r.must(r.try("bob", named("camera-1", "kind=fake"))[0])
}

func TestAFullRingRefusesOnlyNewNames(t *testing.T) {
	r := newRing(t, 1, func(cfg *node.Config) { cfg.Content.MaxNames = 64 })
	list, taken := cameras(1000, 10*time.Second), 0
	for i, err := range r.try("ada", list...) {
		if err == nil {
			taken++
			r.register(list[i])
		} else if status.Code(err) != codes.ResourceExhausted {
			t.Fatal(err)
		}
	}
	if taken < 64 || taken > 128 {
		t.Fatalf("the ring took %d names", taken)
	}
	r.RunFor(11 * time.Second)
	r.register(list[999])
}

func TestAFlashCrowdAddsReplicasWhichThenGo(t *testing.T) {
	r := newRing(t, 12, func(cfg *node.Config) { cfg.Content.Queries = lbm.Threshold{High: 20, Low: 4} })
	r.register(cameras(5, time.Hour)...)
	locate := func() {
		r.content().Locate(set("kind=camera"), 0, func(found []lbm.Content, err error) { r.compare(set("kind=camera"), found, err) })
	}
	grown := r.watch(hot, 8*time.Second, func() {
		for range 8 {
			locate()
		}
	})
	var want []matrix.Size
	for _, replicas := range []int{1, 2, 4, 8, 12} {
		want = append(want, matrix.Size{Partitions: 1, Replicas: replicas})
	}
	if !slices.Equal(grown, want) {
		t.Fatalf("it grew through %v", grown)
	}
	r.register(cameras(6, time.Hour)...)
	r.check("kind=camera")
	r.RunFor(20 * time.Second)
	if size, steps := r.size(hot, lbm.FromHead), r.total(func(s lbm.Stats) uint64 { return s.FewerReplicas }); size != matrix.Single || steps != 11 {
		t.Fatalf("it shrank to %v in %d steps", size, steps)
	}
	r.check("kind=camera")
}

func TestPartitionsFollowTheNumberOfNames(t *testing.T) {
	r := newRing(t, 12, fewNames)
	list := cameras(400, time.Hour)
	for batch := range slices.Chunk(list, 20) {
		r.register(batch...)
		r.RunFor(50 * time.Millisecond)
	}
	r.RunFor(5 * time.Second)
	size := r.size(hot, lbm.FromHead)
	if size != (matrix.Size{Partitions: 8, Replicas: 1}) || r.size(hot, lbm.FromCache) != size || r.size(hot, lbm.ByProbing) != size {
		t.Fatalf("the head says %v, the cache %v and probes %v", size, r.size(hot, lbm.FromCache), r.size(hot, lbm.ByProbing))
	}
	if all, narrow := r.check("kind=camera"), r.check("kind=camera", "road=3"); all.Messages != 8 || narrow.Messages != 1 {
		t.Fatalf("the wide query took %d messages, and the narrow one %d", all.Messages, narrow.Messages)
	}
	few := r.content().Locator(set("kind=camera"), 5)
	if found, err := sim.Await(r.Cluster, few.All); len(found) != 5 || err != nil || few.Cost.Messages != 1 {
		t.Fatalf("a limit of 5 gave %d names for %d messages (%v)", len(found), few.Cost.Messages, err)
	}
	for i := range list {
		list[i].Attrs = ""
	}
	r.register(list[15:]...)
	for range 5 {
		r.RunFor(2 * time.Second)
		r.check("kind=camera")
	}
	if size, steps := r.size(hot, lbm.ByProbing), r.total(func(s lbm.Stats) uint64 { return s.FewerPartitions }); size != matrix.Single || steps != 7 {
		t.Fatalf("it shrank to %v in %d steps", size, steps)
	}
}

func TestPartitionsFollowTheRegistrationRate(t *testing.T) {
	r := newRing(t, 5, func(cfg *node.Config) { cfg.Content.Registrations = lbm.Threshold{High: 30, Low: 5} })
	list := cameras(200, time.Hour)
	for i := range list {
		list[i].Attrs = set("kind=camera")
	}
	// A ring that has just started holds its first registration for some seconds.
	r.register(list[0])
	sizes := r.watch(hot, 4*time.Second, func() {
		r.register(list[:8]...)
		list = append(list[8:], list[:8]...)
	})
	if last := sizes[len(sizes)-1]; last != (matrix.Size{Partitions: 5, Replicas: 1}) {
		t.Fatalf("on five machines it grew through %v", sizes)
	}
	r.check("kind=camera")
}

func TestAStaleCachedSizeCostsOnlyMessages(t *testing.T) {
	r := newRing(t, 8, func(cfg *node.Config) {
		fewNames(cfg)
		cfg.Index.Capacity = 0
	})
	r.check("kind=camera")
	r.register(cameras(300, time.Hour)...)
	r.RunFor(3 * time.Second)
	r.check("kind=camera")
	if stale := r.total(func(s lbm.Stats) uint64 { return s.StaleSizes }); stale != 7 {
		t.Fatalf("%d locates began with a stale size; all but the head's should", stale)
	}
}

func TestAResultStreamsAcrossAChange(t *testing.T) {
	r := newRing(t, 4, func(cfg *node.Config) { cfg.Content.Names = lbm.Threshold{High: 2600, Low: 800} })
	list := cameras(2700, time.Hour)
	for i := range list {
		list[i].Attrs = set("kind=camera")
	}
	r.register(list[:2500]...)
	l := r.content().Locator(set("kind=camera"), 0)
	first, err := sim.Await(r.Cluster, func(done func([]lbm.Content, error)) {
		l.Next(func(page []lbm.Content, _ bool, err error) { done(page, err) })
	})
	r.must(err)
	r.register(list[2500:]...)
	for _, late := range list[2500:] {
		delete(r.names, late.Name)
	}
	r.RunFor(time.Second)
	if size := r.size(hot, lbm.FromHead); len(first) != 1000 || size == matrix.Single {
		t.Fatalf("the first page has %d names, and the matrix is %v", len(first), size)
	}
	rest, err := sim.Await(r.Cluster, l.All)
	r.compare(set("kind=camera"), slices.DeleteFunc(append(first, rest...), func(c lbm.Content) bool { return r.names[c.Name] == "" }), err)
}

func TestACrashedCellIsRefilledWithinTenSeconds(t *testing.T) {
	for name, place := range map[string]matrix.Cell{"the head": {}, "another cell": {Partition: 2}} {
		t.Run(name, func(t *testing.T) {
			r := newRing(t, 10, func(cfg *node.Config) {
				fewNames(cfg)
				cfg.Content.MaxPartitions = 4
			})
			r.register(cameras(200, time.Hour)...)
			r.RunFor(5 * time.Second)
			before, victim := r.size(hot, lbm.FromHead), r.PeerAt(r.Truth().Owner(lbm.CellPosition(hot, place)).Address)
			if !before.Has(place) || (victim == r.headOf(hot)) != (place == matrix.Cell{}) {
				t.Fatalf("the matrix is %v, and %s is the wrong peer to crash", before, victim.Address())
			}
			victim.Crash()
			r.RunFor(10 * time.Second)
			began := r.Now()
			r.check("kind=camera")
			for road := range 10 {
				r.check(fmt.Sprint("road=", road))
			}
			if after, took := r.size(hot, lbm.FromHead), r.Now().Sub(began); after != before || took > time.Second {
				t.Fatalf("the matrix went from %v to %v, and the locates took %s", before, after, took)
			}
		})
	}
}

func TestALocateWaitsForARefill(t *testing.T) {
	r := newRing(t, 5, nil)
	r.register(cameras(50, time.Hour)...)
	r.headOf(hot).Crash()
	r.check("kind=camera")
}

func TestALocateSaysWhenNamesAreOutOfReach(t *testing.T) {
	for _, holders := range []string{"return", "are given up"} {
		t.Run(holders, func(t *testing.T) {
			r := newRing(t, 7, func(cfg *node.Config) { cfg.Content.LostAfter = 40 * time.Second })
			r.register(cameras(100, time.Hour)...)
			r.RunFor(time.Second)
			down := []*sim.Peer{r.headOf(hot)}
			for _, holder := range r.Truth().Neighbours(lbm.RegistrarPosition("camera-0"))[:3] {
				if p := r.PeerAt(holder.Address); p != down[0] {
					down = append(down, p)
				}
			}
			for _, p := range down {
				p.Crash()
			}
			locate := func(done func([]lbm.Content, error)) { r.content().Locate(set("kind=camera"), 0, done) }
			reachable, err := sim.Await(r.Cluster, locate)
			if !errcode.IsLost(err) || len(reachable) == 0 || len(reachable) >= 100 {
				t.Fatalf("got %d names and %v", len(reachable), err)
			}
			if holders == "return" {
				for _, p := range down {
					p.Start()
				}
				r.must(r.Settle())
				r.check("kind=camera")
				return
			}
			r.RunFor(40 * time.Second)
			if _, err := sim.Await(r.Cluster, locate); !errcode.IsLost(err) {
				t.Fatalf("time alone has ended the loss, with %v", err)
			}
			var ids []keyspace.ID
			for _, p := range down {
				ids = append(ids, p.Node.Ring.Self().ID)
			}
			r.must(r.Await(func(done func(error)) { r.Pick().Node.Records.Forget(ids, func() { done(nil) }) }))
			if found, err := sim.Await(r.Cluster, locate); err != nil || len(found) != len(reachable) {
				t.Fatalf("in the end, %d names and %v", len(found), err)
			}
		})
	}
}

func TestTheNextRegistrarFinishesAWithdrawal(t *testing.T) {
	r := newRing(t, 6, func(cfg *node.Config) { cfg.Content.Refresh = time.Hour })
	r.register(named("a", "state=dry"))
	r.RunFor(time.Minute)
	registrar, holder := r.PeerAt(r.Truth().Owner(lbm.RegistrarPosition("a")).Address), r.headOf("state=dry")
	if registrar == holder {
		t.Fatal("the old pair must be on another peer")
	}
	r.Cut(registrar.Address(), holder.Address())
	registrar.Node.Content.Register("ada", []lbm.Registration{named("a", "state=icy")}, func([]error, lbm.Cost) {})
	r.RunFor(100 * time.Millisecond)
	registrar.Crash()
	r.names["a"] = set("state=icy")
	r.RunFor(10 * time.Second)
	r.check("state=dry")
	r.check("state=icy")
}

func TestAGrowingMatrixGoesOnAnswering(t *testing.T) {
	for dimension, adjust := range map[string]func(*node.Config){
		"partitions": fewNames,
		"replicas":   func(cfg *node.Config) { cfg.Content.Queries = lbm.Threshold{High: 20, Low: 4} },
	} {
		t.Run(dimension, func(t *testing.T) {
			r := newRing(t, 8, adjust)
			r.register(cameras(10, time.Hour)...)
			r.RunFor(5 * time.Second)
			r.Network.Delay = 10 * time.Millisecond
			r.content().Register("ada", cameras(300, time.Hour), func([]error, lbm.Cost) {})
			query, refused := set("kind=camera"), 0
			for range 150 {
				l := r.content().Locator(query, 0)
				l.All(func(found []lbm.Content, err error) {
					refused += l.Cost.Refused
					r.compare(query, slices.DeleteFunc(found, func(c lbm.Content) bool { return r.names[c.Name] == "" }), err)
				})
				r.RunFor(7 * time.Millisecond)
			}
			if size := r.size(hot, lbm.FromHead); size.Count() < 4 || refused > 0 {
				t.Fatalf("on the way to %v, %d queries were refused", size, refused)
			}
		})
	}
}

func TestRefusedNamesDoNotFeedGrowth(t *testing.T) {
	r := newRing(t, 16, func(cfg *node.Config) { cfg.Content.Registrations = lbm.Threshold{High: 70, Low: 5} })
	r.register(named("first", "a=b"))
	r.RunFor(5 * time.Second)
	r.Network.Delay = 200 * time.Millisecond
	for i := range 600 {
		r.content().Register("ada", []lbm.Registration{named(fmt.Sprint(i), string(hot))}, func([]error, lbm.Cost) {})
		r.RunFor(10 * time.Millisecond)
	}
	if size := r.size(hot, lbm.FromHead); size.Partitions != 2 {
		t.Fatalf("100 names a second need two partitions, not %v", size)
	}
}
