package faults

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const queryUser = "model"

// queries checks promises 2 and 4 on continual queries: every change is told,
// none twice unless the ring was in parts, and a deleted query stays deleted.
type queries struct {
	web      sources.Web
	counters [4]counter
	// names are posted, moved to other URLs and deleted.
	names  [4]Register
	writes int
}

// counter is a page that counts up, and the query that watches it.
type counter struct {
	// The page stays at zero until a check of it has been acknowledged.
	watched bool
	asked   time.Time
	// raised holds when the page came to each value.
	raised []Moment
}

func counterName(i int) string { return fmt.Sprint("counter-", i) }

func pageURL(name string) string { return "http://" + name + ".example/" }

func (w *queries) Configure(p *sim.Peer, cfg *node.Config) { cfg.Sources = w.web.Sources(p) }

func (w *queries) Step(r *Run) {
	switch p, i := r.Pick(), r.Rand().IntN(len(w.counters)); {
	case p == nil:
	case r.Rand().IntN(4) == 0:
		w.rewrite(r, p, i)
	case w.counters[i].watched:
		w.raise(r, i)
		if r.Rand().IntN(8) == 0 {
			p.Node.Queries.Do(queryUser, counterName(i), cqpb.Action_ACTION_CHECK, func(*peercqv1.Query, error) {})
		}
	case r.Now().Sub(w.counters[i].asked) > 20*time.Second:
		w.watch(r, p, i)
	}
}

func (w *queries) raise(r *Run, i int) {
	c := &w.counters[i]
	w.web.Page(pageURL(counterName(i))).Body, c.raised = strconv.Itoa(len(c.raised)), append(c.raised, r.Mark())
}

func (w *queries) watch(r *Run, p *sim.Peer, i int) {
	c, name, service := &w.counters[i], counterName(i), p.Node.Queries
	if c.asked = r.Now(); c.raised == nil {
		w.web.Page(pageURL(name)).ETag = i%2 == 0
		w.raise(r, i)
	}
	began := r.Mark()
	service.Apply(queryUser, []*peercqv1.QuerySpec{{Name: name, Url: pageURL(name), Every: "1s", Inbox: name}}, cq.ApplyOptions{}, func(_ []*peercqv1.QueryOutcome, err error) {
		if err == nil {
			service.Do(queryUser, name, cqpb.Action_ACTION_CHECK, func(_ *peercqv1.Query, err error) {
				// In a split ring, the same name may have been posted on the other side too.
				c.watched = c.watched || err == nil && r.WholeSince(began)
			})
		}
	})
}

func (w *queries) rewrite(r *Run, p *sim.Peer, i int) {
	g, name := &w.names[i], fmt.Sprint("changing-", i)
	switch w.writes++; {
	case !g.Idle(r):
	case r.Rand().IntN(3) == 0:
		p.Node.Queries.Delete(queryUser, name, g.Write(r, p, absent))
	default:
		q := &peercqv1.QuerySpec{Name: name, Url: pageURL(fmt.Sprint("shared-", r.Rand().IntN(2))), Every: "2s", Inbox: fmt.Sprint("v", w.writes)}
		w.web.Page(q.Url).Body = q.Inbox
		done := g.Write(r, p, q.Inbox)
		p.Node.Queries.Apply(queryUser, []*peercqv1.QuerySpec{q}, cq.ApplyOptions{}, func(_ []*peercqv1.QueryOutcome, err error) { done(err) })
	}
}

func (w *queries) Check(r *Run) error {
	for i := range w.counters {
		if w.counters[i].watched {
			w.raise(r, i)
		}
	}
	r.RunFor(quietTime)
	for i := range w.counters {
		if err := w.checkTold(r, i); err != nil {
			return fmt.Errorf("%s: %w", counterName(i), err)
		}
	}
	for i := range w.names {
		name := fmt.Sprint("changing-", i)
		q, err := sim.Await(r.Cluster, func(done func(*peercqv1.Query, error)) {
			r.Pick().Node.Queries.Do(queryUser, name, cqpb.Action_ACTION_DESCRIBE, done)
		})
		if status.Code(err) == codes.NotFound {
			err = nil
		}
		if err = errors.Join(err, w.names[i].Check(name, q.GetSpec().GetInbox())); err != nil {
			return err
		}
	}
	var listed []*peercqv1.Query
	err := r.Await(func(done func(error)) {
		r.Pick().Node.Queries.List(queryUser, &peercqv1.ListQueriesRequest{}, "", 100, func(page []*peercqv1.Query, _ string, err error) {
			listed = page
			done(err)
		})
	})
	if err != nil {
		return err
	}
	return r.Eventually(2*time.Minute, func() error { return checkRunning(r, listed) })
}

// checkTold passes when the notifications lead without a gap from zero to the page's value.
func (w *queries) checkTold(r *Run, i int) error {
	c := &w.counters[i]
	told, err := sources.Inbox(r.Cluster, queryUser, counterName(i))
	if err != nil || !c.watched {
		return err
	}
	reached := map[string]bool{"0": true}
	told = slices.DeleteFunc(told, func(n *peercqv1.Notification) bool { return n.Kind != notification.KindChange })
	for _, n := range told {
		previous, _ := strconv.Atoi(n.Previous)
		whole := r.WholeSince(c.raised[min(previous, int(n.GetValue()))])
		if whole && (reached[n.Text] || n.GetValue() <= float64(previous)) {
			return fmt.Errorf("the change from %s to %s is told twice, or never happened", n.Previous, n.Text)
		}
		reached[n.Text] = true
	}
	for _, n := range told {
		if !reached[n.Previous] {
			return fmt.Errorf("the change to %s was remembered but not told", n.Previous)
		}
	}
	if last := strconv.Itoa(len(c.raised) - 1); !reached[last] {
		return fmt.Errorf("the last change, to %s, was not told", last)
	}
	return nil
}

// checkRunning passes when exactly the listed queries are owned and executed,
// once each, and no other has left a record.
func checkRunning(r *Run, listed []*peercqv1.Query) (err error) {
	ids := map[string]bool{}
	for _, q := range listed {
		if ids[q.Id] = true; q.State != "active" || q.Executor == "" {
			return fmt.Errorf("%s is %s at %q: %s", q.Name, q.State, q.Executor, q.Error)
		}
	}
	owned, executing := 0, 0
	for _, p := range r.Live() {
		owned, executing = owned+p.Node.Queries.Owned(), executing+p.Node.Queries.Executing()
		p.Records(func(record replica.Record, _ []byte) {
			if record.Key.Space&0xf0 == replica.QuerySpaces && !record.Deleted && !ids[record.Key.Position.String()] {
				err = fmt.Errorf("%s still has %q in space %#x", p.Address(), record.Key.Name, record.Key.Space)
			}
		})
	}
	if err == nil && (owned != len(listed) || executing != len(listed)) {
		err = fmt.Errorf("of %d queries, %d are owned and %d executed", len(listed), owned, executing)
	}
	return err
}
