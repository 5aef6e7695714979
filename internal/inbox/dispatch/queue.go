package dispatch

import (
	"time"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/target"
)

const (
	// A webhook gets one request at a time, in order, until it falls behind. Then
	// it gets one more for each backlogStep jobs that are due, up to maxConcurrency.
	backlogStep    = 64
	maxConcurrency = 8
	// After so many different jobs have failed in a row, the target is to blame.
	// It is then probed with one job at a time, however many wait.
	outageAfter = 3
	treeDegree  = 16
)

// outagePause spaces the probes of a target that is down.
var outagePause = env.Backoff{First: time.Second, Max: 30 * time.Second}

// targetQueue holds the jobs for one target, and what is known of its health.
// Times are Unix microseconds.
type targetQueue struct {
	target string
	kind   target.Kind
	host   *host
	pace   target.Pace
	// allowance is what is left of that pace. It may be the host's.
	allowance *allowance

	// deferred holds new jobs and those that wait for a retry, by their due time.
	deferred *btree.BTreeG[Job]
	// due holds the jobs whose time has come, by their arrival.
	due *btree.BTreeG[Job]
	// running counts the attempts under way.
	running int

	// pacedUntil ends our own pause, during an outage.
	pacedUntil int64
	// retryAfter ends the pause that the target has asked for.
	retryAfter int64
	// answered is set once the target has answered. Until then it gets one attempt
	// at a time, so that one which is gone is sent no more than that.
	answered bool
	// failures counts the different notes that have failed in a row. The last of
	// them is lastFailed.
	failures   int
	lastFailed keyspace.ID

	// timer brings on the next call of advance.
	timer env.Timer
	// woken is set while that call is due on the next turn of the loop.
	woken bool
	// waitingForRoom is set while the queue is in the waiting list of a share.
	waitingForRoom bool
}

func newTargetQueue(to string, at *host, nodes *btree.FreeListG[Job]) *targetQueue {
	q := &targetQueue{
		target:    to,
		kind:      target.KindOf(to),
		host:      at,
		pace:      paceOf(to),
		allowance: new(allowance),
		deferred:  btree.NewWithFreeListG(treeDegree, byDue, nodes),
		due:       btree.NewWithFreeListG(treeDegree, byArrival, nodes),
	}
	if q.kind == target.Ntfy {
		// An ntfy server counts what one address sends, whatever the topic.
		q.allowance = &at.allowance
	}
	return q
}

// isFailing reports whether the target's last attempt failed.
func (q *targetQueue) isFailing() bool { return q.failures > 0 }

// isDown reports whether so many attempts have failed that the target is to blame.
func (q *targetQueue) isDown() bool { return q.failures >= outageAfter }

// concurrency is how many attempts the target may get at once.
func (q *targetQueue) concurrency() int {
	if q.kind != target.Webhook || q.isDown() || !q.answered {
		return 1
	}
	return min(1+q.due.Len()/backlogStep, maxConcurrency)
}

// promoteDue moves the deferred jobs whose time has come among the due ones.
func (q *targetQueue) promoteDue(now int64) {
	for {
		job, ok := q.deferred.Min()
		if !ok || job.Due > now {
			return
		}
		q.deferred.DeleteMin()
		q.due.ReplaceOrInsert(job)
	}
}

// nextStart is the earliest time at which an attempt may start. For a queue
// without jobs, it is when nothing of the target needs to be remembered.
func (q *targetQueue) nextStart(now int64) int64 {
	next := max(q.pacedUntil, q.retryAfter, q.allowance.readyAt(q.pace, 1, now))
	if q.due.Len() > 0 {
		return next
	}
	job, ok := q.deferred.Min()
	if !ok {
		return max(next, q.allowance.fullAt)
	}
	return max(next, job.Due)
}

// recordOutcome updates the target's health, and sets the pause before the next attempt.
func (q *targetQueue) recordOutcome(e env.Env, job Job, outcome Outcome) {
	switch outcome {
	case Skipped:
		return
	case Answered:
		q.answered = true
		q.failures = 0
		q.lastFailed = keyspace.ID{}
	case Failed:
		// One note that fails again and again says nothing against the target.
		if job.Note != q.lastFailed {
			q.failures++
			q.lastFailed = job.Note
		}
	}
	now := e.Now()
	q.allowance.take(q.pace, now.UnixMicro())
	q.pacedUntil = 0
	if q.isDown() {
		failedProbes := q.failures - outageAfter + 1
		q.pacedUntil = now.Add(outagePause.Wait(e, failedProbes)).UnixMicro()
	}
}
