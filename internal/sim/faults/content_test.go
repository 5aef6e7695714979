package faults

import "testing"

func TestLocatesEqualAScan(t *testing.T) {
	t.Parallel()
	runSeeds(t, "content", 12)
}

func TestCachesStayWithinTheirLease(t *testing.T) {
	t.Parallel()
	runSeeds(t, "index", 15)
}
