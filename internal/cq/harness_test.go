package cq_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/text/validate"
	"github.com/peercq/peercq/internal/wire/cqpb"
	pb "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	user = "ada"
	shop = "http://shop.example/x100"
)

// testRing is a simulated ring with a web to watch.
type testRing struct {
	*sim.Cluster
	sources.Web
	t *testing.T
}

func newRing(t *testing.T, options sim.Options) *testRing {
	t.Helper()
	r, configure := &testRing{t: t}, options.Configure
	options.Configure = func(p *sim.Peer, cfg *node.Config) {
		cfg.Sources = r.Sources(p)
		if configure != nil {
			configure(p, cfg)
		}
	}
	r.Cluster = sim.New(options)
	r.must(r.Settle())
	return r
}

func threePeers(t *testing.T) *testRing { return newRing(t, sim.Options{Seed: 1, Peers: 3}) }

func (r *testRing) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *testRing) tryApply(options cq.ApplyOptions, queries ...*pb.QuerySpec) (actions string, err error) {
	r.t.Helper()
	for _, q := range queries {
		r.must(validate.Query(q))
	}
	outcomes, err := sim.Await(r.Cluster, func(done func([]*pb.QueryOutcome, error)) { r.Pick().Node.Queries.Apply(user, queries, options, done) })
	for _, outcome := range outcomes {
		actions += outcome.Action + " "
	}
	return strings.TrimSpace(actions), err
}

func (r *testRing) apply(queries ...*pb.QuerySpec) string {
	r.t.Helper()
	actions, err := r.tryApply(cq.ApplyOptions{}, queries...)
	r.must(err)
	return actions
}

// applyDistinct posts n queries, each with a page of its own that shows "0".
func (r *testRing) applyDistinct(n int, every string) (pages []*sources.Page) {
	r.t.Helper()
	queries := make([]*pb.QuerySpec, n)
	for i := range queries {
		queries[i] = &pb.QuerySpec{Name: fmt.Sprint("q", i), Url: fmt.Sprint(shop, "/", i), Every: every}
		pages = append(pages, r.Page(queries[i].Url))
		pages[i].Body, pages[i].ContentType = "0", "text/plain"
	}
	r.apply(queries...)
	return pages
}

func (r *testRing) tryDo(name string, action cqpb.Action) (*pb.Query, error) {
	return sim.Await(r.Cluster, func(done func(*pb.Query, error)) { r.Pick().Node.Queries.Do(user, name, action, done) })
}

func (r *testRing) do(name string, action cqpb.Action) *pb.Query {
	r.t.Helper()
	q, err := r.tryDo(name, action)
	r.must(err)
	return q
}

func (r *testRing) get(name string) *pb.Query {
	r.t.Helper()
	return r.do(name, cqpb.Action_ACTION_DESCRIBE)
}

func (r *testRing) told() []*pb.Notification {
	r.t.Helper()
	told, err := sources.Inbox(r.Cluster, user, "default")
	r.must(err)
	return told
}

// expect compares the inbox with words such as "old>new" and "failing".
func (r *testRing) expect(want string) {
	r.t.Helper()
	var words []string
	for _, n := range r.told() {
		if n.Kind == "change" {
			words = append(words, strings.ReplaceAll(n.Previous+">"+n.Text, "\n", ","))
		} else {
			words = append(words, n.Kind)
		}
	}
	if got := strings.Join(words, " "); got != want {
		r.t.Fatalf("the inbox has %q, want %q", got, want)
	}
}

// show serves each body for two seconds.
func (r *testRing) show(page *sources.Page, bodies ...string) {
	for _, page.Body = range bodies {
		r.RunFor(2 * time.Second)
	}
}

// metric sums a metric over the live peers. Labels are given as in "name/label/value".
func (r *testRing) metric(name string) float64 {
	m := metrics{}
	for _, p := range r.Live() {
		p.Node.Report(m)
	}
	return m[name]
}

type metrics map[string]float64

func (m metrics) Gauge(name, _ string, value float64, labels ...string) {
	m[strings.Join(append([]string{name}, labels...), "/")] += value
}

func (m metrics) Counter(name, help string, value uint64, labels ...string) {
	m.Gauge(name, help, float64(value), labels...)
}

func (metrics) Histogram(string, string, *meter.Histogram, ...string) {}
