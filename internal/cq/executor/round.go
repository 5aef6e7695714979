package executor

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// A fetch that found no room is tried again within this long.
	maxBusyWait = 30 * time.Second
	// Each first check is news, so they wait while this many reports do, with their texts.
	maxWaitingReports = 256
	// Once its queries are failing, a group has other peers try no more often than this.
	askOthersInterval = time.Minute
)

// round is one fetch, for the jobs of a group that are due. Its steps stand below
// in the order in which they run. A group has one at a time.
type round struct {
	*Executor
	group   *group
	started time.Time
	// jobs has one for each wish of the check.
	jobs []*job
	// queued is set by the source while the fetch waits for the host's turn.
	queued atomic.Bool
}

func (e *Executor) startRound(g *group) {
	env.Assert(g.round == nil, "a group has one round at a time")
	r := &round{Executor: e, group: g, started: e.env.Now()}
	g.round = r
	r.takeDueJobs()
	if len(r.jobs) == 0 {
		r.close()
		return
	}
	askOthers := r.mayAskOthers()
	g.wait = forSchedule
	g.notBefore = max(g.notBefore, momentOf(r.started.Add(firstCheckPause)))
	if !askOthers {
		e.cfg.Checker.Here(r.check(), r.checked)
		return
	}
	g.askedOthers = momentOf(r.started)
	e.cfg.Checker.Anywhere(r.check(), int(g.turn), func(result delegate.Result) {
		g.turn = uint8(result.NextTurn)
		r.checked(result)
	})
}

func (r *round) takeDueJobs() {
	now := momentOf(r.started)
	for _, j := range r.group.jobs {
		if j.next > now {
			continue
		}
		r.owe(j)
		isFirstCheck := j.last == 0 && j.settled == 0
		switch {
		case j.reporting:
			r.stats.skipped++
			j.next = j.nextAfter(r.started)
		case isFirstCheck && r.reports.Waiting() >= maxWaitingReports:
			j.next = min(j.nextAfter(r.started), r.firstCheck(r.group))
		case !j.understood():
			// What it would fetch may not be what its user meant, so it fetches nothing.
			r.conclude(j, source.Found(&cqpb.Observation{Error: j.problem}), 0)
			r.planNext(j)
		default:
			r.jobs = append(r.jobs, j)
			r.stats.delay.Observe(r.started.Sub(j.next.time()).Seconds())
		}
	}
}

// mayAskOthers holds for every check that could still lead to a user being told.
// After that a dead source is spared, but a peer that is shut out does not keep
// the group failing for ever.
func (r *round) mayAskOthers() bool {
	g := r.group
	needs := r.cfg.Local.NeedsOf(g.request)
	if needs.Rare() && !r.cfg.Local.Fits(needs) {
		// This peer only keeps the time, until one that fits is found.
		return true
	}
	untold := func(j *job) bool { return j.failures < schedule.FailingAfter(j.schedule().Interval()) }
	return slices.ContainsFunc(r.jobs, untold) || g.wait == forPause || r.started.Sub(g.askedOthers.time()) >= askOthersInterval
}

// check says what the round's jobs want.
func (r *round) check() source.Check {
	g := r.group
	check := source.Check{
		Request:    g.request,
		Time:       r.started,
		Validators: g.latest.toSend(r.started),
		Queued:     &r.queued,
		Wishes:     make([]source.Wish, len(r.jobs)),
	}
	payer := r.jobs[0].user
	for i, j := range r.jobs {
		p := j.plan.Value()
		check.Wishes[i] = source.Wish{Items: p.items, Settled: j.settled, KnownResponse: j.response, Product: j.product}
		check.Timeout = max(check.Timeout, p.timeout)
		// A 304 helps only if every job has digested the response that it confirms.
		if j.response == 0 || j.response != g.latest.digest {
			check.Validators = source.Validators{}
		}
		// A shared fetch must not wait behind the many of the heaviest user.
		if j.user.jobs < payer.jobs {
			payer = j.user
		}
	}
	check.User = payer.name
	return check
}

func (r *round) checked(result delegate.Result) {
	r.cfg.Alarms.NoticeJump()
	if !result.Better.IsZero() {
		r.askForHandover(r.jobs, result.Better)
	}
	switch {
	case result.Failure == nil:
		r.fetched(result.Result, result.By)
	case result.Failure.Cause == source.Busy:
		r.postpone(result.Failure)
	default:
		r.failed(result.Failure)
	}
	r.close()
}

// postpone tries again soon. Nothing was sent, so no check has failed.
func (r *round) postpone(busy *source.Failure) {
	r.stats.postponed++
	r.group.wait = forRoom
	wait := env.Jitter(r.env, min(r.jobs[0].schedule().Interval(), maxBusyWait)) + busy.RetryAfter
	for _, j := range r.jobs {
		j.next = momentOf(r.env.Now().Add(wait))
		j.problem = busy.Err.Error()
	}
}

func (r *round) failed(failure *source.Failure) {
	r.stats.fetchesFailed++
	r.stats.duration.Observe(r.env.Now().Sub(r.started).Seconds())
	r.group.failures++
	finding := source.Failed(failure.Err)
	for _, j := range r.jobs {
		r.conclude(j, finding, 0)
		r.planNext(j)
	}
	if failure.RetryAfter > 0 {
		r.pause(r.env.Now().Add(failure.RetryAfter))
	}
}

// pause leaves the source alone for as long as it has asked.
func (r *round) pause(until time.Time) {
	g := r.group
	g.wait = forPause
	g.notBefore = momentOf(until)
	g.heldSince = g.notBefore
	for _, j := range g.jobs {
		if j.next >= g.notBefore {
			continue
		}
		g.heldSince = min(g.heldSince, j.next)
		j.next = j.nextAfter(until)
		// A check that is rare does not wait for its next time.
		if j.next.time().Sub(until) > schedule.FirstRetry {
			j.next = g.notBefore
		}
	}
}

func (r *round) fetched(result source.Result, by keyspace.ID) {
	g := r.group
	now := r.env.Now()
	g.failures = 0
	r.stats.countFetch(result)
	r.stats.duration.Observe(now.Sub(r.started).Seconds())
	caught := g.latest.note(result.Response, now)
	if caught {
		r.stats.lies++
	}
	for i, j := range r.jobs {
		finding := result.Finding(i)
		if finding.LeftOut {
			continue // it is still due, and has the next round
		}
		if finding.Seen == nil {
			// The job knows this response.
			r.stats.unchanged++
			j.problem = ""
			r.settle(j)
		} else {
			finding.By = by
			r.conclude(j, finding, g.latest.digest)
		}
		r.planNext(j)
	}
}

// planNext sets the time of a job's next check, after this round has made one.
func (r *round) planNext(j *job) {
	now := r.env.Now()
	g := r.group
	j.last = momentOf(r.started)
	j.next = momentOf(schedule.AfterFailures(j.schedule(), now, g.phase(), int(g.failures)))
	j.planRetry(now, g.phase())
}

func (r *round) close() {
	r.group.round = nil
	r.rearm(r.group)
}
