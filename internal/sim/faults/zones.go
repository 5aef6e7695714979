package faults

import (
	"fmt"
	"slices"

	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

// One seed in this many gives its peers zones.
const zonedSeeds = 4

// zoneOf makes three zones, of which the last has half of the machines.
func zoneOf(p *sim.Peer) string { return fmt.Sprint("zone", min(p.Index%4, 2)) }

// loseZone destroys all machines of one zone, with their disks, straight after a
// repair. It reports whether it has. They are replaced at the next calm.
func (r *Run) loseZone() bool {
	live := r.Live()
	var zones []string
	for _, p := range live {
		zones = append(zones, zoneOf(p))
	}
	distinct := slices.Compact(slices.Sorted(slices.Values(zones)))
	if len(distinct) < replica.Copies || r.fragile || !r.allReady() || r.CheckCopies() != nil {
		return false
	}
	lost := zones[r.Rand().IntN(len(zones))]
	r.Log().Info("lose a zone", "zone", lost)
	r.outages.away = map[*sim.Peer]bool{}
	for _, p := range live {
		if zoneOf(p) == lost {
			r.outages.away[p] = true
			p.PowerLoss()
			p.Wipe()
		}
	}
	r.fragile = true
	r.assess()
	return true
}

// checkNothingLost takes the place of all other faults while a zone is gone.
func (r *Run) checkNothingLost() {
	for _, p := range r.Live() {
		lost := p.Node.Records.LostAnywhere()
		if lost != nil {
			r.Failf("only one zone is gone, and %s says: %w", p.Address(), lost)
		}
	}
}
