package executor

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// A check is late once it is overdue by its interval, within these bounds.
const (
	leastLateness = 3 * time.Second
	mostLateness  = time.Minute
)

// delay is why a check is late.
type delay struct {
	// label is for the metric, and reason for the user.
	label, reason string
}

var (
	byHostRate = delay{"host_rate", "waiting for the host's turn: its queries need more than --host-rate allows"}
	bySource   = delay{"source", "the source has not answered yet"}
	byPause    = delay{"pause", "the source has asked for a pause"}
	byOwner    = delay{"owner", "its last check is not recorded yet"}
	byRefusal  = delay{"refused", "its last check is not recorded yet"}
	byPeer     = delay{"peer", "its executor is behind with its work"}
	// byTab counts as byHostRate, since a rendering does not say which it waits for.
	byTab = delay{byHostRate.label, "waiting for a tab of the browser, or for the host's turn: check less often, or give more peers a browser"}

	delays = []delay{byHostRate, bySource, byPause, byOwner, byRefusal, byPeer}
)

// queueDelay is what the group's fetches queue for. Only a rendering costs more than a plain one.
func (g *group) queueDelay() delay {
	if g.fetchCost > 1 {
		return byTab
	}
	return byHostRate
}

// lateSince is when the check that a job owes was due, or zero if it is on time.
func (j *job) lateSince(now time.Time) moment {
	due := cmp.Or(j.owed, j.next)
	if g := j.group; g.wait == forPause && j.next.time().Sub(g.notBefore.time()) <= schedule.FirstRetry {
		due = min(due, g.heldSince)
	}
	grace := min(max(j.schedule().Interval(), leastLateness), mostLateness)
	if now.Sub(due.time()) <= grace {
		return 0
	}
	return due
}

func (j *job) delay() delay {
	g := j.group
	switch {
	case j.refused:
		return byRefusal
	case j.reporting || j.unrecorded:
		return byOwner
	case g.round != nil && g.round.queued.Load():
		return g.queueDelay()
	case g.round != nil:
		return bySource
	case g.wait == forRoom:
		return g.queueDelay()
	case g.wait == forPause:
		return byPause
	}
	return byPeer
}

// serveProgress tells an owner what is written nowhere: when a query was last
// checked, and whether it is late.
func (e *Executor) serveProgress(from rpc.Caller, req *cqpb.ProgressRequest, reply func(*cqpb.ProgressResponse, error)) {
	s := e.sessions[from.ID]
	if s == nil || s.jobs[req.Epoch] == nil {
		reply(&cqpb.ProgressResponse{}, nil)
		return
	}
	j := s.jobs[req.Epoch]
	progress := &cqpb.ProgressResponse{NextCheck: timestamppb.New(j.next.time()), Error: j.problem, Failures: j.failures}
	if j.last != 0 {
		progress.LastCheck = timestamppb.New(j.last.time())
	}
	if since := j.lateSince(e.env.Now()); since != 0 {
		progress.Late = j.delay().reason
		progress.LateSince = timestamppb.New(since.time())
	}
	reply(progress, nil)
}

// Lateness counts the late queries, and those of them that peers hold up rather than
// their sources or their users' limits.
func (e *Executor) Lateness() (late, stalled int) {
	counts := e.countLate()
	for _, count := range counts {
		late += count
	}
	return late, counts[byOwner.label] + counts[byPeer.label]
}

func (e *Executor) countLate() map[string]int {
	now := e.env.Now()
	counts := map[string]int{}
	for _, g := range e.groups {
		for _, j := range g.jobs {
			if j.lateSince(now) != 0 {
				counts[j.delay().label]++
			}
		}
	}
	return counts
}

func (e *Executor) reportLate(m meter.Meter) {
	counts := e.countLate()
	for _, d := range delays {
		m.Gauge("queries_late", phase.LateHelp, float64(counts[d.label]), "reason", d.label)
	}
}
