package lbm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

// testRing is a simulated ring, with the names that it has acknowledged.
type testRing struct {
	*sim.Cluster
	t     *testing.T
	names map[string]attrs.Set
}

func newRing(t *testing.T, peers int, adjust func(*node.Config)) *testRing {
	t.Parallel()
	c := sim.New(sim.Options{Seed: 1, Peers: peers, Converged: true, IdentifiersPerDonation: 4, Configure: func(_ *sim.Peer, cfg *node.Config) {
		cfg.Content.ShrinkAfter = 2 * time.Second
		if adjust != nil {
			adjust(cfg)
		}
	}})
	return &testRing{c, t, map[string]attrs.Set{}}
}

// fewNames has a pair with a few hundred names spread over several partitions.
func fewNames(cfg *node.Config) { cfg.Content.Names = lbm.Threshold{High: 60, Low: 20} }

func set(words ...string) attrs.Set {
	s, err := attrs.Parse(words...)
	if err != nil {
		panic(err)
	}
	return s
}

func (r *testRing) content() *lbm.Service { return r.Pick().Node.Content }

func (r *testRing) try(user string, list ...lbm.Registration) []error {
	errs, err := sim.Await(r.Cluster, func(done func([]error, error)) {
		r.content().Register(user, list, func(errs []error, _ lbm.Cost) { done(errs, nil) })
	})
	r.must(err)
	return errs
}

func (r *testRing) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *testRing) register(list ...lbm.Registration) {
	r.t.Helper()
	for i, err := range r.try("ada", list...) {
		r.must(err)
		r.names[list[i].Name] = list[i].Attrs
	}
}

// cameras are all of one kind, on ten roads, and each has a number of its own.
func cameras(n int, ttl time.Duration) (list []lbm.Registration) {
	for i := range n {
		list = append(list, lbm.Registration{Name: fmt.Sprint("camera-", i), Attrs: set("kind=camera", fmt.Sprint("road=", i%10), fmt.Sprint("number=", i)), TTL: ttl})
	}
	return list
}

func (r *testRing) compare(query attrs.Set, found []lbm.Content, err error) {
	r.t.Helper()
	var got, want []string
	for _, c := range found {
		got = append(got, c.Name+" "+c.Attrs.String())
	}
	for name, pairs := range r.names {
		if pairs.Contains(query) {
			want = append(want, name+" "+pairs.String())
		}
	}
	slices.Sort(got)
	if slices.Sort(want); err != nil || !slices.Equal(got, want) {
		r.t.Fatalf("locate %s gave %d names (%v); a scan gives %d", query, len(got), err, len(want))
	}
}

// check compares a locate at every live peer with a scan, and returns the last one's cost.
func (r *testRing) check(words ...string) (cost lbm.Cost) {
	r.t.Helper()
	for _, p := range r.Live() {
		l := p.Node.Content.Locator(set(words...), 0)
		found, err := sim.Await(r.Cluster, l.All)
		r.compare(set(words...), found, err)
		cost = l.Cost
	}
	return cost
}

func (r *testRing) size(key attrs.Key, how lbm.Discovery) matrix.Size {
	r.t.Helper()
	size, err := sim.Await(r.Cluster, func(done func(matrix.Size, error)) { r.content().Size(key, how, done) })
	r.must(err)
	return size
}

// watch runs work every 20 ms for a while, and lists the sizes that a matrix goes through.
func (r *testRing) watch(key attrs.Key, d time.Duration, work func()) (sizes []matrix.Size) {
	for end := r.Now().Add(d); r.Now().Before(end); r.RunFor(20 * time.Millisecond) {
		work()
		sizes = append(sizes, r.size(key, lbm.FromHead))
	}
	return slices.Compact(sizes)
}

func (r *testRing) total(counter func(lbm.Stats) uint64) (sum uint64) {
	for _, p := range r.Live() {
		sum += counter(p.Node.Content.Stats)
	}
	return sum
}

func (r *testRing) headOf(key attrs.Key) *sim.Peer {
	return r.PeerAt(r.Truth().Owner(lbm.CellPosition(key, matrix.Cell{})).Address)
}
