package inbox

import (
	"strings"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// The states of a delivery. It starts as pending, and only applyResult moves it
// on. A user's retry makes a failed one pending again. Delivered is final.
const (
	pending   = inboxpb.State_STATE_PENDING
	delivered = inboxpb.State_STATE_DELIVERED
	failed    = inboxpb.State_STATE_FAILED
)

const (
	// MaxRequestedPause bounds what a Retry-After header can ask for.
	MaxRequestedPause = 24 * time.Hour
	// unrecordedPause precedes the repeat of an attempt whose result could not
	// be stored, as on a full disk.
	unrecordedPause = time.Minute
)

// deliveryChanged keeps the index and the dispatcher in step with a delivery's
// record. This is how first attempts and retries alike come to be queued.
func (s *Service) deliveryChanged(c replica.Change) {
	r, ok := parseDeliveryName(c.Key.Name)
	if !ok {
		return
	}
	if s.dispatcher == nil {
		s.dispatcher = dispatch.New(s.env, s.startAttempt)
		s.sending = map[replica.Key]struct{}{}
	}
	idx := s.openIndex(c.Key.Position)
	before := decode[inboxpb.Delivery](valueOf(c.Before))
	if before != nil {
		r.arrival = before.Arrival
		s.unindexDelivery(idx, r, before)
	}
	after := decode[inboxpb.Delivery](valueOf(c.After))
	if after != nil {
		r.arrival = after.Arrival
		s.indexDelivery(idx, r, after)
	}
	s.scheduleUpkeep(idx)
}

func (s *Service) unindexDelivery(idx *index, r ref, d *inboxpb.Delivery) {
	idx.deliveries(d.State).remove(r)
	if d.State == pending {
		s.dispatcher.Remove(d.Target, jobOf(idx.position, r, d))
	}
}

func (s *Service) indexDelivery(idx *index, r ref, d *inboxpb.Delivery) {
	idx.deliveries(d.State).add(r)
	if idx.gaps.covers(d.Series, d.Arrival) {
		// It was removed, and a peer that was away has brought it back.
		idx.recheck.extend(d.Arrival, d.Arrival)
		return
	}
	if d.State != pending || s.config.Sender == nil {
		return
	}
	s.dispatcher.Add(d.Target, jobOf(idx.position, r, d))
	if d.RequestedPause {
		// The target may have asked this of an earlier owner.
		s.dispatcher.Pause(d.Target, d.NextAttempt)
	}
}

func jobOf(position keyspace.ID, r ref, d *inboxpb.Delivery) dispatch.Job {
	return dispatch.Job{Due: d.NextAttempt, Arrival: d.Arrival, Inbox: position, Note: r.id, Slot: r.slot}
}

// attempt is one try at one delivery. Its steps are startAttempt, send,
// finishAttempt and recordResult.
type attempt struct {
	// key and ref name the delivery's record.
	key replica.Key
	ref ref
	// done gives the dispatcher the outcome, and must be called exactly once.
	done func(dispatch.Outcome)
}

// startAttempt is called by the dispatcher when a delivery's turn has come.
func (s *Service) startAttempt(job dispatch.Job, done func(dispatch.Outcome)) {
	r := ref{arrival: job.Arrival, id: job.Note, slot: job.Slot}
	a := attempt{key: s.peekIndex(job.Inbox).deliveryKey(r), ref: r, done: done}
	s.loadPending(a, func(d *inboxpb.Delivery) { s.send(a, d) })
}

// loadPending runs next on a delivery's record once that is up to date, or with
// nil when the delivery is no longer pending, or no longer this peer's.
func (s *Service) loadPending(a attempt, next func(*inboxpb.Delivery)) {
	s.records.WhenCurrent(a.key.Position, func(err error) {
		d := decode[inboxpb.Delivery](s.get(a.key))
		switch {
		case err == nil && d.GetState() == pending:
			next(d)
		case err != nil && s.peekIndex(a.key.Position).pending.has(a.ref):
			// The inbox seems to be moving away, but is still indexed here. Should it
			// stay after all, no change of the record would queue the delivery again.
			s.env.After(s.env.Beat(), func() { s.loadPending(a, next) })
		default:
			next(nil)
		}
	})
}

// send has the notification sent, by this peer or another, unless
// there is no longer a need.
func (s *Service) send(a attempt, d *inboxpb.Delivery) {
	idx := s.peekIndex(a.key.Position)
	// A record that changes while it is being sent is queued again. The result of
	// the attempt that is under way then stands for both.
	_, underWay := s.sending[a.key]
	if d == nil || underWay || idx.gaps.covers(d.Series, d.Arrival) {
		a.done(dispatch.Skipped)
		return
	}
	value := s.get(idx.noteKey(a.ref))
	notification, err := decodeNote(a.ref.id.String(), value)
	if value == nil || err != nil {
		s.recordResult(a, d, &SendError{Reason: "the notification is no longer in the inbox", Permanent: true})
		a.done(dispatch.Skipped)
		return
	}
	// Every attempt has the same body, whatever was read meanwhile.
	notification.Read = false
	message := Message{Target: d.Target, WebhookSecret: d.WebhookSecret, Notification: notification}
	s.sending[a.key] = struct{}{}
	s.sendWithFailover(message, func(failure *SendError) {
		// The record may have changed, or moved to another peer, in the meantime.
		s.loadPending(a, func(d *inboxpb.Delivery) { s.finishAttempt(a, d, failure) })
	})
}

// finishAttempt takes the result, in which a nil failure means success.
func (s *Service) finishAttempt(a attempt, d *inboxpb.Delivery, failure *SendError) {
	_, underWay := s.sending[a.key]
	env.Assert(underWay, "an attempt finishes once")
	delete(s.sending, a.key)
	if d != nil {
		s.recordResult(a, d, failure)
	}
	if failure == nil || failure.Permanent {
		a.done(dispatch.Answered)
	} else {
		a.done(dispatch.Failed)
	}
}

// recordResult commits the result of an attempt. If the delivery is still pending,
// the change of its record queues the next attempt.
func (s *Service) recordResult(a attempt, d *inboxpb.Delivery, failure *SendError) {
	expires := s.applyResult(d, failure)
	s.reportAttempt(a.ref, d, failure)
	if d.State == delivered {
		forgetSecrets(d)
	}
	tx := s.records.Begin()
	tx.Amend(a.key, encode(d), expires)
	tx.Commit(func(err error) {
		if err != nil {
			s.env.After(unrecordedPause, func() { s.requeue(a) })
		}
	})
}

// applyResult moves a delivery to the state that follows an attempt, and returns
// when its record is to expire.
func (s *Service) applyResult(d *inboxpb.Delivery, failure *SendError) (expires time.Time) {
	env.Assert(d.State == pending, "only a pending delivery is attempted")
	now := s.env.Now()
	d.Attempts++
	d.LastAttempt = now.UnixMicro()
	if d.FirstAttempt == 0 {
		d.FirstAttempt = d.LastAttempt
	}
	d.NextAttempt = 0
	d.RequestedPause = false

	if failure == nil {
		d.State = delivered
		d.Error = ""
		return now.Add(s.config.KeepRead)
	}

	d.Error = strings.ToValidUTF8(failure.Reason, "\ufffd")
	failingFor := now.Sub(time.UnixMicro(d.FirstAttempt))
	if failure.Permanent || failingFor >= s.config.RetryFor {
		d.State = failed
		return now.Add(s.config.KeepUnread)
	}

	retryAfter := min(failure.RetryAfter, MaxRequestedPause)
	backoff := s.config.Backoff.Wait(s.env, int(d.Attempts))
	d.NextAttempt = now.Add(max(retryAfter, backoff)).UnixMicro()
	d.RequestedPause = retryAfter >= backoff
	s.dispatcher.Pause(d.Target, now.Add(retryAfter).UnixMicro())
	return never
}

// forgetSecrets leaves of a delivery's target only what a listing may show.
func forgetSecrets(d *inboxpb.Delivery) {
	d.Target = target.Redact(d.Target)
	d.WebhookSecret = ""
}

// requeue queues a delivery again after its result could not be stored. The record
// has not changed then, so deliveryChanged does not.
func (s *Service) requeue(a attempt) {
	s.loadPending(a, func(d *inboxpb.Delivery) {
		if d != nil {
			s.dispatcher.Add(d.Target, jobOf(a.key.Position, a.ref, d))
		}
	})
}
