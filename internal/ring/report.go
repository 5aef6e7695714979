package ring

import (
	"math"

	"github.com/peercq/peercq/internal/env/meter"
)

// Stats counts what has happened to the view.
type Stats struct {
	Admitted, Evicted, Departed, Suspected, Stalls uint64
}

// EstimateSize is the number of machines in the ring: exact for a small one,
// and otherwise judged by the density of identifiers around this peer's own.
func (r *Ring) EstimateSize() int {
	known := len(r.routing.peers)
	if r.small() {
		return known
	}
	// Only within its neighbour lists does a peer know every identifier.
	identifiers := 0
	fraction := 0.0
	points := len(r.view.points)
	for _, window := range r.windows() {
		first := r.view.successor(window.First)
		last := r.view.successor(window.Last)
		identifiers += (last - first + points) % points
		fraction += window.Fraction()
	}
	// Machines with many identifiers are likelier to be neighbours; the
	// harmonic mean undoes that bias.
	machinesPerIdentifier := 0.0
	for _, p := range r.view.peers {
		machinesPerIdentifier += 1 / float64(p.Donation*r.cfg.IdentifiersPerDonation*len(r.view.peers))
	}
	estimate := float64(identifiers) / fraction * machinesPerIdentifier
	return max(known, int(math.Round(estimate)))
}

// Report describes the view.
func (r *Ring) Report(m meter.Meter) {
	suspects := len(r.view.peers) - len(r.unsuspected(r.view.peers))
	m.Gauge("ring_known_peers", "Live machines in this peer's view, itself included.", float64(len(r.routing.peers)))
	m.Gauge("ring_estimated_peers", "Machines in the ring: exact below 32, estimated above.", float64(r.EstimateSize()))
	m.Gauge("ring_suspected_peers", "Machines in the view that are not answering probes.", float64(suspects))
	m.Gauge("ring_share_ratio", "The part of the identifier circle that this peer owns.", r.routing.Share(r.self.ID))
	m.Gauge("ring_donation", "This peer's effective donation.", float64(r.self.Donation))
	m.Gauge("ring_self_distrust", "Extra probe rounds that this peer allows because it is slow itself.", float64(r.probing.selfDistrust))
	const changes = "Changes to this peer's view."
	m.Counter("ring_changes_total", changes, r.Stats.Admitted, "change", "admitted")
	m.Counter("ring_changes_total", changes, r.Stats.Evicted, "change", "evicted")
	m.Counter("ring_changes_total", changes, r.Stats.Departed, "change", "departed")
	m.Counter("ring_suspicions_total", "Times that a machine fell under suspicion.", r.Stats.Suspected)
	m.Counter("ring_stalls_total", "Times that this peer stood still long enough to have been given up.", r.Stats.Stalls)
}
