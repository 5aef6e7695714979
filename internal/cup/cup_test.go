package cup

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestAnswersAreCachedAlongThePath(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 2, 2)
	tr.set("k", time.Hour, "a", "b")
	tr.expect(3, "k", 3, "a", "b")
	tr.expect(3, "k", 0, "a", "b")
	tr.expect(1, "k", 0, "a", "b")
	tr.expect(4, "k", 1, "a", "b")
	tr.expect(4, "nothing", 3)
	tr.expect(4, "nothing", 0)
}

func TestABurstOfMissesSendsOneQuery(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 1)
	tr.set("k", time.Hour, "a")
	answers := 0
	for i := range 1000 {
		tr.caches[2+i%2].Get(testKey("k"), func(r Result, _ error) { answers += len(r.Entries) })
	}
	tr.settle()
	for i, cache := range tr.caches[1:] {
		if cache.Stats.QueriesSent != 1 || answers != 1000 {
			t.Fatalf("cache %d sent %d queries, for %d answers", i+1, cache.Stats.QueriesSent, answers)
		}
	}
}

func TestThePendingTimerRepeatsALostQuery(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1)
	tr.set("k", time.Hour, "a")
	tr.Cut("p1", "p0")
	if _, err := tr.get(2, "k"); status.Code(err) != codes.Unavailable {
		t.Fatalf("with the authority out of reach: %v", err)
	}
	tr.After(3*time.Second, tr.Heal)
	tr.expect(2, "k", 2, "a")
}

func TestUpdatesReachOnlyInterestedCaches(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 1)
	tr.expect(2, "k", 2)
	tr.set("k", 0, "a")
	tr.settle()
	tr.expect(2, "k", 0, "a")
	tr.set("k", 10*time.Second, "a")
	tr.RunFor(8 * time.Second)
	tr.expect(2, "k", 0, "a")
	tr.set("k", 0)
	tr.settle()
	tr.expect(2, "k", 0)
	if s := tr.caches[1].Stats; s.Appends != 1 || s.Refreshes != 1 || s.Deletes != 1 || len(tr.caches[3].items) > 0 {
		t.Fatalf("the middle cache sent %+v", s)
	}
}

func TestNoChangeSendsNothing(t *testing.T) {
	tr := newTree(t, nil, 0, 0)
	tr.set("k", time.Hour, "a")
	tr.expect(1, "k", 1, "a")
	tr.settle()
	tr.caches[0].Changed(testKey("k"))
	tr.settle()
	if pushed := tr.caches[0].Stats.Pushed(); pushed != 0 {
		t.Fatalf("%d updates", pushed)
	}
}

func TestNoEntryIsServedPastItsLifetime(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 2)
	tr.Network.Delay, tr.Network.Jitter = 50*time.Millisecond, 400*time.Millisecond
	served := 0
	for round := range 50 {
		ttl := tr.Between(100*time.Millisecond, 5*time.Second)
		tr.set("k", ttl, fmt.Sprint(round))
		ends, lives := tr.entries["k"][0].Expires, fmt.Sprint(round)
		for range 60 {
			tr.caches[3].Get(testKey("k"), func(r Result, _ error) {
				if slices.Contains(values(r.Entries), lives) {
					if served++; !tr.Now().Before(ends) {
						t.Errorf("served %s after its end", tr.Now().Sub(ends))
					}
				}
			})
			tr.RunFor(100 * time.Millisecond)
		}
	}
	if expired := tr.caches[1].Stats.Expired + tr.caches[2].Stats.Expired; served < 100 || expired == 0 {
		t.Fatalf("%d entries were served, and %d updates expired on their way", served, expired)
	}
}

func TestCutOffPolicies(t *testing.T) {
	for _, c := range []struct {
		policy  Policy
		alpha   float64
		queries int // before each update
		taken   int // updates, of five
	}{
		{SecondChance, 0, 0, 1}, {SecondChance, 0, 1, 5}, {PCX, 0, 9, 0},
		{Linear, 1, 3, 0}, {Linear, 1, 4, 5}, {Logarithmic, 1, 1, 0}, {Logarithmic, 1, 2, 5},
	} {
		// The reader is four hops from the authority.
		tr := newTree(t, func(cfg *Config) { cfg.Policy, cfg.Alpha = c.policy, c.alpha }, 0, 0, 1, 2, 3)
		tr.expect(4, "k", 4)
		taken := 0
		for ; taken < 5; taken++ {
			for range c.queries {
				tr.caches[4].Get(testKey("k"), func(Result, error) {})
			}
			tr.set("k", 0, fmt.Sprint(taken))
			tr.settle()
			if entries, _ := tr.caches[4].Peek(testKey("k")); !slices.Equal(values(entries), []string{fmt.Sprint(taken)}) {
				break
			}
		}
		if taken != c.taken {
			t.Errorf("%+v took %d updates", c, taken)
		}
	}
}

func TestClearBitsClimbToTheFirstInterestedCache(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 2)
	tr.expect(3, "k", 3)
	for _, value := range []string{"a", "b"} {
		tr.set("k", 0, value)
		tr.settle()
		tr.expect(1, "k", 0, value)
	}
	if tr.cached(3, "k") || tr.cached(2, "k") || len(tr.caches[1].items[testKey("k")].interests) > 0 || tr.caches[1].Stats.ClearBits > 0 {
		t.Fatal("the clear-bit did not stop at cache 1")
	}
	if s := tr.caches[3].Stats; s.ClearBits != 1 || s.Piggybacked != 1 {
		t.Fatalf("the first clear-bit did not ride on the receipt: %+v", s)
	}
}

