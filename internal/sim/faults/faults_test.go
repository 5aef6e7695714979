package faults

import (
	"testing"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

// CI runs this many seeds of every workload.
const ciSeeds = 100

// runSeeds runs a workload's first seeds, or a tenth of them under -short, and
// checks that the first replays exactly.
func runSeeds(t *testing.T, workload string, seeds uint64) {
	t.Helper()
	if testing.Short() {
		seeds = max(seeds/10, 1)
	}
	for seed := uint64(1); seed <= seeds; seed++ {
		trace, err := Replay(workload, seed, nil)
		if err != nil {
			t.Fatal(err)
		}
		if seed > 2 {
			continue
		}
		if again, _ := Replay(workload, seed, nil); again != trace {
			t.Fatalf("seed %d gave the traces %x and %x", seed, trace, again)
		}
	}
}

func TestRecordsKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "records", 200)
}

func TestCheckerCatchesPlantedFaults(t *testing.T) {
	t.Parallel()
	dropTombstones := func(w env.Write) env.Write {
		if record, ok := replica.DecodeRecord(w.Key, w.Value); ok && record.Deleted {
			w.Value = nil
		}
		return w
	}
	for name, plant := range map[string]func(*sim.Peer){
		"a store that skips the sync": func(p *sim.Peer) { p.Disk.SkipSync = true },
		"peers that drop tombstones":  func(p *sim.Peer) { p.Disk.Mangle = dropTombstones },
		"a peer that drops tombstones": func(p *sim.Peer) {
			if p.Index == 1 {
				p.Disk.Mangle = dropTombstones
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := uint64(1); seed <= 50; seed++ {
				if _, err := Simulate(Options{Seed: seed, Workload: newRecords(), Plant: plant}); err != nil {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Fatal("50 seeds passed")
		})
	}
}
