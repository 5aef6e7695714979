package executor

import (
	"time"

	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// A fetch that found no room is tried again within this long.
	maxBusyWait = 30 * time.Second
	// Each first check is news, so they wait while this many reports do, with their texts.
	maxWaitingReports = 256
)

// round is one fetch, for the jobs of a group that are due. Its steps stand below
// in the order in which they run. A group has one at a time.
type round struct {
	*Executor
	group   *group
	started time.Time
	jobs    []*job
	// readers are the jobs that have a wish in the check, in the same order.
	readers []*job
}

func (e *Executor) startRound(g *group) {
	env.Assert(g.timer != nil, "a group has one round at a time")
	g.timer = nil
	r := &round{Executor: e, group: g, started: e.env.Now()}
	r.takeDueJobs()
	if len(r.jobs) == 0 {
		e.rearm(g)
		return
	}
	g.notBefore = max(g.notBefore, momentOf(r.started.Add(firstCheckPause)))
	e.cfg.Checker.Run(r.check(), r.checked)
}

func (r *round) takeDueJobs() {
	now := momentOf(r.started)
	for _, j := range r.group.jobs {
		isFirstCheck := j.last == 0 && j.settled == 0
		switch {
		case j.next > now:
		case j.reporting:
			r.stats.skipped++
			j.next = j.nextAfter(r.started)
		case isFirstCheck && r.reports.Waiting() >= maxWaitingReports:
			j.next = min(j.nextAfter(r.started), r.firstCheck(r.group))
		default:
			r.jobs = append(r.jobs, j)
			r.stats.delay.Observe(r.started.Sub(j.next.time()).Seconds())
		}
	}
}

// check says what the round's jobs want.
func (r *round) check() source.Check {
	g := r.group
	check := source.Check{Request: g.request, Validators: g.validators, Wishes: make([]source.Wish, 0, len(r.jobs))}
	for _, j := range r.jobs {
		p := j.plan.Value()
		check.Timeout = max(check.Timeout, p.timeout)
		// A 304 helps only if every job has digested the response that it confirms.
		if j.response == 0 || j.response != g.response {
			check.Validators = source.Validators{}
		}
		if j.understood() {
			r.readers = append(r.readers, j)
			check.Wishes = append(check.Wishes, source.Wish{Items: p.items, Settled: j.settled, KnownResponse: j.response})
		}
	}
	return check
}

func (r *round) checked(result source.Result) {
	switch {
	case result.Failure == nil:
		r.fetched(result)
	case result.Failure.Cause == source.Busy:
		r.postpone(result.Failure)
	default:
		r.failed(result.Failure)
	}
}

// postpone tries again soon. Nothing was sent, so no check has failed.
func (r *round) postpone(busy *source.Failure) {
	r.stats.postponed++
	wait := env.Jitter(r.env, min(r.jobs[0].schedule().Interval(), maxBusyWait)) + busy.RetryAfter
	for _, j := range r.jobs {
		j.next = momentOf(r.env.Now().Add(wait))
		if j.understood() {
			j.problem = busy.Err.Error()
		}
	}
	r.rearm(r.group)
}

func (r *round) failed(failure *source.Failure) {
	r.stats.fetchesFailed++
	r.group.failures++
	finding := source.Failed(failure.Err)
	for _, j := range r.jobs {
		r.conclude(j, finding, 0)
	}
	r.end(failure.RetryAfter)
}

func (r *round) fetched(result source.Result) {
	g := r.group
	response := result.Response
	g.failures = 0
	r.noteConnect(r.cfg.Checker.Host(g.request), response.ConnectTime)
	r.stats.countFetch(result)
	if !response.NotModified {
		g.validators = response.Validators
		g.response = response.Digest
	}
	for _, j := range r.jobs {
		if !j.understood() {
			r.conclude(j, source.Found(&cqpb.Observation{Error: j.problem}), 0)
		}
	}
	for i, j := range r.readers {
		finding := result.Finding(i)
		if finding.Seen == nil {
			// The job knows this response.
			j.problem = ""
			r.stats.unchanged++
			continue
		}
		r.conclude(j, finding, g.response)
	}
	r.end(0)
}

// end plans the next checks. Pause is how long the source asked to be left alone.
func (r *round) end(pause time.Duration) {
	g := r.group
	now := r.env.Now()
	r.stats.duration.Observe(now.Sub(r.started).Seconds())
	for _, j := range r.jobs {
		j.last = momentOf(r.started)
		j.next = momentOf(schedule.AfterFailures(j.schedule(), now, g.phase(), g.failures))
	}
	if pause > 0 {
		until := now.Add(pause)
		g.notBefore = momentOf(until)
		for _, j := range g.jobs {
			j.next = max(j.next, j.nextAfter(until))
		}
	}
	r.rearm(g)
}
