package executor

import (
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/source"
)

type stats struct {
	// Checks, by result.
	unchanged, news, failed, skipped uint64
	// Fetches, by result.
	parsed, sameBody, notModified, fetchesFailed, postponed uint64

	unheard, lies   uint64
	delay, duration meter.Histogram
}

func (s *stats) countFetch(result source.Result) {
	switch {
	case result.Response.NotModified:
		s.notModified++
	case result.Findings == nil:
		s.sameBody++
	default:
		s.parsed++
	}
}

// Report describes the executed queries.
func (e *Executor) Report(m meter.Meter) {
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
	m.Counter("query_validators_dropped_total", "Times that a source changed its body and kept its ETag or Last-Modified, which is then no longer sent.", s.lies)
	e.reportLate(m)
	m.Histogram("query_check_delay_seconds", "How long after its time a check started.", &s.delay)
	m.Histogram("query_fetch_seconds", "Time to fetch a source and extract its items, with the wait for the host's turn.", &s.duration)
}
