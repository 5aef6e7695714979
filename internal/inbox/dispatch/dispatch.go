// Package dispatch decides when each pending delivery is attempted. Like a mail
// server, it keeps a queue for each target, so that a slow or dead one delays no
// other. It holds nothing that the inbox's records could not rebuild.
//
// Whatever changes a queue wakes it. On the next turn of the loop, advance starts
// the attempts that the target's pace (allowance.go) and the shares of its host and
// of the peer (share.go) allow, and sets a timer for the rest.
package dispatch

import (
	"time"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox/target"
)

// Dispatcher holds one peer's pending deliveries.
type Dispatcher struct {
	env     env.Env
	attempt func(to string, job Job, done func(Outcome))
	// queues has an entry for each target with a job, an attempt or a pause.
	queues map[string]*targetQueue
	// nodes is shared by the trees of all queues, so that a small queue stays small.
	nodes *btree.FreeListG[Job]
	// hosts has an entry for each host with a queue.
	hosts map[string]*host
	peer  share
}

// New makes a dispatcher. It forgets a job as it passes it to attempt, which
// must call back exactly once, and Add the job again if it is to be retried.
func New(e env.Env, attempt func(to string, job Job, done func(Outcome))) *Dispatcher {
	return &Dispatcher{
		env:     e,
		attempt: attempt,
		queues:  map[string]*targetQueue{},
		nodes:   btree.NewFreeListG[Job](4),
		hosts:   map[string]*host{},
		peer:    share{limit: MaxRunning},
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

// Resume gives a target a fresh start. Only the service's pace still holds.
func (d *Dispatcher) Resume(to string) {
	q, ok := d.queues[to]
	if !ok {
		return
	}
	q.retryAfter = 0
	q.failures = 0
	q.pacedUntil = 0
	d.wake(q)
}

// Delay is how long a target's pace would keep the last of n messages waiting, if
// they followed the one that is under way.
func (d *Dispatcher) Delay(to string, n int) time.Duration {
	q, ok := d.queues[to]
	if !ok {
		return 0
	}
	now := d.env.Now().UnixMicro()
	return time.Duration(max(q.allowance.readyAt(q.pace, n, now)-now, 0)) * time.Microsecond
}

// IsPaced reports whether a target that has a queue limits how fast it takes messages.
func (d *Dispatcher) IsPaced(to string) bool {
	q, ok := d.queues[to]
	return ok && q.pace.Every > 0
}

// openQueue returns a target's queue, and makes one if there is none.
func (d *Dispatcher) openQueue(to string) *targetQueue {
	q, ok := d.queues[to]
	if ok {
		return q
	}
	name := target.Host(to)
	h, ok := d.hosts[name]
	if !ok {
		h = &host{name: name, share: share{limit: MaxPerHost}}
		d.hosts[name] = h
	}
	h.queues++
	q = newTargetQueue(to, h, d.nodes)
	d.queues[to] = q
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
// timer, by the end of one of its attempts, or when a share has room again.
func (d *Dispatcher) advance(q *targetQueue) {
	env.Assert(d.queues[q.target] == q, "a target has one queue")
	now := d.env.Now().UnixMicro()
	q.promoteDue(now)
	for !q.waitingForRoom && q.running < q.concurrency() {
		next := q.nextStart(now)
		switch {
		case next > now:
			if !q.woken {
				d.advanceAfter(q, time.Duration(next-now)*time.Microsecond)
			}
			return
		case q.due.Len() == 0:
			d.closeIfIdle(q)
			return
		case !d.hostHasRoom(q.host, q.isFailing()):
			d.waitForRoom(q, &q.host.share)
		case !d.peer.hasRoom(q.isFailing()):
			d.waitForRoom(q, &d.peer)
		default:
			d.start(q)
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
	q.host.queues--
	if q.host.queues == 0 {
		delete(d.hosts, q.host.name)
	}
}

// start begins an attempt at the first of a queue's due jobs.
func (d *Dispatcher) start(q *targetQueue) {
	job, ok := q.due.DeleteMin()
	env.Assert(ok, "an attempt starts with a due job")
	wasFailing := q.isFailing()
	d.count(q, 1, wasFailing)
	env.Assert(d.peer.running <= MaxRunning && q.host.running <= MaxPerHost, "the attempts under way are bounded")
	d.attempt(q.target, job, func(outcome Outcome) {
		// On a later turn, so that a run of skipped jobs does not hold the loop.
		d.env.After(0, func() { d.finish(q, job, wasFailing, outcome) })
	})
}

// finish ends an attempt, and passes on the room that it leaves.
func (d *Dispatcher) finish(q *targetQueue, job Job, wasFailing bool, outcome Outcome) {
	env.Assert(q.running > 0, "an attempt reports one outcome")
	d.count(q, -1, wasFailing)
	q.recordOutcome(d.env, job, outcome)
	d.wake(q)
	// Those that wait for the peer's share have no attempt at their host, as a rule,
	// and so go first.
	d.admit(&d.peer, d.peer.hasRoom)
	d.admit(&q.host.share, func(failing bool) bool { return d.hostHasRoom(q.host, failing) })
}

// count adds attempts at a target to all that they count against, or takes them away.
func (d *Dispatcher) count(q *targetQueue, attempts int, failing bool) {
	q.running += attempts
	q.allowance.running += attempts
	q.host.count(attempts, failing)
	d.peer.count(attempts, failing)
}
