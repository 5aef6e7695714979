package cq

import (
	"cmp"
	"time"
	"unique"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// New queries are first checked at once, but no more than 500 groups a
	// second, and a group no more than once a second.
	firstCheckSpacing = 2 * time.Millisecond
	firstCheckPause   = time.Second
	// Each is news, so they wait while this many reports do, with their texts.
	maxWaitingReports = 256
)

// moment is a time in Unix milliseconds, a third of the size of a time.Time.
type moment int64

func momentOf(t time.Time) moment { return moment(t.UnixMilli()) }

func (m moment) time() time.Time { return time.UnixMilli(int64(m)) }

// task is what a job does, and when. Many have the same, and share it.
type task struct {
	watched, report item
	schedule        schedule.Schedule
	timeout         time.Duration
}

// job is one leased query. A peer may have 100,000, so its fields are packed.
type job struct {
	tenancy *tenancy
	epoch   uint64
	// group is nil once the lease has ended; the job is its member number index.
	group *group
	index int32
	// reporting is set while the owner has yet to answer; no check is made meanwhile.
	reporting bool
	// sequence numbers its reports.
	sequence, failures uint32

	task       unique.Handle[task]
	next, last moment

	// settled is the digest of an observation that the owner need not hear of, and
	// body that of a response which is known to give it. Either may be zero.
	settled, body uint64
	problem       string
}

func (j *job) schedule() schedule.Schedule { return j.task.Value().schedule }

func (j *job) rate() float64 { return placement.Rate(j.schedule().Interval()) }

// understood is false for a query that only a later version can run.
func (j *job) understood() bool { return j.task.Value().watched.extractor != nil }

// group is the jobs that share a request: the paper's cache entry.
type group struct {
	id     keyspace.ID
	source source
	jobs   []*job
	// fastest and rates are the maximum and the sum of the jobs' rates. After a
	// job has left, fastest may be too high until the next round.
	fastest, rates float64

	// validators and body describe the latest response.
	validators fetch.Validators
	body       uint64
	failures   int
	// No first check is made before notBefore.
	notBefore moment

	// timer is nil during a round; otherwise it is set for due.
	timer env.Timer
	due   moment
}

func (g *group) cost() float64 { return placement.Cost(g.fastest, g.rates) }

// phase spreads groups over their interval.
func (g *group) phase() uint64 { return g.id.Lo }

func (e *executor) setRates(g *group, fastest, rates float64) {
	e.load -= g.cost()
	g.fastest, g.rates = fastest, rates
	e.load += g.cost()
}

func (e *executor) addJob(t *tenancy, grant *cqpb.Grant) {
	q := grant.Spec
	if q == nil || t.jobs[grant.Epoch] != nil {
		_ = e.Endpoint.Malformed("a grant without a query of its own")
		return
	}
	j := &job{tenancy: t, epoch: grant.Epoch, settled: grant.Settled}
	todo := task{timeout: cmp.Or(spec.Request(q).Timeout, fetch.DefaultTimeout)}
	var err error
	if todo.schedule, err = spec.Schedule(q); err == nil {
		todo.watched, todo.report, err = compileItems(q)
	}
	if err != nil {
		// Only a later version understands the query. It fails rather than fall silent.
		todo.schedule, todo.watched, j.problem = schedule.Every(spec.DefaultEvery), item{}, failure(err).Error
	}
	j.task = unique.Make(todo)
	id := spec.Group(q)
	g, known := e.groups[id]
	if !known {
		g = &group{id: id, source: sourceOf(spec.Request(q))}
		e.groups[id] = g
	}
	j.group, j.index, g.jobs = g, int32(len(g.jobs)), append(g.jobs, j)
	t.jobs[j.epoch] = j
	e.jobCount++
	e.setRates(g, max(g.fastest, j.rate()), g.rates+j.rate())

	j.next = momentOf(schedule.Resume(todo.schedule, e.env.Now(), g.phase(), time.Duration(grant.GapSeconds)*time.Second))
	if grant.Pending {
		j.next = min(j.next, e.firstCheck(g))
	}
	if !known || g.timer != nil && j.next < g.due {
		e.arm(g, j.next)
	}
}

// firstCheck is the group's next early turn.
func (e *executor) firstCheck(g *group) moment {
	now := e.env.Now()
	if g.notBefore <= momentOf(now) {
		if e.nextFirstCheck = e.nextFirstCheck.Add(firstCheckSpacing); e.nextFirstCheck.Before(now) {
			e.nextFirstCheck = now.Add(firstCheckSpacing)
		}
		g.notBefore = momentOf(e.nextFirstCheck)
	}
	return g.notBefore
}

func (e *executor) removeJob(j *job) {
	if j == nil {
		return
	}
	g, last := j.group, len(j.group.jobs)-1
	g.jobs[j.index], g.jobs[last].index = g.jobs[last], j.index
	g.jobs[last], g.jobs, j.group = nil, g.jobs[:last], nil
	delete(j.tenancy.jobs, j.epoch)
	e.jobCount--
	if last > 0 {
		e.setRates(g, g.fastest, g.rates-j.rate())
		return
	}
	e.setRates(g, 0, 0)
	if delete(e.groups, g.id); g.timer != nil {
		g.timer.Stop()
	}
	if len(e.groups) == 0 {
		e.load = 0 // rounding has left a trace
	}
}

func (e *executor) arm(g *group, due moment) {
	if g.timer != nil {
		g.timer.Stop()
	}
	g.due, g.timer = due, e.env.After(due.time().Sub(e.env.Now()), func() { e.startRound(g) })
}
