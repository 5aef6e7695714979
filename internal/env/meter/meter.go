// Package meter lets protocol code describe its counters without a registry.
// A protocol keeps plain numbers, and reports them on the loop when scraped.
package meter

import "slices"

// Meter receives one scrape. Names omit the "peercq_" prefix. Labels alternate
// names and values, and their values come from bounded sets.
type Meter interface {
	Counter(name, help string, value uint64, labels ...string)
	Gauge(name, help string, value float64, labels ...string)
	Histogram(name, help string, h *Histogram, labels ...string)
}

// Histogram counts observations by upper bound.
type Histogram struct {
	// Bounds rise, and are shared between histograms.
	Bounds []float64
	// Counts holds the observations above the previous bound and at most this
	// one. It is nil until the first observation.
	Counts []uint64
	Count  uint64
	Sum    float64
}

// Seconds suits latencies from a millisecond to a minute.
var Seconds = []float64{.001, .005, .025, .1, .25, .5, 1, 2.5, 10, 60}

// Observe adds one value.
func (h *Histogram) Observe(value float64) {
	if h.Counts == nil {
		h.Counts = make([]uint64, len(h.Bounds))
	}
	if i, _ := slices.BinarySearch(h.Bounds, value); i < len(h.Bounds) {
		h.Counts[i]++
	}
	h.Count++
	h.Sum += value
}
