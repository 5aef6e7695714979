package daemon

import (
	"math"
	"testing"
)

func TestEffectiveDonation(t *testing.T) {
	const gib = 1 << 30
	for _, c := range []struct {
		cores         int
		memory, share float64
		want          int
	}{
		{2, 16 * gib, 0.5, 4},
		{2, 16 * gib, 1, 8},
		{16, 2 * gib, 0.5, 4},
		{4, math.Inf(1), 0.5, 8},
		{1, gib / 8, 0.1, 1},
		{128, 512 * gib, 0.5, 64},
	} {
		if got := effectiveDonation(c.cores, c.memory, c.share); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
