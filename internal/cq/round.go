package cq

import (
	"errors"
	"math"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// A fetch that found no room is tried again within this long.
const maxBusyWait = 30 * time.Second

// round is one fetch, for the jobs of a group that are due.
type round struct {
	group   *group
	jobs    []*job
	started time.Time
}

// finding is one job's observation. Jobs with the same items share one.
type finding struct {
	seen   *cqpb.Observation
	digest uint64
}

func newFinding(seen *cqpb.Observation) finding { return finding{seen, check.Digest(seen)} }

func (e *executor) startRound(g *group) {
	r := round{group: g, started: e.env.Now()}
	g.timer = nil
	seen, timeout := g.validators, time.Duration(0)
	for _, j := range g.jobs {
		switch {
		case j.next > momentOf(r.started):
		case j.reporting:
			e.stats.skipped++
			j.next = momentOf(j.schedule().Next(r.started, g.phase()))
		case j.last == 0 && j.settled == 0 && len(e.reports.waiting) >= maxWaitingReports:
			j.next = min(momentOf(j.schedule().Next(r.started, g.phase())), e.firstCheck(g))
		default:
			r.jobs = append(r.jobs, j)
			e.stats.delay.Observe(r.started.Sub(j.next.time()).Seconds())
			timeout = max(timeout, j.task.Value().timeout)
			// A 304 helps only if every job has digested the response that it confirms.
			if j.body == 0 || j.body != g.body {
				seen = fetch.Validators{}
			}
		}
	}
	if len(r.jobs) == 0 {
		e.rearm(g)
		return
	}
	g.notBefore = max(g.notBefore, momentOf(r.started.Add(firstCheckPause)))
	e.get(g.source.request(timeout), seen, func(b *body, err error) {
		if _, busy := errors.AsType[*fetch.BusyError](err); busy {
			e.postpone(r, err)
		} else if err != nil {
			e.fetchFailed(r, err)
		} else {
			e.fetched(r, b)
		}
	})
}

func (e *executor) postpone(r round, cause error) {
	e.stats.postponed++
	wait := env.Jitter(e.env, min(r.jobs[0].schedule().Interval(), maxBusyWait)) + fetch.RetryAfter(cause)
	for _, j := range r.jobs {
		j.next = momentOf(e.env.Now().Add(wait))
		if j.understood() {
			j.problem = cause.Error()
		}
	}
	e.rearm(r.group)
}

func (e *executor) fetchFailed(r round, err error) {
	e.stats.fetchesFailed++
	r.group.failures++
	failed := newFinding(failure(err))
	for _, j := range r.jobs {
		e.conclude(j, failed, 0)
	}
	e.endRound(r, fetch.RetryAfter(err))
}

func (e *executor) fetched(r round, b *body) {
	g := r.group
	g.failures = 0
	e.noteConnect(g.source.host(), b.ConnectTime)
	if !b.NotModified {
		g.validators, g.body = b.Validators, b.Digest
	}
	var todo []*job
	for _, j := range r.jobs {
		switch {
		case !j.understood():
			e.conclude(j, newFinding(&cqpb.Observation{Error: j.problem}), 0)
		case j.body == g.body && j.body != 0:
			j.problem = ""
			e.stats.unchanged++
		default:
			todo = append(todo, j)
		}
	}
	switch {
	case b.NotModified:
		e.stats.notModified++
	case len(todo) == 0:
		e.stats.sameBody++
	default:
		e.stats.parsed++
	}
	if len(todo) == 0 {
		b.release()
		e.endRound(r, 0)
		return
	}
	wanted, findings := make([]wish, len(todo)), []finding(nil)
	for i, j := range todo {
		wanted[i] = wish{j.task.Value(), j.settled}
	}
	e.work(func() {
		findings = b.observeAll(wanted)
		b.release()
	}, func() {
		for i, j := range todo {
			e.conclude(j, findings[i], g.body)
		}
		e.endRound(r, 0)
	})
}

// wish is a copy of what a worker needs of a job.
type wish struct {
	task
	settled uint64
}

// observeAll extracts each distinct item once, and a report only where there is news.
func (b *body) observeAll(wanted []wish) []finding {
	findings, found := make([]finding, len(wanted)), map[item]finding{}
	find := func(it item) finding {
		f, ok := found[it]
		if !ok {
			f = newFinding(b.observe(it))
			found[it] = f
		}
		return f
	}
	for i, w := range wanted {
		f := find(w.watched)
		if f.digest != w.settled && f.seen.Error == "" && w.report.extractor != nil {
			f.seen = &cqpb.Observation{Text: f.seen.Text, Value: f.seen.Value, Entries: f.seen.Entries, Report: find(w.report).seen}
		}
		findings[i] = f
	}
	return findings
}

// conclude tells the owner of a finding, unless it has said that this one is no
// news. The response's digest is kept only for a good finding that is settled,
// so neither a failure nor an unconfirmed change hides behind a 304.
func (e *executor) conclude(j *job, f finding, response uint64) {
	if j.group == nil {
		return
	}
	if j.problem = f.seen.Error; j.problem == "" {
		j.failures = 0
	} else {
		j.failures, response = j.failures+1, 0
	}
	switch {
	case f.seen.Error != "":
		e.stats.failed++
	case f.digest == j.settled:
		e.stats.unchanged++
	default:
		e.stats.news++
	}
	if j.body = response; f.digest == j.settled {
		return
	}
	j.body, j.settled, j.reporting = 0, 0, true
	e.reports.run(func(release func()) {
		if j.group == nil {
			release()
			return
		}
		j.sequence++
		req := &cqpb.ObserveRequest{Epoch: j.epoch, Sequence: uint64(j.sequence), Observation: f.seen}
		rpc.Call(e.Endpoint, rpc.To(j.tenancy.owner), req, func(resp *cqpb.ObserveResponse, err error) {
			release()
			if j.reporting, j.settled = false, resp.GetSettled(); j.settled == f.digest {
				j.body = response
			}
			if status.Code(err) == codes.ResourceExhausted && j.problem == "" {
				j.problem = "the check is not recorded yet: " + failure(err).Error
			}
			if err != nil {
				e.retrySoon(j)
			}
		})
	})
}

// retrySoon keeps news that the owner could not take from waiting a long interval.
func (e *executor) retrySoon(j *job) {
	e.stats.unheard++
	if g := j.group; g != nil {
		j.next = min(j.next, max(g.notBefore, momentOf(e.env.Now().Add(e.beats(takeoverBeats)))))
		if g.timer != nil && j.next < g.due {
			e.arm(g, j.next)
		}
	}
}

func (e *executor) endRound(r round, pause time.Duration) {
	g, now := r.group, e.env.Now()
	e.stats.duration.Observe(now.Sub(r.started).Seconds())
	for _, j := range r.jobs {
		j.last, j.next = momentOf(r.started), momentOf(schedule.AfterFailures(j.schedule(), now, g.phase(), g.failures))
	}
	if pause > 0 {
		g.notBefore = momentOf(now.Add(pause))
		for _, j := range g.jobs {
			j.next = max(j.next, momentOf(j.schedule().Next(now.Add(pause), g.phase())))
		}
	}
	e.rearm(g)
}

func (e *executor) rearm(g *group) {
	if len(g.jobs) == 0 {
		return
	}
	due, fastest := moment(math.MaxInt64), 0.0
	for _, j := range g.jobs {
		due, fastest = min(due, j.next), max(fastest, j.rate())
	}
	e.setRates(g, fastest, g.rates)
	e.arm(g, due)
}
