package executor

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/env/keyspace"
)

// The checks that a sleep or a step of the clock has passed over are spread over this long.
const catchUpSpread = 15 * time.Second

// clockJumped plans every group anew.
func (e *Executor) clockJumped(by time.Duration) {
	now := e.env.Now()
	if by > 0 {
		e.doubt.Raise(by, now)
	}
	for _, id := range slices.SortedFunc(maps.Keys(e.groups), keyspace.ID.Compare) {
		g := e.groups[id]
		if by < 0 {
			g.setBack(now, by)
		} else {
			e.catchUp(g, now)
		}
		if g.round == nil {
			e.rearm(g)
		}
	}
}

// setBack keeps each job from waiting for the clock to come round again. By is negative.
func (g *group) setBack(now time.Time, by time.Duration) {
	shift := moment(by.Milliseconds())
	g.notBefore += shift
	g.askedOthers += shift
	g.heldSince += shift
	earliest := max(momentOf(now), g.notBefore).time()
	for _, j := range g.jobs {
		// A moment of the schedule stays one. A retry is a length of time.
		onSchedule := j.nextAfter((j.next - 1).time()) == j.next
		if !onSchedule {
			j.next += shift
		}
		j.next = min(j.next, j.nextAfter(earliest))
		if j.owed != 0 {
			j.owed += shift
		}
	}
}

// catchUp makes up for the checks that were passed over, once each.
func (e *Executor) catchUp(g *group, now time.Time) {
	turn := momentOf(now.Add(schedule.Spread(g.phase(), catchUpSpread)))
	for _, j := range g.jobs {
		if j.next <= momentOf(now) {
			e.owe(j)
			j.next = min(turn, j.nextAfter(now))
		}
	}
}
