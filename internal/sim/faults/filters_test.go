package faults

import "testing"

func TestFiltersMissNoEvent(t *testing.T) {
	t.Parallel()
	runSeeds(t, "filters", ciSeeds)
}

// In this seed a peer leaves while it is storing a subscription.
func TestAFilterAcknowledgedDuringALeaveMissesNoEvent(t *testing.T) {
	t.Parallel()
	if _, err := Replay("filters", 6509, nil); err != nil {
		t.Fatal(err)
	}
}
