package faults

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cq/history"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/sim/sources"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The kinds of counter, which are also the names of their queries and inboxes.
const (
	plain = "plain"
	// tagged sends an ETag, and lying a date that never moves.
	tagged = "tagged"
	lying  = "lying"
	// confirmed has confirm: 2.
	confirmed = "confirmed"
	// feed gains an entry at each count.
	feed = "feed"
	// edited is given other schedules and labels, which must keep its memory.
	edited = "edited"
	// renamed is given other names, and recut other clean-ups. Neither may erase anything.
	renamed = "renamed"
	recut   = "recut"
	// paused is paused and resumed.
	paused = "paused"
	// counted stops after stopCount changes, and timed after stopAfter.
	counted = "counted"
	timed   = "timed"
)

var counterKinds = []string{plain, tagged, lying, confirmed, feed, edited, paused, counted, timed}

// reappliedKinds are saved again and again without a change, as from a file.
var reappliedKinds = []string{plain, feed, paused}

const (
	stopCount = 3
	stopAfter = 40 * time.Second
)

// counter is a page that counts up, and the query that watches it.
type counter struct {
	kind string
	page *sources.Page
	// render is nil unless the page needs a browser.
	render *peercqv1.RenderSpec
	// The page stays at zero until a check of it has been acknowledged.
	watched bool
	asked   time.Time
	// raised holds when the page came to each value.
	raised []Moment
	// pause is paused, or absent for a query that runs.
	pause Register
	// watchedAt is when it became watched.
	watchedAt Moment
	// saved holds when it was saved again.
	saved    []Moment
	renaming renaming
}

func (c *counter) spec() *peercqv1.QuerySpec {
	q := &peercqv1.QuerySpec{Name: c.kind, Url: pageURL(c.kind), Every: "1s", Inbox: c.kind, Feed: c.kind == feed}
	addReach(q)
	q.Render = proto.CloneOf(c.render)
	switch c.kind {
	case confirmed:
		q.Confirm = 2
	case counted:
		q.Stop = &peercqv1.StopSpec{Count: stopCount}
	case timed:
		q.Stop = &peercqv1.StopSpec{After: stopAfter.String()}
	}
	return q
}

func (c *counter) step(r *Run, p *sim.Peer) {
	if !c.watched {
		if r.Now().Sub(c.asked) > 20*time.Second {
			c.watch(r, p)
		}
		return
	}
	c.raise(r)
	switch chance := r.Rand().IntN(8); {
	case chance == 0:
		p.Node.Queries.Do(queryUser, c.name(), cqpb.Action_ACTION_CHECK, func(*peercqv1.Query, error) {})
	case chance < 3 && c.kind == edited && c.maySave(r):
		c.edit(r, p)
	case chance < 3 && c.kind == renamed && c.renaming.isIdle() && r.WholeSince(r.Mark()):
		c.rename(p, func(error) {})
	case chance < 3 && c.kind == recut:
		c.editItem(p)
	case chance < 3 && c.kind == paused && c.pause.Idle(r):
		c.pauseOrResume(r, p)
	case chance == 3 && slices.Contains(reappliedKinds, c.kind) && c.maySave(r):
		c.save(r, p, c.spec())
	}
}

func (c *counter) watch(r *Run, p *sim.Peer) {
	c.asked = r.Now()
	if c.raised == nil {
		c.page.ETag = c.kind == tagged
		if c.kind == lying {
			c.page.LastModified = "Mon, 01 Jan 2029 00:00:00 GMT"
		}
		c.raise(r)
	}
	began := r.Mark()
	service := p.Node.Queries
	service.Apply(queryUser, []*peercqv1.QuerySpec{c.spec()}, cq.ApplyOptions{}, func(_ []*peercqv1.QueryOutcome, err error) {
		if err != nil {
			return
		}
		service.Do(queryUser, c.kind, cqpb.Action_ACTION_CHECK, func(q *peercqv1.Query, _ error) {
			// In a split ring, the same name may have been posted on the other side too.
			if !c.watched && q.GetLastChange() != nil && r.WholeSince(began) {
				c.watched = true
				c.watchedAt = r.Mark()
			}
		})
	})
}

func (c *counter) raise(r *Run) {
	value := len(c.raised)
	c.raised = append(c.raised, r.Mark())
	if c.kind != feed {
		c.page.Body = strconv.Itoa(value)
		return
	}
	older := strings.TrimPrefix(cmp.Or(c.page.Body, "</rss>"), "<rss>")
	c.page.Body = fmt.Sprintf("<rss><item><guid>%d</guid><title>%[1]d</title></item>%s", value, older)
}

func (c *counter) edit(r *Run, p *sim.Peer) {
	q := c.spec()
	q.Every = fmt.Sprint(1+r.Rand().IntN(3), "s")
	q.Labels = map[string]string{"edit": strconv.Itoa(len(c.raised))}
	c.save(r, p, q)
}

// maySave is false only when a twin could pass for the elder: clocks differ by more
// than the query's age, and a peer may not know that anything is out of reach.
func (c *counter) maySave(r *Run) bool {
	now := r.Mark()
	return !r.Skewed || r.WholeSince(now) || CalmBetween(c.watchedAt, now) && r.Accountable(now)
}

func (c *counter) save(r *Run, p *sim.Peer, q *peercqv1.QuerySpec) {
	c.saved = append(c.saved, r.Mark())
	p.Node.Queries.Apply(queryUser, []*peercqv1.QuerySpec{q}, cq.ApplyOptions{}, func([]*peercqv1.QueryOutcome, error) {})
}

// mayHaveTwin reports whether it may have been saved while the ring was in parts, and
// so have begun a second time, with a baseline of its own.
func (c *counter) mayHaveTwin(r *Run) bool { return len(c.saved) > 0 && !r.WholeSince(c.saved[0]) }

