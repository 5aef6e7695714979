package faults

import "testing"

func TestTagsWitnessesAndLoginsKeepTheirPromises(t *testing.T) {
	t.Parallel()
	runSeeds(t, "reach", ciSeeds)
}
