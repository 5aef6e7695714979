package faults

import "testing"

func TestSearchesMissNothing(t *testing.T) {
	t.Parallel()
	runSeeds(t, "searches", ciSeeds)
}
