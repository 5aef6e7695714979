// Package dispatch decides when each pending delivery is attempted. Every
// target has a lane of its own, so that a slow or dead one delays no other. It
// holds nothing that the inbox's records could not rebuild.
package dispatch

import (
	"cmp"
	"time"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/target"
)

const (
	// MaxRunning bounds a peer's attempts under way. Targets whose last attempt
	// failed get at most half of them.
	MaxRunning = 512
	// A webhook gets one request at a time, in order, until it falls behind.
	// Then it gets one more for each backlogStep that wait, up to maxWidth.
	backlogStep = 64
	maxWidth    = 8
	// After so many different jobs have failed in a row, the target is to blame.
	// It is then probed with one job at a time, however many wait.
	outageAfter = 3
	treeDegree  = 16
)

var outagePause = env.Backoff{First: time.Second, Max: 30 * time.Second}

// spacing is the gap between two messages that each service asks for.
var spacing = map[target.Kind]time.Duration{
	target.Slack:    time.Second,
	target.Telegram: time.Second,
	target.Discord:  500 * time.Millisecond,
}

// Job is one pending delivery. Times are Unix microseconds.
type Job struct {
	// Due is its earliest time. Of the jobs that are due, the first to have
	// arrived goes first.
	Due, Arrival int64
	Inbox, Note  keyspace.ID
	Slot         uint8
}

func byArrival(a, b Job) bool {
	if a.Arrival != b.Arrival {
		return a.Arrival < b.Arrival
	}
	return cmp.Or(a.Inbox.Compare(b.Inbox), a.Note.Compare(b.Note), cmp.Compare(a.Slot, b.Slot)) < 0
}

func byDue(a, b Job) bool { return a.Due < b.Due || a.Due == b.Due && byArrival(a, b) }

// Outcome is what an attempt showed of its target.
type Outcome int

// The outcomes.
const (
	// Skipped means that nothing was sent.
	Skipped Outcome = iota
	// Answered means that the target accepted the job, or refused it for good.
	Answered
	// Failed means that it may take the job later.
	Failed
)

// Dispatcher holds one peer's pending deliveries.
type Dispatcher struct {
	env     env.Env
	attempt func(Job, func(Outcome))
	nodes   *btree.FreeListG[Job]
	lanes   map[string]*lane
	running int
	// Lanes that wait for running to fall, by whether their last attempt failed.
	healthy, ailing []*lane
	runningAiling   int
}

type lane struct {
	target     string
	kind       target.Kind
	due, later *btree.BTreeG[Job]
	running    int
	// rest is the end of a pause of our own, and requested of the target's.
	rest, requested int64
	failures        int
	lastFailed      keyspace.ID
	timer           env.Timer
	woken, queued   bool
}

// New makes a dispatcher. It forgets a job as it passes it to attempt, which
// must call back exactly once, and Add the job again if it is to be retried.
func New(e env.Env, attempt func(job Job, done func(Outcome))) *Dispatcher {
	return &Dispatcher{env: e, attempt: attempt, nodes: btree.NewFreeListG[Job](4), lanes: map[string]*lane{}}
}

// Add schedules a job.
func (d *Dispatcher) Add(to string, job Job) {
	l := d.lane(to)
	l.later.ReplaceOrInsert(job)
	d.wake(l)
}

// Remove cancels a job, unless it has been started.
func (d *Dispatcher) Remove(to string, job Job) {
	if l, ok := d.lanes[to]; ok {
		l.due.Delete(job)
		l.later.Delete(job)
		d.wake(l)
	}
}

// Pause leaves a target alone until the time that it asked for.
func (d *Dispatcher) Pause(to string, until int64) {
	l := d.lane(to)
	l.requested = max(l.requested, until)
	d.wake(l)
}

// Resume gives a target a fresh start.
func (d *Dispatcher) Resume(to string) {
	if l, ok := d.lanes[to]; ok {
		l.requested, l.failures = 0, 0
		l.rest = min(l.rest, d.env.Now().Add(spacing[l.kind]).UnixMicro())
		d.wake(l)
	}
}

