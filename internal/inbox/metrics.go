package inbox

import (
	"time"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// removalLogPause keeps a full inbox from filling the log as well.
const removalLogPause = time.Minute

// What became of an attempt, as the label "result" names it.
const (
	resultDelivered = "delivered"
	resultRetry     = "retry"
	resultRefused   = "refused"
	resultGaveUp    = "gave_up"
)

// attemptLabels are the labels by which attempts are counted.
type attemptLabels struct {
	target target.Kind
	result string
}

// stats counts what this peer has done since it started.
type stats struct {
	// appended counts the notes added, and repeated the ids that were known already.
	appended uint64
	repeated uint64
	removed  tally
	// removalLogged is when the log last warned of lost notifications.
	removalLogged time.Time
	attempts      map[attemptLabels]uint64
	// delegated counts the requests that another peer send a message.
	delegated uint64
	// givenUp counts the deliveries that have failed for good.
	givenUp uint64
	// delay is the time from a note's arrival to its delivery, in seconds.
	delay meter.Histogram
}

// reportRemoval counts removed notes, and warns if a user has missed any of them.
func (s *Service) reportRemoval(counts tally) {
	s.stats.removed = s.stats.removed.plus(counts)
	lost := counts.droppedUnread + counts.expiredUnread + counts.droppedDeliveries
	now := s.env.Now()
	if lost == 0 || now.Sub(s.stats.removalLogged) < removalLogPause {
		return
	}
	s.stats.removalLogged = now
	total := s.stats.removed
	s.env.Log().Warn("an inbox is losing notifications that nobody has read or received", "capacity", s.config.Capacity,
		"dropped_unread", total.droppedUnread, "expired_unread", total.expiredUnread, "dropped_deliveries", total.droppedDeliveries)
}

// reportAttempt counts and logs an attempt. It takes the delivery in its new state.
func (s *Service) reportAttempt(r ref, d *inboxpb.Delivery, url string, failure *SendError) {
	result := resultOf(d, failure)
	if d.State == failed {
		s.stats.givenUp++
	}
	if s.stats.attempts == nil {
		s.stats.attempts = map[attemptLabels]uint64{}
	}
	s.stats.attempts[attemptLabels{target.KindOf(url), result}]++
	if result == resultDelivered {
		delay := time.Duration(max(d.LastAttempt-d.Arrival, 0)) * time.Microsecond
		s.stats.delay.Observe(delay.Seconds())
	}
	s.logAttempt(r, d, result)
}

func resultOf(d *inboxpb.Delivery, failure *SendError) string {
	switch {
	case failure == nil:
		return resultDelivered
	case failure.Permanent:
		return resultRefused
	case d.State == failed:
		return resultGaveUp
	default:
		return resultRetry
	}
}

// logAttempt writes every attempt to the debug log. An operator's log gets only a
// delivery's first failure and its last.
func (s *Service) logAttempt(r ref, d *inboxpb.Delivery, result string) {
	log := s.env.Log()
	if result == resultDelivered {
		if log.IsDebug() {
			log.Debug("notification delivered", deliveryLogFields(r, d)...)
		}
		return
	}
	if log.IsDebug() {
		log.Debug("delivery failed", deliveryLogFields(r, d)...)
	}
	switch {
	case result == resultRefused:
		log.Warn("a delivery was refused for good", deliveryLogFields(r, d)...)
	case result == resultGaveUp:
		log.Warn("a delivery has failed for too long and is given up", deliveryLogFields(r, d)...)
	case d.Attempts == 1:
		log.Info("a delivery failed and will be tried again", deliveryLogFields(r, d)...)
	}
}

// deliveryLogFields describes a delivery without its secrets.
func deliveryLogFields(r ref, d *inboxpb.Delivery) []any {
	fields := []any{
		"user", d.User,
		"inbox", d.Inbox,
		"name", d.Name,
		"notification", r.id.String(),
		"target", shown(d.Target),
		"attempts", d.Attempts,
	}
	if d.Error != "" {
		fields = append(fields, "error", d.Error)
	}
	return fields
}

// Report describes the inboxes that this peer owns.
func (s *Service) Report(m meter.Meter) {
	var unread, read, waiting, abandoned, watchers int
	for _, idx := range s.indexes {
		unread += idx.unread.len()
		read += idx.read.len()
		waiting += idx.pending.len()
		abandoned += idx.failed.len()
		watchers += len(idx.watchers)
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
	m.Counter("deliveries_failed_total", "Deliveries that have failed for good.", s.stats.givenUp)
	m.Counter("deliveries_dropped_total", "Deliveries not made when their notification was removed.", removed.droppedDeliveries)
	for _, kind := range target.Kinds {
		for _, result := range []string{resultDelivered, resultRetry, resultRefused, resultGaveUp} {
			m.Counter("delivery_attempts_total", "Attempts to send a notification to a target.",
				s.stats.attempts[attemptLabels{kind, result}], "kind", string(kind), "result", result)
		}
	}
	m.Counter("delivery_delegations_total", "Requests that another peer send a notification, because this one has failed at its host.", s.stats.delegated)
	m.Histogram("delivery_delay_seconds", "Time from a notification's arrival to its delivery.", &s.stats.delay)
}
