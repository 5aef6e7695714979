package faults

import (
	"fmt"
	"io"
	"maps"
	"slices"
)

// workloads holds a constructor for each workload, by name.
var workloads = map[string]func() Workload{
	"content":   newContent,
	"disks":     func() Workload { return newDisks() },
	"edits":     newEdits,
	"filters":   func() Workload { return &eventFilters{} },
	"inbox":     newInboxes,
	"index":     newIndex,
	"queries":   newQueries,
	"reach":     newReach,
	"records":   newRecords,
	"rendering": newRendering,
	"searches":  func() Workload { return &searches{} },
}

// Workloads lists the names that Replay accepts.
func Workloads() []string { return slices.Sorted(maps.Keys(workloads)) }

// Replay runs one seed of a named workload. Its error ends with the command
// that shows the run again.
func Replay(workload string, seed uint64, log io.Writer) (trace uint64, err error) {
	create, ok := workloads[workload]
	if !ok {
		return 0, fmt.Errorf("there is no workload %q; choose from %q", workload, Workloads())
	}
	if trace, err = Simulate(Options{Seed: seed, Workload: create(), Log: log}); err != nil {
		err = fmt.Errorf("%w\nreplay: go run ./cmd/peersim faults --workload %s --first %d --seeds 1 --verbose", err, workload, seed)
	}
	return trace, err
}
