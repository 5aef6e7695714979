package executor

import (
	"math"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/source"
)

// group is the jobs that share a request: the paper's cache entry.
type group struct {
	id      keyspace.ID
	request source.Request
	jobs    []*job
	// fastest and rates are the maximum and the sum of the jobs' rates. After a
	// job has left, fastest may be too high until the next round.
	fastest, rates float64

	// validators and response, a digest, describe the latest response.
	validators source.Validators
	response   uint64
	// failures counts the failed fetches in a row.
	failures int
	// No first check is made before notBefore.
	notBefore moment
	// timer is nil during a round; otherwise it is set for due.
	timer env.Timer
	due   moment
}

func (g *group) cost() float64 { return placement.Cost(g.fastest, g.rates) }

// phase spreads groups over their interval.
func (g *group) phase() uint64 { return g.id.Lo }

func (g *group) add(j *job) {
	j.group = g
	j.index = int32(len(g.jobs))
	g.jobs = append(g.jobs, j)
}

// remove fills the job's place with the last one.
func (g *group) remove(j *job) {
	env.Assert(g.jobs[j.index] == j, "a job knows its place in its group")
	last := len(g.jobs) - 1
	moved := g.jobs[last]
	moved.index = j.index
	g.jobs[j.index] = moved
	g.jobs[last] = nil
	g.jobs = g.jobs[:last]
	j.group = nil
}

func (e *Executor) groupFor(request source.Request) *group {
	id := e.cfg.Checker.Group(request)
	g := e.groups[id]
	if g == nil {
		g = &group{id: id, request: request}
		e.groups[id] = g
	}
	return g
}

func (e *Executor) removeGroup(g *group) {
	e.setRates(g, 0, 0)
	delete(e.groups, g.id)
	if g.timer != nil {
		g.timer.Stop()
	}
	if len(e.groups) == 0 {
		env.Assert(e.jobCount == 0, "every job is in a group")
		e.load = 0 // rounding has left a trace
	}
}

// setRates changes a group's cost, and the executor's load with it.
func (e *Executor) setRates(g *group, fastest, rates float64) {
	e.load -= g.cost()
	g.fastest = fastest
	g.rates = rates
	e.load += g.cost()
}

// arm sets the time of a group's next round.
func (e *Executor) arm(g *group, due moment) {
	if g.timer != nil {
		g.timer.Stop()
	}
	g.due = due
	g.timer = e.env.After(due.time().Sub(e.env.Now()), func() { e.startRound(g) })
}

// armEarlier brings the next round forward. A round that is under way looks at
// all jobs when it ends.
func (e *Executor) armEarlier(g *group, due moment) {
	if g.timer != nil && due < g.due {
		e.arm(g, due)
	}
}

// rearm plans the round of the job that is due first.
func (e *Executor) rearm(g *group) {
	if len(g.jobs) == 0 {
		return
	}
	due := moment(math.MaxInt64)
	fastest := 0.0
	for _, j := range g.jobs {
		due = min(due, j.next)
		fastest = max(fastest, j.rate())
	}
	e.setRates(g, fastest, g.rates)
	e.arm(g, due)
}
