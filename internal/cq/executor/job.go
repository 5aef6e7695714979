package executor

import (
	"time"
	"unique"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/schedule"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// New queries, and those that have missed a check, are checked at once. But no
	// more than 500 groups a second are, and a group no more than once a second.
	firstCheckSpacing = 2 * time.Millisecond
	firstCheckPause   = time.Second
)

// moment is a time in Unix milliseconds, a third of the size of a time.Time.
type moment int64

func momentOf(t time.Time) moment { return moment(t.UnixMilli()) }

func (m moment) time() time.Time { return time.UnixMilli(int64(m)) }

// plan is what a job does, and when. Many have the same, and share it.
type plan struct {
	items    source.Items
	schedule schedule.Schedule
	timeout  time.Duration
}

// user is somebody who has queries here.
type user struct {
	name string
	jobs int
}

// job is one leased query. A peer may have 100,000, so its fields are packed.
type job struct {
	session *session
	epoch   uint64
	user    *user
	// group is nil once the lease has ended; the job is its member number index.
	group *group
	index int32
	// reporting is set while the owner has yet to answer; no check is made meanwhile.
	reporting bool
	// unrecorded is set while the owner has failed to take the last report.
	unrecorded bool
	// refused says that this was for want of room.
	refused bool
	// sequence numbers its reports.
	sequence uint32
	// failures counts its failed checks in a row.
	failures uint32

	plan unique.Handle[plan]
	// next is when a check is due, and last when one began, or zero.
	next, last moment
	// owed is when the oldest check that is not yet made and recorded was due, or zero.
	owed moment
	// settled is the digest of an observation that the owner need not hear of, and
	// response that of a response which is known to give it. Either may be zero.
	settled, response uint64
	// problem is what went wrong with the last check, or empty.
	problem string
	// product is what its price or stock is held to, or empty.
	product string
}

func (j *job) schedule() schedule.Schedule { return j.plan.Value().schedule }

func (j *job) rate() float64 { return placement.Rate(j.schedule().Interval()) }

// understood is false for a query that only a later version can run.
func (j *job) understood() bool { return j.plan.Value().items.Watched != nil }

func (j *job) leased() bool { return j.group != nil }

// nextAfter is the first moment of the job's schedule after t.
func (j *job) nextAfter(t time.Time) moment { return momentOf(j.schedule().Next(t, j.group.phase())) }

// planRetry brings the next check forward, if one has failed and the interval is long.
func (j *job) planRetry(failed time.Time, phase uint64) {
	wait := schedule.Retry(j.schedule().Interval(), j.failures, phase)
	if wait > 0 {
		j.next = min(j.next, momentOf(failed.Add(wait)))
	}
}

func (e *Executor) addJob(s *session, grant *cqpb.Grant) {
	q := grant.Spec
	if q == nil || s.jobs[grant.Epoch] != nil {
		_ = e.cfg.Endpoint.Malformed("a grant without a query of its own")
		return
	}
	j := &job{session: s, epoch: grant.Epoch, user: e.userNamed(grant.User), settled: grant.Settled, failures: grant.Failures}
	j.product = grant.Product
	j.user.jobs++
	p, err := e.planOf(q, source.ReadingOf(grant))
	if err != nil {
		// Only a later version understands the query. It fails rather than fall silent.
		p = plan{schedule: schedule.Every(spec.Interval(q))}
		j.problem = source.Failed(err).Seen.Error
	}
	j.plan = unique.Make(p)
	s.jobs[j.epoch] = j
	e.jobCount++

	g := e.groupFor(source.RequestOf(q))
	g.add(j)
	e.setRates(g, max(g.fastest, j.rate()), g.rates+j.rate())

	now := e.env.Now()
	j.next = j.nextAfter(now)
	j.planRetry(now.Add(-time.Duration(grant.FailedSecondsAgo)*time.Second), g.phase())
	if g.wait == forPause {
		j.next = max(j.next, g.notBefore)
	}
	gap := time.Duration(grant.GapSeconds) * time.Second
	if grant.Pending || schedule.Missed(p.schedule, now, g.phase(), gap) {
		j.next = min(j.next, e.firstCheck(g))
	}
	e.armEarlier(g, j.next)
}

func (e *Executor) userNamed(name string) *user {
	u := e.users[name]
	if u == nil {
		u = &user{name: name}
		e.users[name] = u
	}
	return u
}

func (e *Executor) planOf(q *peercqv1.QuerySpec, reading source.Reading) (plan, error) {
	when, err := spec.Schedule(q)
	if err != nil {
		return plan{}, err
	}
	items, err := e.cfg.Local.ItemsOf(q, reading)
	if err != nil {
		return plan{}, err
	}
	return plan{items: items, schedule: when, timeout: source.Timeout(q)}, nil
}

// firstCheck is the group's next early turn.
func (e *Executor) firstCheck(g *group) moment {
	now := e.env.Now()
	if g.notBefore > momentOf(now) {
		return g.notBefore
	}
	e.nextFirstCheck = e.nextFirstCheck.Add(firstCheckSpacing)
	if e.nextFirstCheck.Before(now) {
		e.nextFirstCheck = now.Add(firstCheckSpacing)
	}
	// By the length of the wait, since the clock may have been set since the last.
	g.notBefore = momentOf(now.Add(e.nextFirstCheck.Sub(now)))
	return g.notBefore
}

func (e *Executor) removeJob(j *job) {
	if _, owes := e.owing[j]; owes {
		now := e.env.Now()
		e.doubt.Raise(now.Sub(j.owed.time()), now)
		delete(e.owing, j)
	}
	g := j.group
	g.remove(j)
	delete(j.session.jobs, j.epoch)
	e.jobCount--
	j.user.jobs--
	if j.user.jobs == 0 {
		delete(e.users, j.user.name)
	}
	if len(g.jobs) == 0 {
		e.removeGroup(g)
		return
	}
	e.setRates(g, g.fastest, g.rates-j.rate())
}