// checkHistory passes when the history still begins with the first check.
func (c *counter) checkHistory(r *Run) error {
	page, err := sim.Await(r.Cluster, func(done func(*cqpb.HistoryResponse, error)) {
		r.Pick().Node.Queries.History(&cqpb.HistoryRequest{User: queryUser, Name: c.kind, Limit: record.MaxHistory, WithoutDiffs: true}, done)
	})
	if err != nil || len(page.Entries) == record.MaxHistory {
		return err
	}
	if !slices.ContainsFunc(page.Entries, func(e *peercqv1.QueryHistoryEntry) bool { return e.Kind == history.KindFirst && e.Text == "0" }) {
		return errors.New("its history has lost the first check")
	}
	return nil
}

func (c *counter) pauseOrResume(r *Run, p *sim.Peer) {
	action := cqpb.Action_ACTION_RESUME
	value := absent
	if r.Rand().IntN(2) == 0 {
		action = cqpb.Action_ACTION_PAUSE
		value = paused
	}
	done := c.pause.Write(r, p, value)
	p.Node.Queries.Do(queryUser, c.kind, action, func(_ *peercqv1.Query, err error) { done(err) })
}

// check passes when the query is in the state that it should be in, and has told
// what it should have. MayFail allows for a peer that was shut out and alone.
func (c *counter) check(r *Run, mayFail bool) error {
	if !c.watched {
		return nil
	}
	q, err := describeQuery(r, c.name())
	if err != nil {
		return err
	}
	told, err := sources.Inbox(r.Cluster, queryUser, c.kind)
	if err != nil {
		return err
	}
	byKind := map[string][]*peercqv1.Notification{}
	for _, n := range told {
		byKind[n.Kind] = append(byKind[n.Kind], n)
	}
	if failing := byKind[notification.KindFailing]; len(failing) > 0 && !mayFail {
		return fmt.Errorf("a source that other peers reach is told as failing: %s", failing[0].Reason)
	}
	changes := byKind[notification.KindChange]
	switch c.kind {
	case feed:
		return c.checkEntries(r, changes)
	case renamed:
		return errors.Join(c.checkNothingErased(r, changes), c.checkChanges(r, q, changes))
	case recut:
		return errors.Join(c.checkNothingErased(r, changes), c.checkNewBaselines(q, changes))
	}
	return errors.Join(
		c.checkPause(q),
		c.checkHistory(r),
		c.checkStop(r, q, len(changes), len(byKind[notification.KindStopped])),
		c.checkChanges(r, q, changes),
	)
}

func (c *counter) checkPause(q *peercqv1.Query) error {
	if q.State == "paused" {
		return c.pause.Check("its pause", paused)
	}
	return c.pause.Check("its pause", absent)
}

func (c *counter) checkStop(r *Run, q *peercqv1.Query, changes, stops int) error {
	stopped := q.State == "stopped"
	whole := r.WholeSince(c.raised[0])
	switch {
	case stopped && stops == 0:
		return errors.New("it has stopped without telling")
	case whole && stops > 1:
		return errors.New("its stop is told twice")
	case c.kind == counted && whole && (changes > stopCount || stopped != (changes == stopCount)):
		return fmt.Errorf("it is %s after %d changes", q.State, changes)
	case c.kind == timed && !stopped && r.PeerAt(q.Owner).Env().Now().Sub(q.Created.AsTime()) > stopAfter+30*time.Second:
		return errors.New("its time is up by its owner's clock, and it has not stopped")
	}
	return nil
}

// checkChanges passes when the notifications lead without a gap from zero to the
// page's value, or to the query's own if it no longer runs.
func (c *counter) checkChanges(r *Run, q *peercqv1.Query, told []*peercqv1.Notification) error {
	sightings := map[string]int{}
	for _, visit := range c.page.Visits {
		sightings[visit.Body]++
	}
	reached := map[string]bool{"0": true}
	for _, n := range told {
		previous, _ := strconv.Atoi(n.Previous)
		whole := r.WholeSince(c.raised[min(previous, int(n.GetValue()))])
		if whole && (reached[n.Text] || n.GetValue() <= float64(previous)) {
			return fmt.Errorf("the change from %s to %s is told twice, or never happened", n.Previous, n.Text)
		}
		if c.kind == confirmed && sightings[n.Text] < 2 {
			return fmt.Errorf("the change to %s is told after one check", n.Text)
		}
		reached[n.Text] = true
	}
	for _, n := range told {
		previous, _ := strconv.Atoi(n.Previous)
		ofTwin := c.mayHaveTwin(r) && !r.WholeSince(c.raised[previous])
		if !reached[n.Previous] && !ofTwin {
			return fmt.Errorf("the change to %s was remembered but not told", n.Previous)
		}
	}
	last := c.page.Body
	if q.State == "paused" || q.State == "stopped" {
		last = q.Text
	}
	if !reached[last] {
		return fmt.Errorf("the last change, to %s, was not told", last)
	}
	return nil
}

// checkEntries passes when each entry but the first is told exactly once. Even
// the two sides of a partition give an entry the same id, but a twin does not.
func (c *counter) checkEntries(r *Run, told []*peercqv1.Notification) error {
	times := map[string]int{}
	for _, n := range told {
		times[n.Fields["title"]]++
	}
	for entry := range c.raised {
		got := times[strconv.Itoa(entry)]
		byTwin := got > 1 && c.mayHaveTwin(r) && !r.WholeSince(c.raised[entry])
		if got != min(entry, 1) && !byTwin {
			return fmt.Errorf("entry %d is told %d times", entry, got)
		}
	}
	return nil
}
