package daemon

import (
	"errors"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/host/version"
)

// collector asks every part of the peer for its numbers, on the loop.
type collector struct{ *Daemon }

// Describe is silent, as the parts name their metrics only when scraped.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	var metrics scrape
	if !c.onLoop(func() { c.report(&metrics) }) {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(nil), errors.New("the peer's loop is stuck or has stopped"))
		return
	}
	for _, build := range metrics {
		metric, err := build()
		if err != nil {
			metric = prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		}
		out <- metric
	}
}

func (d *Daemon) report(m meter.Meter) {
	m.Gauge("build_info", "Always 1; the labels name the release.", 1, "version", version.String(), "goversion", runtime.Version())
	ready := 0.0
	if d.peer.Ready() {
		ready = 1
	}
	m.Gauge("ready", "1 while the peer is in a ring and takes requests.", ready)
	m.Gauge("loop_backlog", "Messages and completions waiting for the peer's loop.", float64(d.loop.Backlog()))
	m.Gauge("loop_timers", "Timers pending on the peer's loop.", float64(d.loop.Timers()))
	for _, report := range d.reporters {
		report(m)
	}
}

// scrape implements meter.Meter. It only copies numbers on the loop, and leaves
// the building of metrics for later.
type scrape []func() (prometheus.Metric, error)

func (s *scrape) Counter(name, help string, value uint64, labels ...string) {
	s.add(name, help, labels, func(desc *prometheus.Desc) (prometheus.Metric, error) {
		return prometheus.NewConstMetric(desc, prometheus.CounterValue, float64(value))
	})
}

func (s *scrape) Gauge(name, help string, value float64, labels ...string) {
	s.add(name, help, labels, func(desc *prometheus.Desc) (prometheus.Metric, error) {
		return prometheus.NewConstMetric(desc, prometheus.GaugeValue, value)
	})
}

func (s *scrape) Histogram(name, help string, h *meter.Histogram, labels ...string) {
	buckets, below, count, sum := map[float64]uint64{}, uint64(0), h.Count, h.Sum
	for i, bound := range h.Bounds {
		if h.Counts != nil {
			below += h.Counts[i]
		}
		buckets[bound] = below
	}
	s.add(name, help, labels, func(desc *prometheus.Desc) (prometheus.Metric, error) {
		return prometheus.NewConstHistogram(desc, count, sum, buckets)
	})
}

func (s *scrape) add(name, help string, pairs []string, build func(*prometheus.Desc) (prometheus.Metric, error)) {
	labels := prometheus.Labels{}
	for i := 0; i+1 < len(pairs); i += 2 {
		labels[pairs[i]] = pairs[i+1]
	}
	*s = append(*s, func() (prometheus.Metric, error) { return build(prometheus.NewDesc("peercq_"+name, help, nil, labels)) })
}
