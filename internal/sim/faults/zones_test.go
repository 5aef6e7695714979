package faults

import (
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/sim"
)

// zoneless is a workload whose peers are not told their zones.
type zoneless struct{ Workload }

func (w zoneless) Configure(p *sim.Peer, cfg *node.Config) {
	w.Workload.Configure(p, cfg)
	cfg.Ring.Zone = ""
}

func TestCheckerCatchesCopiesThatShareAZone(t *testing.T) {
	t.Parallel()
	for seed := uint64(zonedSeeds); seed <= 200*zonedSeeds; seed += zonedSeeds {
		_, err := Simulate(Options{Seed: seed, Workload: zoneless{newRecords()}, Harsh: true})
		if err != nil && strings.Contains(err.Error(), "only one zone is gone") {
			t.Logf("seed %d: %v", seed, err)
			return
		}
	}
	t.Fatal("200 seeds did not show it")
}