func TestLeasesAreRenewedOnlyWhileAKeyIsRead(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1)
	tr.set("k", 0, "a")
	tr.expect(2, "k", 2, "a")
	for range 10 {
		tr.RunFor(40 * time.Second)
		tr.expect(2, "k", 0, "a")
	}
	tr.RunFor(5 * time.Minute)
	for i, cache := range tr.caches {
		if len(cache.items)+len(cache.channels)+cache.bytes != 0 {
			t.Errorf("cache %d keeps %d keys, %d channels and %d bytes", i, len(cache.items), len(cache.channels), cache.bytes)
		}
	}
}

func TestZeroCapacityFallsBackToPCX(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1)
	tr.set("k", 10*time.Second, "a")
	tr.expect(2, "k", 2, "a")
	tr.caches[1].SetCapacity(0)
	tr.set("k", time.Hour, "b")
	tr.settle()
	tr.expect(2, "k", 0, "a")
	tr.RunFor(10 * time.Second)
	tr.expect(2, "k", 1, "b")
	if pushed := tr.caches[1].Stats.Pushed(); pushed != 0 {
		t.Fatalf("%d updates", pushed)
	}
}

func TestShortCapacityReordersByTypeAndExpiry(t *testing.T) {
	for appendsFirst, want := range map[bool]string{false: "delete soon late append", true: "append delete soon late"} {
		tr := newTree(t, func(cfg *Config) { cfg.Capacity, cfg.AppendsFirst = 1, appendsFirst }, 0, 0)
		names := []string{"append", "late", "expired", "soon", "delete"}
		tr.set("late", 40*time.Second, "a")
		tr.set("soon", 20*time.Second, "a")
		tr.set("delete", time.Hour, "a")
		for _, name := range names {
			_, _ = tr.get(1, name)
		}
		tr.settle()
		before := map[string]uint64{}
		for _, name := range names {
			before[name] = tr.caches[1].items[testKey(name)].serial
		}
		for _, name := range []string{"append", "late", "soon"} {
			tr.set(name, time.Hour, "a")
		}
		tr.set("expired", 300*time.Millisecond, "a")
		tr.set("delete", 0)
		tr.RunFor(10 * time.Second)
		serial := func(name string) uint64 { return tr.caches[1].items[testKey(name)].serial }
		names = slices.DeleteFunc(names, func(name string) bool { return serial(name) == before[name] })
		slices.SortFunc(names, func(a, b string) int { return int(serial(a) - serial(b)) })
		if got := strings.Join(names, " "); got != want {
			t.Errorf("sent %q, want %q", got, want)
		}
	}
}

func TestCapacityIsSharedByQueueLength(t *testing.T) {
	channels := []*channel{{updates: make([]*interest, 60)}, {updates: make([]*interest, 30)}, {updates: make([]*interest, 10)}, {}}
	if got := shares(channels, 20); !slices.Equal(got, []int{12, 6, 2, 0}) {
		t.Errorf("a budget of 20: %v", got)
	}
	sum := make([]int, len(channels))
	for range 10 {
		for i, share := range shares(channels, 1) {
			sum[i] += share
		}
	}
	if !slices.Equal(sum, []int{6, 3, 1, 0}) {
		t.Errorf("ten budgets of 1: %v", sum)
	}
}

func TestInterestFollowsTheRoute(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 2)
	tr.set("k", 0, "a")
	tr.expect(3, "k", 3, "a")
	tr.machines[1].Crash()
	tr.set("k", 0, "b")
	tr.parents[2] = 0
	tr.caches[2].Reroute()
	tr.settle()
	tr.expect(3, "k", 0, "b")
	tr.RunFor(20 * time.Second)
	if n := len(tr.caches[0].items[testKey("k")].interests); n != 1 {
		t.Fatalf("the authority has %d interest bits", n)
	}
}

func TestCachesConvergeOverALossyNetwork(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1, 1, 2, 3)
	tr.Network.Loss, tr.Network.Duplication, tr.Network.DuplicateDelay, tr.Network.Jitter = 0.1, 0.2, 3*time.Second, 50*time.Millisecond
	for range 100 {
		var want []string
		for range 8 {
			want = slices.DeleteFunc([]string{"a", "b", "c", "d"}, func(string) bool { return tr.Rand().IntN(2) == 0 })
			tr.set("k", 0, want...)
			tr.caches[1+tr.Rand().IntN(5)].Get(testKey("k"), func(Result, error) {})
			tr.RunFor(tr.Between(0, 100*time.Millisecond))
		}
		tr.RunFor(20 * time.Second) // well within the lease
		for i, cache := range tr.caches {
			if entries, fresh := cache.Peek(testKey("k")); fresh && !slices.Equal(values(entries), want) {
				t.Fatalf("cache %d has %q, not %q", i, values(entries), want)
			}
		}
	}
}

func TestMemoryIsBoundedAndEvictionIsPassedDown(t *testing.T) {
	tr := newTree(t, nil, 0, 0, 1)
	tr.caches[1].cfg.CacheBytes = 100 << 10
	tr.set("k", 0, "a")
	tr.expect(2, "k", 2, "a")
	for i := range 500 {
		tr.set(fmt.Sprint(i), 0, strings.Repeat("x", 1000))
		_, _ = tr.get(1, fmt.Sprint(i))
	}
	tr.settle()
	if c := tr.caches[1]; c.bytes > 100<<10 || len(c.items) > 100 || !tr.cached(1, "499") {
		t.Fatalf("%d keys in %d bytes", len(c.items), c.bytes)
	}
	tr.set("k", 0, "b")
	tr.expect(2, "k", 2, "b")
}
