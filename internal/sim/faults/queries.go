package faults

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const queryUser = "model"

// queries checks promises 2 and 4 on continual queries: every change is told,
// none twice unless the ring was in parts, the last pause or resume stands, and a
// deleted query stays deleted. Besides the weather, it sets peers' clocks, puts
// machines to sleep, and has the sites turn one peer away.
type queries struct {
	web      sources.Web
	counters []*counter
	// names are posted, moved to other URLs and deleted.
	names  [4]Register
	writes int

	// shutOut is the peer that gets 403, or nil.
	shutOut *sim.Peer
	// began is the first step, and wasSmall says that the ring has since had so
	// few peers that the one which is shut out may have been alone.
	began    *Moment
	wasSmall bool
}

func newQueries() Workload { return queriesOf(counterKinds...) }

func queriesOf(kinds ...string) Workload {
	w := &queries{}
	for _, kind := range kinds {
		w.counters = append(w.counters, &counter{kind: kind, page: w.web.Page(pageURL(kind))})
	}
	w.web.Obstacle = func(p *sim.Peer, _ string) error {
		if p == w.shutOut {
			return &fetch.StatusError{Status: http.StatusForbidden}
		}
		return nil
	}
	return w
}

func pageURL(name string) string { return "http://" + name + ".example/" }

func (w *queries) Configure(p *sim.Peer, cfg *node.Config) { cfg.Sources = w.web.Sources(p) }

func (w *queries) Step(r *Run) {
	if w.began == nil {
		w.began = new(r.Mark())
	}
	w.wasSmall = w.wasSmall || len(r.Live()) < 3
	w.disturb(r)
	if p := r.Pick(); p != nil && r.Rand().IntN(8) == 0 {
		w.list(r, p)
	}
	for range 3 {
		p := r.Pick()
		switch {
		case p == nil:
		case r.Rand().IntN(10) == 0:
			w.rewrite(r, p, r.Rand().IntN(len(w.names)))
		default:
			w.counters[r.Rand().IntN(len(w.counters))].step(r, p)
		}
	}
}

func (w *queries) disturb(r *Run) {
	switch r.Rand().IntN(80) {
	case 0, 1:
		p := r.Pick()
		if p != nil && r.Skewed {
			step := r.Between(-5*time.Minute, 5*time.Minute) - p.Skew
			r.Log().Info("set clock", "peer", p.Address(), "by", step)
			p.StepClock(step)
		}
	case 2:
		if p := r.victim("sleep"); p != nil {
			p.Sleep()
			r.assess()
		}
	case 3:
		w.shutOut = r.Pick()
	}
}

// list checks that a listing which does not fail has every query from before the last calm.
func (w *queries) list(r *Run, p *sim.Peer) {
	began := r.Mark()
	p.Node.Queries.List(queryUser, &peercqv1.ListQueriesRequest{SpecsOnly: true}, "", 100, func(page []*peercqv1.Query, _ string, err error) {
		if err != nil || !r.Accountable(began) {
			return
		}
		for _, c := range w.counters {
			isDue := c.watched && c.kind != renamed && CalmBetween(c.watchedAt, began)
			if isDue && !slices.ContainsFunc(page, func(q *peercqv1.Query) bool { return q.Name == c.kind }) {
				r.Failf("%s lists the queries without %s, and does not say so", p.Address(), c.kind)
			}
		}
	})
}

func (w *queries) rewrite(r *Run, p *sim.Peer, i int) {
	register := &w.names[i]
	name := fmt.Sprint("changing-", i)
	w.writes++
	switch {
	case !register.Idle(r):
	case r.Rand().IntN(3) == 0:
		p.Node.Queries.Delete(queryUser, name, register.Write(r, p, absent))
	default:
		q := &peercqv1.QuerySpec{Name: name, Url: pageURL(fmt.Sprint("shared-", r.Rand().IntN(2))), Every: "2s", Inbox: fmt.Sprint("v", w.writes)}
		w.web.Page(q.Url).Body = q.Inbox
		done := register.Write(r, p, q.Inbox)
		p.Node.Queries.Apply(queryUser, []*peercqv1.QuerySpec{q}, cq.ApplyOptions{}, func(_ []*peercqv1.QueryOutcome, err error) { done(err) })
	}
}

func (w *queries) Check(r *Run) error {
	mayFail := w.wasSmall || !r.WholeSince(*w.began)
	w.shutOut = nil
	for _, c := range w.counters {
		err := c.finishRename(r)
		if err != nil {
			return fmt.Errorf("%s: %w", c.kind, err)
		}
		if c.watched {
			c.raise(r)
		}
	}
	// Long enough for a failing query's slowest pace, and to catch a lying source.
	r.RunFor(2 * quietTime)
	for _, c := range w.counters {
		if err := c.check(r, mayFail); err != nil {
			return fmt.Errorf("%s: %w", c.kind, err)
		}
	}
	for i := range w.names {
		name := fmt.Sprint("changing-", i)
		q, err := describeQuery(r, name)
		if err != nil && status.Code(err) != codes.NotFound {
			return err
		}
		if err := w.names[i].Check(name, q.GetSpec().GetInbox()); err != nil {
			return err
		}
	}
	return r.Eventually(2*time.Minute, func() error { return checkRunning(r) })
}

func describeQuery(r *Run, name string) (*peercqv1.Query, error) {
	return sim.Await(r.Cluster, func(done func(*peercqv1.Query, error)) {
		r.Pick().Node.Queries.Do(queryUser, name, cqpb.Action_ACTION_DESCRIBE, done)
	})
}

// checkRunning passes when exactly the listed queries are owned, those that should
// run are on time and executed once each, and no other has left a record.
func checkRunning(r *Run) error {
	listed, err := sim.Await(r.Cluster, func(done func([]*peercqv1.Query, error)) {
		r.Pick().Node.Queries.List(queryUser, &peercqv1.ListQueriesRequest{}, "", 100, func(page []*peercqv1.Query, _ string, err error) { done(page, err) })
	})
	if err != nil {
		return err
	}
	ids := map[string]bool{}
	running := 0
	for _, q := range listed {
		ids[q.Id] = true
		idle := q.Name == paused && q.State == "paused" || (q.Name == counted || q.Name == timed) && q.State == "stopped"
		if idle {
			continue
		}
		running++
		if q.State != "active" || q.Executor == "" {
			return fmt.Errorf("%s is %s at %q: %s%s", q.Name, q.State, q.Executor, q.Error, q.Late)
		}
	}
	var owned, executing int
	for _, p := range r.Live() {
		owned += p.Node.Queries.Owned()
		executing += p.Node.Queries.Executing()
		p.Records(func(record replica.Record, _ []byte) {
			if record.Key.Space&0xf0 == replica.QuerySpaces && !record.Deleted && !ids[record.Key.Position.String()] {
				err = fmt.Errorf("%s still has %q in space %#x", p.Address(), record.Key.Name, record.Key.Space)
			}
		})
	}
	if err == nil && (owned != len(listed) || executing != running) {
		err = fmt.Errorf("of %d queries, %d running, %d are owned and %d executed", len(listed), running, owned, executing)
	}
	return err
}
