package outgoing

import (
	"slices"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
)

var kinds = [...]string{notification.KindChange, notification.KindFailing, notification.KindRecovered, notification.KindStopped}

type stats struct {
	told                               [len(kinds)]uint64
	published, unpublishable, failures uint64
}

func (s *stats) countTold(items []inbox.Item) {
	for _, item := range items {
		if i := slices.Index(kinds[:], item.Content.Kind); i >= 0 {
			s.told[i]++
		}
	}
}

// Report describes what has been passed on, and what waits.
func (f *Forwarder) Report(m meter.Meter) {
	for i, kind := range kinds {
		m.Counter("query_notifications_total", "Notifications of queries that reached their inbox.", f.stats.told[i], "kind", kind)
	}
	const published = "Firings passed on to the ring's subscribers."
	m.Counter("query_publications_total", published, f.stats.published, "result", "published")
	m.Counter("query_publications_total", published, f.stats.unpublishable, "result", "refused")
	waiting := 0
	for _, q := range f.queues {
		waiting += len(q.waiting)
	}
	m.Gauge("query_outgoing_records", "Firings that have yet to reach their inbox or subscribers.", float64(waiting))
	m.Counter("query_forward_failures_total", "Attempts to pass on a firing that must be repeated.", f.stats.failures)
}
