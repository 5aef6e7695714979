package faults

import "testing"

func TestLocatesEqualAScan(t *testing.T) {
	t.Parallel()
	runSeeds(t, "content", ciSeeds)
}

func TestCachesStayWithinTheirLease(t *testing.T) {
	t.Parallel()
	runSeeds(t, "index", ciSeeds)
}
