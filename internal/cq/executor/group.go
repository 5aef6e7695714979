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
	// family is nil unless its owners place it together with other requests.
	family *family
	// fastest and rates are the maximum and the sum of the jobs' rates. After a
	// job has left, fastest may be too high until the next round.
	fastest, rates float64

	latest lastResponse
	// failures counts the failed fetches in a row.
	failures uint32
	// fetchCost is that of its kind of source.
	fetchCost float32
	// turn is where the next check starts among the peers; zero is this one.
	turn uint8
	wait wait
	// No first check is made before notBefore.
	notBefore moment
	// askedOthers is when a check could last go on to other peers.
	askedOthers moment
	// heldSince is when the first check that a pause holds back was due.
	heldSince moment

	// round is nil between rounds, and alarm is then set for the next.
	round *round
	alarm env.Alarm
}

// family is the groups that their owners take for one, as they do those with one login.
type family struct {
	id      keyspace.ID
	members int
	// cost is the sum of theirs.
	cost float64
}

// wait is what a group is waiting for between two rounds.
type wait uint8

const (
	forSchedule wait = iota
	// forRoom follows a fetch that was not sent, as too many were waiting.
	forRoom
	// forPause follows an answer with Retry-After.
	forPause
)

func (g *group) cost() float64 { return placement.Cost(float64(g.fetchCost), g.fastest, g.rates) }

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
	id := e.cfg.Local.FetchID(request)
	g := e.groups[id]
	if g == nil {
		g = &group{id: id, request: request}
		g.fetchCost = float32(e.cfg.Local.FetchCost(e.cfg.Local.SourceOf(request).Kind()))
		g.alarm.Ring = func() { e.startRound(g) }
		e.groups[id] = g
		if placedAs := e.cfg.Local.Group(request); placedAs != id {
			e.joinFamily(g, placedAs)
		}
	}
	return g
}

func (e *Executor) joinFamily(g *group, id keyspace.ID) {
	if e.families[id] == nil {
		e.families[id] = &family{id: id}
	}
	g.family = e.families[id]
	g.family.members++
}

func (e *Executor) leaveFamily(f *family) {
	f.members--
	if f.members == 0 {
		delete(e.families, f.id)
	}
}

func (e *Executor) removeGroup(g *group) {
	e.setRates(g, 0, 0)
	delete(e.groups, g.id)
	if g.family != nil {
		e.leaveFamily(g.family)
	}
	e.cfg.Alarms.Clear(&g.alarm)
	if len(e.groups) == 0 {
		env.Assert(e.jobCount == 0, "every job is in a group")
		e.load = 0 // rounding has left a trace
	}
}

// setRates changes a group's cost, and the executor's load with it.
func (e *Executor) setRates(g *group, fastest, rates float64) {
	before := g.cost()
	e.load -= before
	g.fastest = fastest
	g.rates = rates
	e.load += g.cost()
	if g.family != nil {
		g.family.cost += g.cost() - before
	}
}

// armEarlier brings the next round forward. A round that is under way looks at
// all jobs when it ends.
func (e *Executor) armEarlier(g *group, due moment) {
	if g.round == nil && (!g.alarm.IsSet() || int64(due) < g.alarm.UnixMilli()) {
		e.cfg.Alarms.Set(&g.alarm, int64(due))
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
	e.cfg.Alarms.Set(&g.alarm, int64(due))
}
