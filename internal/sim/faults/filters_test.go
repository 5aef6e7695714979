package faults

import "testing"

func TestFiltersMissNoEvent(t *testing.T) {
	t.Parallel()
	runSeeds(t, "filters", 6)
}
