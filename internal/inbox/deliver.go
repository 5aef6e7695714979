package inbox

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox/dispatch"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The states of a delivery. It starts as pending, and only applyResult moves it
// on. A user's retry makes a failed one pending again. Delivered is final.
const (
	pending   = inboxpb.State_STATE_PENDING
	delivered = inboxpb.State_STATE_DELIVERED
	failed    = inboxpb.State_STATE_FAILED
)

// deliveryChanged keeps the index and the lanes in step with a delivery's record.
// This is how first attempts and retries alike come to be queued.
func (s *Service) deliveryChanged(c replica.Change) {
	r, ok := parseDeliveryName(c.Key.Name)
	if !ok {
		return
	}
	if s.dispatcher == nil {
		s.dispatcher = dispatch.New(s.env, s.startAttempt)
		s.alarms = env.NewAlarms(s.env)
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
	if before.GetState() == pending {
		s.closeIfEmpty(idx, before.Target)
	}
	s.scheduleUpkeep(idx)
}

func (s *Service) unindexDelivery(idx *index, r ref, d *inboxpb.Delivery) {
	idx.deliveries(d.State).remove(r)
	if d.State == pending {
		s.removeFromLane(idx, r, d)
	}
}

func (s *Service) indexDelivery(idx *index, r ref, d *inboxpb.Delivery) {
	idx.deliveries(d.State).add(r)
	switch {
	case idx.gaps.covers(d.Series, d.Arrival):
		// It was removed, and a peer that was away has brought it back.
		idx.recheck.extend(d.Arrival, d.Arrival)
	case s.config.Sender == nil:
	case d.State == pending:
		s.addToLane(idx, r, d)
	case wasMisread(d):
		s.env.After(0, func() { s.reviveMisread(idx, r) })
	}
}

// attempt is one try at sending one message, which holds one delivery or several of
// one lane. Its steps are startAttempt, compose, send and finishAttempt.
type attempt struct {
	lane *lane
	// plan is the lane's at the start.
	plan plan
	refs []ref
	// done gives the dispatcher the outcome, and must be called exactly once.
	done func(dispatch.Outcome)
}

func (s *Service) isSending(idx *index, r ref) bool {
	if len(s.sending) == 0 {
		return false
	}
	_, underWay := s.sending[idx.deliveryKey(r)]
	return underWay
}

// startAttempt is called by the dispatcher when a delivery's turn at a URL has come.
// It plans the lane afresh, so that the attempt heeds every change of a named target.
func (s *Service) startAttempt(url string, job dispatch.Job, done func(dispatch.Outcome)) {
	idx := s.peekIndex(job.Inbox)
	r := ref{arrival: job.Arrival, id: job.Note, slot: job.Slot}
	d := decode[inboxpb.Delivery](s.get(idx.deliveryKey(r)))
	l, ok := idx.lanes[laneID(d.GetTarget())]
	if !ok {
		done(dispatch.Skipped)
		return
	}
	// On a later turn, since a new plan changes the queue that the dispatcher is at.
	s.env.After(0, func() {
		s.prepare(l, func(targets named.Set, lookupErr error) {
			if l.isOpen() {
				s.follow(l, s.planFor(l, targets, lookupErr))
			}
			first, waits := l.waiting.Get(waiting{ref: r})
			if !waits || l.plan.url != url || !l.plan.letsThrough(r) || s.isSending(idx, r) {
				// Whatever lets it through again, or ends that other attempt, queues it.
				done(dispatch.Skipped)
				return
			}
			s.compose(&attempt{lane: l, plan: l.plan, done: done}, first)
		})
	})
}

// loadPending reads those of some deliveries that are still pending for a lane's target.
func (s *Service) loadPending(l *lane, refs []ref) []storedDelivery {
	var found []storedDelivery
	for _, r := range refs {
		d := decode[inboxpb.Delivery](s.get(l.index.deliveryKey(r)))
		if d.GetState() == pending && d.Target == l.entry {
			r.arrival = d.Arrival
			found = append(found, storedDelivery{ref: r, delivery: d})
		}
	}
	return found
}

// compose makes the message for a delivery and its companions, and has it sent.
func (s *Service) compose(a *attempt, first waiting) {
	idx := a.lane.index
	message := Message{Target: a.plan.url, Template: a.plan.named.GetTemplate()}
	var members []*peercqv1.Notification
	size := 0
	for _, member := range s.loadPending(a.lane, s.companions(a.lane, first)) {
		d := member.delivery
		value := s.get(idx.noteKey(member.ref))
		n, err := decodeNote(member.ref.id.String(), value)
		removed := idx.gaps.covers(d.Series, d.Arrival)
		unsendable := value == nil || err != nil
		switch {
		case len(members) > 0:
			if removed || unsendable || a.plan.signingSecret(d) != message.WebhookSecret {
				// It has a turn of its own.
				continue
			}
		case removed:
			a.done(dispatch.Skipped)
			return
		case unsendable:
			a.refs = []ref{member.ref}
			s.recordResult(a, &SendError{Reason: "the notification is no longer in the inbox", Permanent: true})
			a.done(dispatch.Skipped)
			return
		}
		// Every attempt has the same body, whatever was read meanwhile.
		n.Read = false
		if len(members) == 0 {
			message.Served = a.plan.served(d)
		}
		// A recipient who lacks one member gets the whole digest.
		message.Served &= a.plan.served(d)
		members = append(members, n)
		a.refs = append(a.refs, member.ref)
		message.WebhookSecret = a.plan.signingSecret(d)
		size += len(value)
		if size >= foldedBytes {
			break
		}
	}
	if len(members) == 0 {
		a.done(dispatch.Skipped)
		return
	}
	message.Notification = fold(a, members)
	s.send(a, message)
}

// send has a message sent, by this peer or another.
func (s *Service) send(a *attempt, message Message) {
	l := a.lane
	for _, r := range a.refs {
		w, _ := l.waiting.Get(waiting{ref: r})
		s.dequeue(l, w)
		s.sending[l.index.deliveryKey(r)] = struct{}{}
	}
	transmit := func() {
		s.sendWithFailover(message, func(failure *SendError) {
			// The records may have changed, or moved to another peer, in the meantime.
			s.whenCurrent(l.index, func(current bool) { s.finishAttempt(a, failure, current) })
		})
	}
	if len(message.Notification.Folded) > 0 {
		s.seal(a, message.Notification, transmit)
		return
	}
	transmit()
}

// finishAttempt takes the result, in which a nil failure means success.
func (s *Service) finishAttempt(a *attempt, failure *SendError, current bool) {
	for _, r := range a.refs {
		env.Assert(s.isSending(a.lane.index, r), "an attempt finishes once")
		delete(s.sending, a.lane.index.deliveryKey(r))
	}
	if current {
		s.recordResult(a, failure)
	}
	if failure == nil || failure.Permanent || failure.Gone {
		a.done(dispatch.Answered)
	} else {
		a.done(dispatch.Failed)
	}
}
