package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// removalLogPause keeps a full inbox from filling the log as well.
const removalLogPause = time.Minute

// What became of an attempt.
const (
	resultDelivered = "delivered"
	resultRetry     = "retry"
	resultRefused   = "refused"
	resultGaveUp    = "gave_up"
)

type attemptKind struct {
	target target.Kind
	result string
}

type stats struct {
	appended, repeated uint64
	removed            tally
	removalLogged      time.Time
	attempts           map[attemptKind]uint64
	delay              meter.Histogram
}

func (s *Service) reportRemoval(counts tally) {
	s.stats.removed = s.stats.removed.plus(counts)
	lost := counts.droppedUnread+counts.expiredUnread+counts.droppedDeliveries > 0
	if now := s.env.Now(); lost && now.Sub(s.stats.removalLogged) >= removalLogPause {
		s.stats.removalLogged = now
		total := s.stats.removed
		s.env.Log().Warn("an inbox is losing notifications that nobody has read or received", "capacity", s.config.Capacity,
			"dropped_unread", total.droppedUnread, "expired_unread", total.expiredUnread, "dropped_deliveries", total.droppedDeliveries)
	}
}

// reportAttempt takes a delivery in its new state.
func (s *Service) reportAttempt(r ref, d *inboxpb.Delivery, failure *SendError) {
	if s.stats.attempts == nil {
		s.stats.attempts = map[attemptKind]uint64{}
	}
	result, log, message := resultRetry, s.env.Log().Debug, "a delivery failed and will be tried again"
	switch {
	case d.State == delivered:
		result = resultDelivered
		s.stats.delay.Observe(float64(max(d.LastAttempt-d.Arrival, 0)) / 1e6)
	case failure.Permanent:
		result, log, message = resultRefused, s.env.Log().Warn, "a delivery was refused for good"
	case d.State == failed:
		result, log, message = resultGaveUp, s.env.Log().Warn, "a delivery has failed for too long and is given up"
	case d.Attempts == 1:
		log = s.env.Log().Info
	}
	s.stats.attempts[attemptKind{target.KindOf(d.Target), result}]++
	if failure != nil {
		log(message, "user", d.User, "inbox", d.Inbox, "name", d.Name, "id", r.id.String(),
			"target", target.Redact(d.Target), "attempts", d.Attempts, "error", d.Error)
	}
}

// Report describes the inboxes that this peer owns.
func (s *Service) Report(m meter.Meter) {
	var unread, read, waiting, abandoned, watchers int
	for _, b := range s.boxes {
		unread, read, watchers = unread+b.unread.len(), read+b.read.len(), watchers+len(b.watchers)
		waiting, abandoned = waiting+b.pending.len(), abandoned+b.failed.len()
	}
	const held = "Notifications in the inboxes that this peer owns."
	m.Gauge("inbox_notifications", held, float64(unread), "state", "unread")
	m.Gauge("inbox_notifications", held, float64(read), "state", "read")
	m.Gauge("inbox_watchers", "Readers waiting for news of the inboxes that this peer owns.", float64(watchers))
	m.Counter("inbox_appended_total", "Notifications added to inboxes.", s.stats.appended)
	m.Counter("inbox_repeats_total", "Notifications not added, because the inbox had seen their id.", s.stats.repeated)
	const dropped = "Notifications removed early from a full inbox."
	removed := s.stats.removed
	m.Counter("inbox_dropped_total", dropped, removed.droppedUnread, "state", "unread")
	m.Counter("inbox_dropped_total", dropped, removed.dropped-removed.droppedUnread, "state", "read")
	m.Counter("inbox_expired_unread_total", "Notifications that reached the end of their retention unread.", removed.expiredUnread)

	const undone = "Deliveries not made, in the inboxes that this peer owns."
	m.Gauge("deliveries", undone, float64(waiting), "state", "pending")
	m.Gauge("deliveries", undone, float64(abandoned), "state", "failed")
	m.Counter("deliveries_dropped_total", "Deliveries not made when their notification was removed.", removed.droppedDeliveries)
	for _, kind := range target.Kinds {
		for _, result := range []string{resultDelivered, resultRetry, resultRefused, resultGaveUp} {
			m.Counter("delivery_attempts_total", "Attempts to send a notification to a target.",
				s.stats.attempts[attemptKind{kind, result}], "kind", string(kind), "result", result)
		}
	}
	m.Histogram("delivery_delay_seconds", "Time from a notification's arrival to its delivery.", &s.stats.delay)
}
