// Package dispatch decides when each pending delivery is attempted. Like a mail
// server, it keeps a queue for each target, so that a slow or dead one delays no
// other. It holds nothing that the inbox's records could not rebuild.
//
// Whatever changes a queue wakes it. On the next turn of the loop, advance starts
// the attempts that the target's pace and the peer's limit allow, and sets a timer
// for the rest.
package dispatch

import (
	"time"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
)

// MaxRunning bounds a peer's attempts under way. Targets whose last attempt
// failed get at most half of them.
const MaxRunning = 512

// Dispatcher holds one peer's pending deliveries.
type Dispatcher struct {
	env     env.Env
	attempt func(Job, func(Outcome))
	// queues has an entry for each target with a job, an attempt or a pause.
	queues map[string]*targetQueue
	// nodes is shared by the trees of all queues, so that a small queue stays small.
	nodes *btree.FreeListG[Job]

	// running counts the attempts under way.
	running int
	// runningFailing counts those of them whose target was failing at their start.
	runningFailing int
	// The queues that wait for those counts to fall, the longest waiting first.
	waitingHealthy []*targetQueue
	waitingFailing []*targetQueue
}

// New makes a dispatcher. It forgets a job as it passes it to attempt, which
// must call back exactly once, and Add the job again if it is to be retried.
func New(e env.Env, attempt func(job Job, done func(Outcome))) *Dispatcher {
	return &Dispatcher{
		env:     e,
		attempt: attempt,
		queues:  map[string]*targetQueue{},
		nodes:   btree.NewFreeListG[Job](4),
	}
}

// Add schedules a job.
func (d *Dispatcher) Add(to string, job Job) {
	q := d.openQueue(to)
	q.deferred.ReplaceOrInsert(job)
	d.wake(q)
}

// Remove cancels a job, unless it has been started.
func (d *Dispatcher) Remove(to string, job Job) {
	q, ok := d.queues[to]
	if !ok {
		return
	}
	q.due.Delete(job)
	q.deferred.Delete(job)
	d.wake(q)
}

// Pause leaves a target alone until the time that it asked for.
func (d *Dispatcher) Pause(to string, until int64) {
	q := d.openQueue(to)
	q.retryAfter = max(q.retryAfter, until)
	d.wake(q)
}

// Resume gives a target a fresh start. Only the service's spacing still holds.
func (d *Dispatcher) Resume(to string) {
	q, ok := d.queues[to]
	if !ok {
		return
	}
	q.retryAfter = 0
	q.failures = 0
	q.pacedUntil = min(q.pacedUntil, d.env.Now().Add(Spacing(q.kind)).UnixMicro())
	d.wake(q)
}

// openQueue returns a target's queue, and makes one if there is none.
func (d *Dispatcher) openQueue(to string) *targetQueue {
	q, ok := d.queues[to]
	if !ok {
		q = newTargetQueue(to, d.nodes)
		d.queues[to] = q
	}
	return q
}

// wake advances a queue once the caller has finished changing it.
func (d *Dispatcher) wake(q *targetQueue) {
	if q.woken {
		return
	}
	q.woken = true
	d.advanceAfter(q, 0)
}

// advanceAfter replaces the queue's timer.
func (d *Dispatcher) advanceAfter(q *targetQueue, wait time.Duration) {
	if q.timer != nil {
		q.timer.Stop()
	}
	q.timer = d.env.After(wait, func() {
		q.woken = false
		d.advance(q)
	})
}

// advance starts what a queue may start now. It is called again by the queue's
// timer, by the end of one of its attempts, or when the peer has room again.
func (d *Dispatcher) advance(q *targetQueue) {
	env.Assert(d.queues[q.target] == q, "a target has one queue")
	now := d.env.Now().UnixMicro()
	q.promoteDue(now)
	for !q.waitingForRoom && q.running < q.concurrency() {
		next := q.nextStart()
		switch {
		case next > now:
			if !q.woken {
				d.advanceAfter(q, time.Duration(next-now)*time.Microsecond)
			}
			return
		case q.due.Len() == 0:
			d.closeIfIdle(q)
			return
		case d.hasRoom(q.isFailing()):
			d.start(q)
		default:
			d.waitForRoom(q)
		}
	}
}

// closeIfIdle forgets a queue that has no job and no pause left.
func (d *Dispatcher) closeIfIdle(q *targetQueue) {
	if q.running > 0 || q.woken {
		return
	}
	env.Assert(q.due.Len() == 0 && q.deferred.Len() == 0, "no job is forgotten with its queue")
	q.timer.Stop()
	delete(d.queues, q.target)
}

// hasRoom reports whether the peer may start an attempt at a healthy target, or
// at a failing one.
func (d *Dispatcher) hasRoom(failing bool) bool {
	if failing && d.runningFailing >= MaxRunning/2 {
		return false
	}
	return d.running < MaxRunning
}

func (d *Dispatcher) waitForRoom(q *targetQueue) {
	q.waitingForRoom = true
	if q.isFailing() {
		d.waitingFailing = append(d.waitingFailing, q)
	} else {
		d.waitingHealthy = append(d.waitingHealthy, q)
	}
}

// start begins an attempt at the first of a queue's due jobs.
func (d *Dispatcher) start(q *targetQueue) {
	job, ok := q.due.DeleteMin()
	env.Assert(ok, "an attempt starts with a due job")
	wasFailing := q.isFailing()
	q.running++
	d.running++
	if wasFailing {
		d.runningFailing++
	}
	env.Assert(d.running <= MaxRunning, "the attempts under way are bounded")
	d.attempt(job, func(outcome Outcome) {
		// On a later turn, so that a run of skipped jobs does not hold the loop.
		d.env.After(0, func() { d.finish(q, job, wasFailing, outcome) })
	})
}

// finish ends an attempt, and passes on the room that it leaves.
func (d *Dispatcher) finish(q *targetQueue, job Job, wasFailing bool, outcome Outcome) {
	env.Assert(q.running > 0, "an attempt reports one outcome")
	q.running--
	d.running--
	if wasFailing {
		d.runningFailing--
	}
	q.recordOutcome(d.env, job, outcome)
	d.wake(q)
	d.admit(&d.waitingHealthy, false)
	d.admit(&d.waitingFailing, true)
}

// admit gives the room that there is to the queues that have waited longest.
func (d *Dispatcher) admit(waiting *[]*targetQueue, failing bool) {
	for len(*waiting) > 0 && d.hasRoom(failing) {
		q := (*waiting)[0]
		*waiting = (*waiting)[1:]
		env.Assert(q.waitingForRoom, "a queue waits for room once")
		q.waitingForRoom = false
		d.advance(q)
	}
}
