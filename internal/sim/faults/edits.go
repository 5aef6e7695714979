package faults

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// newEdits checks, in the weather of the workload queries, that neither a new name
// nor a new item loses a change or erases a history.
func newEdits() Workload { return queriesOf(renamed, recut) }

// renaming takes a counter's query back and forth between two names. Like a user,
// it repeats a rename until that succeeds.
type renaming struct {
	// moved says that the query has its second name.
	moved bool
	// unfinished says that a rename has begun, and has not been acknowledged.
	unfinished bool
	// caller runs the call that is under way, if one is.
	caller     *sim.Peer
	callerNode *node.Node
}

// names gives the name that a counter's query has, and the other.
func (c *counter) names() (now, next string) {
	if c.renaming.moved {
		return c.kind + "-again", c.kind
	}
	return c.kind, c.kind + "-again"
}

func (c *counter) name() string {
	now, _ := c.names()
	return now
}

func (g *renaming) isIdle() bool {
	return g.caller == nil || !g.caller.Up() || g.caller.Node != g.callerNode
}

func (c *counter) rename(p *sim.Peer, done func(error)) {
	g := &c.renaming
	g.unfinished = true
	g.caller = p
	g.callerNode = p.Node
	from, to := c.names()
	p.Node.Queries.Rename(queryUser, from, to, func(_ *peercqv1.Query, err error) {
		g.caller = nil
		if err == nil {
			g.moved = !g.moved
			g.unfinished = false
		}
		if status.Code(err) == codes.FailedPrecondition {
			// It says to repeat the rename before this one.
			g.moved = !g.moved
		}
		done(err)
	})
}

// finishRename repeats an interrupted rename, once the ring has healed.
func (c *counter) finishRename(r *Run) error {
	if c.kind != renamed || !c.watched {
		return nil
	}
	g := &c.renaming
	return r.Eventually(quietTime, func() error {
		if !g.isIdle() {
			return errors.New("a rename does not end")
		}
		_, former := c.names()
		_, err := describeQuery(r, former)
		if err == nil && !g.unfinished && !r.WholeSince(c.raised[0]) {
			// A part of the ring has acknowledged it without knowing of the former name.
			g.moved = !g.moved
			g.unfinished = true
		}
		if !g.unfinished {
			return nil
		}
		err = r.Await(func(done func(error)) { c.rename(r.Pick(), done) })
		return cmp.Or(err, errors.New("a rename had to be repeated"))
	})
}

// editItem gives the query another clean-up, which leaves its text as it is.
func (c *counter) editItem(p *sim.Peer) {
	queries := p.Node.Queries
	queries.Spec(queryUser, c.kind, func(stored *peercqv1.QuerySpec, err error) {
		if err != nil {
			return
		}
		q := c.spec()
		q.Drop = []string{fmt.Sprint("never ", len(c.raised))}
		queries.Apply(queryUser, []*peercqv1.QuerySpec{q}, cq.ApplyOptions{EditOf: stored}, func([]*peercqv1.QueryOutcome, error) {})
	})
}

// checkNewBaselines passes when no edit of the item was told as a change, and the
// query has kept up with its page.
func (c *counter) checkNewBaselines(q *peercqv1.Query, told []*peercqv1.Notification) error {
	for _, n := range told {
		if n.Previous == n.Text || n.Previous == "" {
			return fmt.Errorf("the baseline %s is told as a change", n.Text)
		}
	}
	if q.Text != c.page.Body {
		return fmt.Errorf("it has %s, and its page %s", q.Text, c.page.Body)
	}
	return nil
}

// checkNothingErased passes when the query has one name, and its history has the
// first text and every one that a change was told from. What it was told to may be
// missing, if an owner stopped before that write was acknowledged.
func (c *counter) checkNothingErased(r *Run, told []*peercqv1.Notification) error {
	name, other := c.names()
	_, err := describeQuery(r, other)
	if status.Code(err) != codes.NotFound {
		return errors.Join(fmt.Errorf("its former name %s is not gone", other), err)
	}
	page, err := sim.Await(r.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
		r.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: queryUser, Name: name, Limit: record.MaxHistory}, done)
	})
	// Of two sides of a partition, one's history wins.
	if err != nil || !r.WholeSince(c.raised[0]) || len(page.Entries) == record.MaxHistory {
		return err
	}
	texts := []string{"0"}
	for _, n := range told {
		texts = append(texts, n.Previous)
	}
	for _, text := range texts {
		if !slices.ContainsFunc(page.Entries, func(entry *peercqv1.QueryHistoryEntry) bool { return entry.Text == text }) {
			return fmt.Errorf("its history has lost %s", text)
		}
	}
	return nil
}
