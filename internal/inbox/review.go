package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// unreadablePatience is how long named targets may be out of reach before the user
// is told. A takeover of their records is far shorter.
const unreadablePatience = 5 * time.Minute

// maxHold is how long a delivery waits behind an obstacle. It ends a little before
// the time of an unread note, so that the user is told and can still retry.
func (s *Service) maxHold() time.Duration { return s.config.KeepUnread / 30 * 29 }

// scheduleReview has a lane reviewed once, however often it is asked meanwhile.
func (s *Service) scheduleReview(l *lane) {
	if l.reviewing {
		return
	}
	l.reviewing = true
	s.env.After(0, func() {
		s.prepare(l, func(targets named.Set, lookupErr error) {
			l.reviewing = false
			if l.isOpen() {
				s.review(l, targets, lookupErr)
			}
		})
	})
}

// prepare gets what planFor needs. When it runs done, either the inbox's records are
// up to date or the lane is no longer open.
func (s *Service) prepare(l *lane, done func(targets named.Set, lookupErr error)) {
	found := func(targets named.Set, lookupErr error) {
		s.whenCurrent(l.index, func(bool) { done(targets, lookupErr) })
	}
	if needsLookup(l.entry) && l.isOpen() {
		s.lookUp(l.user, found)
		return
	}
	found(nil, nil)
}

// whenCurrent runs next once an inbox's records are up to date, or with false when
// its deliveries are no longer this peer's.
func (s *Service) whenCurrent(idx *index, next func(current bool)) {
	s.records.WhenCurrent(idx.position, func(err error) {
		if err != nil && s.peekIndex(idx.position).deliveryCount() > 0 {
			// The inbox seems to be moving away, but is still indexed here. Should it
			// stay after all, no change of a record would bring its deliveries back.
			s.env.After(s.env.Beat(), func() { s.whenCurrent(idx, next) })
			return
		}
		next(err == nil)
	})
}

// review gives a lane a fresh plan, and writes what follows from it.
func (s *Service) review(l *lane, targets named.Set, lookupErr error) {
	s.follow(l, s.planFor(l, targets, lookupErr))
	now := s.env.Now()
	tx := s.records.Begin()
	switch {
	case l.plan.obstacle == noObstacle && l.entry == unknownDefaults:
		s.replaceStandIns(tx, l, targets)
	case l.plan.obstacle == noObstacle:
		return
	case now.UnixMicro() >= l.oldest(1)[0].ref.arrival+s.maxHold().Microseconds():
		s.giveUpHeld(tx, l)
	case l.told || l.plan.obstacle == suspended:
		// The attempt that suspends a target tells of it.
		return
	case l.plan.obstacle == unreadable && now.Sub(l.plan.since) < unreadablePatience:
		return
	default:
		s.tellOfObstacle(tx, l)
	}
	s.commitReview(l, tx)
}

// commitReview commits tx, and has the next review take up what it has left.
func (s *Service) commitReview(l *lane, tx *replica.Batch) {
	// No other review starts until then, or a full disk would keep the loop busy.
	l.reviewing = true
	tx.Commit(func(err error) {
		var pause time.Duration
		if err != nil {
			l.told = false
			pause = LookupPeriod
		}
		s.env.After(pause, func() {
			l.reviewing = false
			s.scheduleReview(l)
		})
	})
}

// giveUpHeld fails a batch of the deliveries that have been held for maxHold.
func (s *Service) giveUpHeld(tx *replica.Batch, l *lane) {
	cutoff := s.env.Now().Add(-s.maxHold()).UnixMicro()
	var overdue []ref
	for _, w := range l.oldest(maxFolded) {
		if w.ref.arrival <= cutoff {
			overdue = append(overdue, w.ref)
		}
	}
	a := &attempt{lane: l, plan: l.plan, refs: overdue}
	s.writeResult(tx, a, &SendError{Reason: "it has waited too long: " + l.plan.held, Permanent: true})
}

// reviveMisread starts a delivery again that a released peer has failed, because it
// took a name for a malformed URL.
func (s *Service) reviveMisread(idx *index, r ref) {
	s.whenCurrent(idx, func(current bool) {
		key := idx.deliveryKey(r)
		d := decode[inboxpb.Delivery](s.get(key))
		if !current || !wasMisread(d) {
			return
		}
		restart(d)
		d.Error = ""
		tx := s.records.Begin()
		tx.Amend(key, encode(d), never)
		// Should this fail, the delivery is listed as failed, and the user can retry it.
		tx.Commit(func(error) {})
	})
}

func wasMisread(d *inboxpb.Delivery) bool {
	return d.GetState() == failed && d.GivenUp != d.LastAttempt && (needsLookup(d.Target) || target.IsNew(d.Target))
}
