package faults

import "testing"

func TestQueriesKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "queries", 30)
}
