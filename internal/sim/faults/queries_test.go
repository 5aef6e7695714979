package faults

import "testing"

func TestQueriesKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "queries", ciSeeds)
}

// Each of these seeds has found a fault that the first hundred do not reach.
func TestQueriesKeepTheirPromisesInRareRuns(t *testing.T) {
	t.Parallel()
	for fault, seed := range map[string]uint64{
		"a check waits for a peer that has gone":          268,
		"an observation is older than the merged records": 339,
	} {
		if _, err := Replay("queries", seed, nil); err != nil {
			t.Errorf("%s: %v", fault, err)
		}
	}
}

func TestRenamesAndEditsEraseNothing(t *testing.T) {
	t.Parallel()
	runSeeds(t, "edits", ciSeeds)
}

func TestRenderedQueriesKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "rendering", ciSeeds)
}
