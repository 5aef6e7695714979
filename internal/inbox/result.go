package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	// MaxRequestedPause bounds what a Retry-After header can ask for.
	MaxRequestedPause = 24 * time.Hour
	// unrecordedPause precedes the repeat of an attempt whose result could not
	// be stored, as on a full disk.
	unrecordedPause = time.Minute
)

// recordResult commits the result of an attempt, in which a nil failure means
// success. If a delivery is still pending, the change of its record queues the next.
func (s *Service) recordResult(a *attempt, failure *SendError) {
	// The inbox may have moved away and back during the attempt, and so have a new
	// index. A notice must be added through that one.
	idx := s.openIndex(a.lane.index.position)
	s.scheduleUpkeep(idx)
	a.lane = &lane{index: idx, entry: a.lane.entry, id: a.lane.id, user: a.lane.user}

	tx := s.records.Begin()
	s.writeResult(tx, a, failure)
	// Those that have gone to another target meanwhile have no result to queue them.
	s.requeue(a, func(d *inboxpb.Delivery) bool { return d.Target != a.lane.entry })
	tx.Commit(func(err error) {
		if err != nil {
			s.env.After(unrecordedPause, func() { s.requeue(a, func(*inboxpb.Delivery) bool { return true }) })
		}
	})
}

// writeResult adds to tx all that follows from an attempt: the deliveries' new
// states, what their subscriptions show, the target's suspension, and a notice.
func (s *Service) writeResult(tx *replica.Batch, a *attempt, failure *SendError) {
	members := s.loadPending(a.lane, a.refs)
	if len(members) == 0 {
		return
	}
	// The members of a digest share their wait, so that they stay together.
	var backoff time.Duration
	if failure != nil {
		backoff = s.config.Backoff.Wait(s.env, int(members[0].delivery.Attempts)+1)
	}
	goneForGood := failure != nil && failure.Gone && failure.Permanent
	told := goneForGood
	for _, member := range members {
		d := member.delivery
		expires := s.applyResult(d, a, failure, backoff)
		s.reportAttempt(member.ref, d, a.plan.url, failure)
		s.showOnSubscription(tx, a.lane.index, d)
		if d.State == failed && !told {
			s.tellOfFailure(tx, a, member)
			told = true
		}
		if d.State == delivered {
			forgetSecrets(d)
		}
		tx.Amend(a.lane.index.deliveryKey(member.ref), encode(d), expires)
	}
	switch {
	case failure != nil && failure.Gone:
		s.suspend(tx, a, members[0], failure)
	case failure == nil && a.plan.suspension != nil:
		tx.Delete(a.lane.suspensionKey())
	}
}

// applyResult moves a delivery to the state that follows an attempt, and returns
// when its record is to expire.
func (s *Service) applyResult(d *inboxpb.Delivery, a *attempt, failure *SendError, backoff time.Duration) (expires time.Time) {
	env.Assert(d.State == pending, "only a pending delivery is attempted")
	now := s.env.Now()
	d.Attempts++
	d.LastAttempt = now.UnixMicro()
	// A named target that has been changed gets the full time for retries.
	if d.FirstAttempt == 0 || d.SentWith != a.plan.settings {
		d.FirstAttempt = d.LastAttempt
	}
	d.SentWith = a.plan.settings
	d.NextAttempt = 0
	d.RequestedPause = false

	if failure == nil {
		d.State = delivered
		d.Error = ""
		return now.Add(s.config.KeepRead)
	}

	d.Error = boundedReason(failure.Reason)
	if failure.Served != 0 {
		d.Served = uint32(a.plan.served(d) | failure.Served)
		d.ServedUrl = fingerprint(a.plan.url)
	}
	failingFor := s.records.Calendar().Sub(time.UnixMicro(d.FirstAttempt))
	if failure.Permanent || failingFor >= s.config.RetryFor {
		d.State = failed
		d.GivenUp = d.LastAttempt
		return now.Add(s.config.KeepUnread)
	}

	retryAfter := min(failure.RetryAfter, MaxRequestedPause)
	d.NextAttempt = now.Add(max(retryAfter, backoff)).UnixMicro()
	d.RequestedPause = retryAfter >= backoff
	s.dispatcher.Pause(a.plan.url, now.Add(retryAfter).UnixMicro())
	return never
}

// forgetSecrets leaves of a delivery's target only what a listing may show.
func forgetSecrets(d *inboxpb.Delivery) {
	d.Target = shown(d.Target)
	d.WebhookSecret = ""
	d.ServedUrl = 0
}

// requeue queues some of an attempt's deliveries again, whose records it has not
// changed, so that deliveryChanged does not.
func (s *Service) requeue(a *attempt, wanted func(*inboxpb.Delivery) bool) {
	idx := s.peekIndex(a.lane.index.position)
	for _, r := range a.refs {
		d := decode[inboxpb.Delivery](s.get(idx.deliveryKey(r)))
		if d.GetState() != pending || !wanted(d) {
			continue
		}
		r.arrival = d.Arrival
		if idx.pending.has(r) && !idx.gaps.covers(d.Series, d.Arrival) {
			s.addToLane(idx, r, d)
		}
	}
}
