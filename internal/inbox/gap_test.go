package inbox

import (
	"math/rand/v2"
	"testing"
)

// Two owners remove notes of two series in any order, and now and then learn of
// each other's gaps.
func TestGapsCoverExactlyWhatWasRemoved(t *testing.T) {
	const notes = 40
	for seed := range uint64(50) {
		chance := rand.New(rand.NewPCG(seed, 0))
		var sets [2]gaps
		var removed [2][2][notes + 1]bool
		for range 60 {
			side := chance.IntN(2)
			set := &sets[side]
			var added []gap
			for range 1 + chance.IntN(3) {
				series := chance.IntN(2)
				n := 1 + chance.IntN(notes)
				removed[side][series][n] = true
				added = append(added, gap{uint64(series), int64(n-1) * 2, int64(n) * 2})
			}
			joined, absorbed := set.joined(added)
			for _, g := range absorbed {
				set.remove(g)
			}
			for _, g := range joined {
				set.add(g)
			}
			merge := chance.IntN(10) == 0
			for series := range 2 {
				if merge {
					for _, g := range sets[1-side].touching(gap{uint64(series), 0, 2 * notes}) {
						set.add(g)
					}
				}
				for n := 1; n <= notes; n++ {
					want := &removed[side][series][n]
					*want = *want || merge && removed[1-side][series][n]
					if set.covers(uint64(series), int64(n)*2) != *want {
						t.Fatalf("seed %d: note %d of series %d: want covered = %v", seed, n, series, *want)
					}
				}
			}
		}
	}
}
