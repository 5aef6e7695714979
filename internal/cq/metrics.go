package cq

import (
	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// MaxGauges bounds the queries whose values one peer exports.
const MaxGauges = 10_000

var notificationKinds = [...]string{notification.KindChange, notification.KindFailing, notification.KindRecovered, notification.KindStopped}

type ownerStats struct {
	told                                      [len(notificationKinds)]uint64
	published, unpublishable, forwardFailures uint64
	fenced, migrations, sessionsEnded         uint64
}

func (s *ownerStats) count(items []inbox.Item) {
	for _, item := range items {
		for i, kind := range notificationKinds {
			if kind == item.Content.Kind {
				s.told[i]++
			}
		}
	}
}

type executorStats struct {
	// Checks, by result.
	unchanged, news, failed, skipped uint64
	// Fetches, by result.
	parsed, sameBody, notModified, fetchesFailed, postponed uint64
	unheard                                                 uint64
	delay, duration                                         meter.Histogram
}

// gauge is the value of a query that asked for it to be exported.
type gauge struct {
	query      *owned
	user, name string
	value      float64
}

// setGauge withdraws the value of a query that is not active: a stale number
// would keep an alert quiet.
func (o *owner) setGauge(q *owned, def *cqpb.Definition, state *cqpb.State) {
	o.dropGauge(q)
	if def.Spec.Gauge && state.Value != nil && q.phase.Value() == check.Active && len(o.gauges) < MaxGauges {
		o.gauges[q.key.name] = gauge{q, def.User, def.Spec.Name, *state.Value}
	}
}

func (o *owner) dropGauge(q *owned) {
	if o.gauges[q.key.name].query == q {
		delete(o.gauges, q.key.name)
	}
}

// Report describes the owned and the executed queries.
func (s *Service) Report(m meter.Meter) {
	s.owner.report(m)
	s.executor.report(m)
}

func (o *owner) report(m meter.Meter) {
	phases, waiting := map[string]int{}, 0
	for _, q := range o.queries {
		phases[q.phase.Value()]++
	}
	for _, phase := range check.Phases {
		m.Gauge("queries_owned", "Continual queries that this peer owns.", float64(phases[phase]), "state", phase)
	}
	for _, l := range o.lanes {
		waiting += len(l.waiting)
	}
	for i, kind := range notificationKinds {
		m.Counter("query_notifications_total", "Notifications of queries that reached their inbox.", o.stats.told[i], "kind", kind)
	}
	const published = "Firings passed on to the ring's subscribers."
	m.Counter("query_publications_total", published, o.stats.published, "result", "published")
	m.Counter("query_publications_total", published, o.stats.unpublishable, "result", "refused")
	m.Gauge("query_outgoing_records", "Firings that have yet to reach their inbox or subscribers.", float64(waiting))
	m.Counter("query_forward_failures_total", "Attempts to pass on a firing that must be repeated.", o.stats.forwardFailures)
	m.Gauge("query_unplaced_groups", "Groups of queries that await an executor.", float64(len(o.placing.unplaced)))
	m.Counter("query_migrations_total", "Groups of queries moved from one live executor to another.", o.stats.migrations)
	m.Counter("query_executors_lost_total", "Times that an executor's queries were taken back at once.", o.stats.sessionsEnded)
	m.Counter("query_fenced_observations_total", "Checks that were reported under a lease that had ended.", o.stats.fenced)
	for _, g := range o.gauges {
		m.Gauge("query_value", "The value of each active query that has gauge: true.", g.value, "user", g.user, "name", g.name)
	}
}

func (e *executor) report(m meter.Meter) {
	s := &e.stats
	m.Gauge("queries_executing", "Continual queries that this peer checks.", float64(e.jobCount))
	m.Gauge("query_groups", "Distinct requests that this peer fetches for its queries.", float64(len(e.groups)))
	m.Gauge("query_load", "The cost of the executed queries; one fetch in five minutes is 1.", max(e.load, 0))
	const checks = "Checks of queries. One is skipped while the owner has yet to answer the last."
	m.Counter("query_checks_total", checks, s.unchanged, "result", "unchanged")
	m.Counter("query_checks_total", checks, s.news, "result", "reported")
	m.Counter("query_checks_total", checks, s.failed, "result", "failed")
	m.Counter("query_checks_total", checks, s.skipped, "result", "skipped")
	const fetches = "Fetches for groups of queries. A postponed one was not sent."
	m.Counter("query_fetches_total", fetches, s.parsed, "result", "parsed")
	m.Counter("query_fetches_total", fetches, s.sameBody, "result", "same_body")
	m.Counter("query_fetches_total", fetches, s.notModified, "result", "not_modified")
	m.Counter("query_fetches_total", fetches, s.fetchesFailed, "result", "failed")
	m.Counter("query_fetches_total", fetches, s.postponed, "result", "postponed")
	m.Counter("query_unheard_observations_total", "Checks that their owner could not take; they are made again.", s.unheard)
	m.Histogram("query_check_delay_seconds", "How long after its time a check started.", &s.delay)
	m.Histogram("query_fetch_seconds", "Time to fetch a source and extract its items, with the wait for the host's turn.", &s.duration)
}
