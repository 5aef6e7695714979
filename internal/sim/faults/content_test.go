package faults

import "testing"

func TestLocatesEqualAScan(t *testing.T) {
	t.Parallel()
	runSeeds(t, "content", 30)
}

func TestCachesStayWithinTheirLease(t *testing.T) {
	t.Parallel()
	runSeeds(t, "index", 30)
}
