package faults

import (
	"testing"

	"github.com/peercq/peercq/internal/sim"
)

func TestInboxesKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "inbox", ciSeeds)
}

func TestInboxModelCatchesALostWrite(t *testing.T) {
	t.Parallel()
	for seed := uint64(1); seed <= 50; seed++ {
		if _, err := Simulate(Options{Seed: seed, Workload: newInboxes(), Plant: func(p *sim.Peer) { p.Disk.SkipSync = true }}); err != nil {
			t.Logf("seed %d: %v", seed, err)
			return
		}
	}
	t.Fatal("50 seeds passed on disks that skip the sync")
}