func (d *Dispatcher) lane(to string) *lane {
	l, ok := d.lanes[to]
	if !ok {
		l = &lane{
			target: to, kind: target.KindOf(to),
			due: btree.NewWithFreeListG(treeDegree, byArrival, d.nodes), later: btree.NewWithFreeListG(treeDegree, byDue, d.nodes),
		}
		d.lanes[to] = l
	}
	return l
}

// wake looks at a lane once the caller has finished changing it.
func (d *Dispatcher) wake(l *lane) {
	if !l.woken {
		l.woken = true
		d.advanceAfter(l, 0)
	}
}

func (d *Dispatcher) advanceAfter(l *lane, wait time.Duration) {
	if l.timer != nil {
		l.timer.Stop()
	}
	l.timer = d.env.After(wait, func() {
		l.woken = false
		d.advance(l)
	})
}

// advance starts what a lane may start now, and arranges to be called again.
func (d *Dispatcher) advance(l *lane) {
	now := d.env.Now().UnixMicro()
	for job, ok := l.later.Min(); ok && job.Due <= now; job, ok = l.later.Min() {
		l.later.DeleteMin()
		l.due.ReplaceOrInsert(job)
	}
	for !l.queued && l.running < l.width() {
		next := max(l.rest, l.requested)
		if job, ok := l.later.Min(); ok && l.due.Len() == 0 {
			next = max(next, job.Due)
		}
		switch {
		case next > now:
			if !l.woken {
				d.advanceAfter(l, time.Duration(next-now)*time.Microsecond)
			}
			return
		case l.due.Len() == 0:
			if l.running == 0 && !l.woken {
				l.timer.Stop()
				delete(d.lanes, l.target)
			}
			return
		case d.hasRoom(l.failures > 0):
			d.start(l)
		case l.failures > 0:
			l.queued, d.ailing = true, append(d.ailing, l)
		default:
			l.queued, d.healthy = true, append(d.healthy, l)
		}
	}
}

func (l *lane) width() int {
	if l.kind != target.Webhook || l.failures >= outageAfter {
		return 1
	}
	return min(1+l.due.Len()/backlogStep, maxWidth)
}

func (d *Dispatcher) hasRoom(ailing bool) bool {
	return d.running < MaxRunning && (!ailing || d.runningAiling < MaxRunning/2)
}

func (d *Dispatcher) start(l *lane) {
	job, _ := l.due.DeleteMin()
	ailing := min(l.failures, 1)
	l.running, d.running, d.runningAiling = l.running+1, d.running+1, d.runningAiling+ailing
	d.attempt(job, func(outcome Outcome) {
		// On a later turn, so that a run of skipped jobs does not hold the loop.
		d.env.After(0, func() {
			l.running, d.running, d.runningAiling = l.running-1, d.running-1, d.runningAiling-ailing
			d.learn(l, job, outcome)
			d.wake(l)
			d.admit(&d.healthy, false)
			d.admit(&d.ailing, true)
		})
	})
}

func (d *Dispatcher) learn(l *lane, job Job, outcome Outcome) {
	switch {
	case outcome == Skipped:
		return
	case outcome == Answered:
		l.failures, l.lastFailed = 0, keyspace.ID{}
	case job.Note != l.lastFailed:
		l.failures, l.lastFailed = l.failures+1, job.Note
	}
	rest := spacing[l.kind]
	if l.failures >= outageAfter {
		rest = max(rest, outagePause.Wait(d.env, l.failures-outageAfter+1))
	}
	l.rest = d.env.Now().Add(rest).UnixMicro()
}

// admit gives the room that there is to the lanes that have waited longest.
func (d *Dispatcher) admit(queue *[]*lane, ailing bool) {
	for len(*queue) > 0 && d.hasRoom(ailing) {
		l := (*queue)[0]
		*queue, l.queued = (*queue)[1:], false
		d.advance(l)
	}
}
