package faults

import (
	"fmt"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

func TestFullAndFailingDisksKeepThePromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "disks", ciSeeds)
}

func TestCheckerCatchesPlantedDiskFaults(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		fill  func(*sim.Peer, env.Room)
		plant func(*sim.Peer)
		want  string
	}{
		"a full store that says it has room": {
			fill: func(p *sim.Peer, _ env.Room) { p.Disk.Full = true },
			want: "with one disk full",
		},
		"a store that keeps no room for removals": {
			fill: func(p *sim.Peer, room env.Room) {
				p.Disk.Room = room
				p.Disk.Full = room >= env.Full
			},
			want: "with all disks full",
		},
		"a full store that acknowledges removals and drops them": {
			fill: func(p *sim.Peer, room env.Room) {
				p.Disk.Room = room
				p.Disk.Mangle = func(w env.Write) env.Write {
					if record, ok := replica.DecodeRecord(w.Key, w.Value); ok && p.Disk.Room >= env.Full && record.Key.Space.Family() == replica.InboxSpaces {
						w.Key = []byte("dropped")
					}
					return w
				}
			},
			want: "cleared inbox",
		},
		"a failing disk that acknowledges writes": {
			plant: func(p *sim.Peer) { p.Disk.HideFailure = true },
			want:  "should be one of",
		},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := uint64(1); seed <= 50; seed++ {
				w := newDisks()
				if c.fill != nil {
					w.fill = c.fill
				}
				_, err := Simulate(Options{Seed: seed, Workload: w, Plant: c.plant})
				if strings.Contains(fmt.Sprint(err), c.want) {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Fatal("50 seeds passed")
		})
	}
}
