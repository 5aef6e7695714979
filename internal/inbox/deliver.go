package inbox

import (
	"errors"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	pending   = inboxpb.State_STATE_PENDING
	delivered = inboxpb.State_STATE_DELIVERED
	failed    = inboxpb.State_STATE_FAILED

	// MaxRequestedPause bounds what a Retry-After header can ask for.
	MaxRequestedPause = 24 * time.Hour
	// unrecordedPause precedes the repeat of an attempt whose result could not
	// be stored, as on a full disk.
	unrecordedPause = time.Minute
)

func (b *box) inState(state inboxpb.State) *refs {
	switch state {
	case pending:
		return &b.pending
	case delivered:
		return &b.delivered
	}
	return &b.failed
}

func jobOf(at keyspace.ID, r ref, d *inboxpb.Delivery) dispatch.Job {
	return dispatch.Job{Due: d.NextAttempt, Arrival: d.Arrival, Inbox: at, Note: r.id, Slot: r.slot}
}

func (s *Service) deliveryChanged(c replica.Change) {
	r, ok := parseDeliveryName(c.Key.Name)
	if !ok {
		return
	}
	if s.dispatcher == nil {
		s.dispatcher, s.sending = dispatch.New(s.env, s.attempt), map[replica.Key]struct{}{}
	}
	b := s.box(c.Key.Position)
	if old := decode[inboxpb.Delivery](valueOf(c.Before)); old != nil {
		r.arrival = old.Arrival
		if b.inState(old.State).remove(r); old.State == pending {
			s.dispatcher.Remove(old.Target, jobOf(b.at, r, old))
		}
	}
	if d := decode[inboxpb.Delivery](valueOf(c.After)); d != nil {
		r.arrival = d.Arrival
		if b.inState(d.State).add(r); b.gaps.covers(d.Series, d.Arrival) {
			b.suspect(d.Arrival, d.Arrival)
		} else if d.State == pending && s.config.Sender != nil {
			s.dispatcher.Add(d.Target, jobOf(b.at, r, d))
			if d.RequestedPause {
				s.dispatcher.Pause(d.Target, d.NextAttempt)
			}
		}
	}
	s.tend(b)
}

// whilePending runs fn on a job's record once that is up to date, or with nil
// when it is no longer this peer's to deliver.
func (s *Service) whilePending(key replica.Key, r ref, fn func(*inboxpb.Delivery)) {
	s.records.WhenCurrent(key.Position, func(err error) {
		switch d := decode[inboxpb.Delivery](s.get(key)); {
		case err == nil && d.GetState() == pending:
			fn(d)
		case err != nil && s.peek(key.Position).pending.has(r):
			// If the inbox stays after all, no change will bring the job back.
			s.env.After(s.env.Beat(), func() { s.whilePending(key, r, fn) })
		default:
			fn(nil)
		}
	})
}

func (s *Service) attempt(job dispatch.Job, done func(dispatch.Outcome)) {
	b, r := s.peek(job.Inbox), ref{job.Arrival, job.Note, job.Slot}
	key := b.deliveryKey(r)
	s.whilePending(key, r, func(d *inboxpb.Delivery) {
		// A record that changes while it is being sent is scheduled again, and
		// that attempt's result settles both.
		if _, busy := s.sending[key]; busy || d == nil || s.peek(job.Inbox).gaps.covers(d.Series, d.Arrival) {
			done(dispatch.Skipped)
			return
		}
		value := s.get(b.noteKey(r))
		notification, err := decodeNote(r.id.String(), value)
		if value == nil || err != nil {
			s.settle(key, r, d, &SendError{Reason: "the notification is no longer in the inbox", Permanent: true})
			done(dispatch.Skipped)
			return
		}
		// Every attempt has the same body, whatever was read meanwhile.
		notification.Read = false
		s.sending[key] = struct{}{}
		s.config.Sender.Send(Parcel{d.Target, d.WebhookSecret, notification}, func(err error) {
			failure := asSendError(err)
			s.whilePending(key, r, func(d *inboxpb.Delivery) {
				if delete(s.sending, key); d != nil {
					s.settle(key, r, d, failure)
				}
				if failure == nil || failure.Permanent {
					done(dispatch.Answered)
				} else {
					done(dispatch.Failed)
				}
			})
		})
	})
}

func asSendError(err error) *SendError {
	failure, ok := errors.AsType[*SendError](err)
	if !ok && err != nil {
		return &SendError{Reason: err.Error()}
	}
	return failure
}

// settle records the result of an attempt. The change of the record schedules
// the next.
func (s *Service) settle(key replica.Key, r ref, d *inboxpb.Delivery, failure *SendError) {
	now, to, expiry := s.env.Now(), d.Target, never
	d.Attempts, d.LastAttempt, d.NextAttempt, d.RequestedPause, d.Error = d.Attempts+1, now.UnixMicro(), 0, false, ""
	if d.FirstAttempt == 0 {
		d.FirstAttempt = d.LastAttempt
	}
	if failure != nil {
		d.Error = strings.ToValidUTF8(failure.Reason, "\ufffd")
	}
	switch {
	case failure == nil:
		d.State, expiry = delivered, now.Add(s.config.KeepRead)
	case failure.Permanent || now.Sub(time.UnixMicro(d.FirstAttempt)) >= s.config.RetryFor:
		d.State, expiry = failed, now.Add(s.config.KeepUnread)
	default:
		requested, wait := min(failure.RetryAfter, MaxRequestedPause), s.config.Backoff.Wait(s.env, int(d.Attempts))
		d.NextAttempt, d.RequestedPause = now.Add(max(requested, wait)).UnixMicro(), requested >= wait
		s.dispatcher.Pause(to, now.Add(requested).UnixMicro())
	}
	s.reportAttempt(r, d, failure)
	if d.State == delivered {
		d.Target, d.WebhookSecret = target.Redact(to), ""
	}
	tx := s.records.Begin()
	tx.Amend(key, encode(d), expiry)
	tx.Commit(func(err error) {
		if err != nil {
			s.env.After(unrecordedPause, func() { s.reschedule(key, r) })
		}
	})
}

func (s *Service) reschedule(key replica.Key, r ref) {
	s.whilePending(key, r, func(d *inboxpb.Delivery) {
		if d != nil {
			s.dispatcher.Add(d.Target, jobOf(key.Position, r, d))
		}
	})
}
