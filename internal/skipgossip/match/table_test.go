package match

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestTableAgreesWithASortedList(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	// Keys that differ only far in, or only in trailing zeros, tie on their starts.
	draw := func() string {
		key := strings.Repeat("k", 10*r.IntN(5))
		for range r.IntN(6) {
			key += "\x00ab\xfe"[r.IntN(4):][:1]
		}
		return key
	}
	var table Table[string]
	var sorted []string
	expect := func(what, key string, got *string, i int) {
		t.Helper()
		if inList := i >= 0 && i < len(sorted); (got != nil) != inList || inList && *got != sorted[i] {
			t.Fatalf("%s(%q) is not key %d of %d", what, key, i, len(sorted))
		}
	}
	for step := range 40_000 {
		key := draw()
		// The table grows and empties by turns.
		if growing := step/5000%2 == 0; growing {
			table.Put(key, &key)
			if i, found := slices.BinarySearch(sorted, key); !found {
				sorted = slices.Insert(sorted, i, key)
			}
		} else {
			if len(sorted) > 0 && step%2 == 0 {
				key = sorted[r.IntN(len(sorted))]
			}
			table.Delete(key)
			if i, found := slices.BinarySearch(sorted, key); found {
				sorted = slices.Delete(sorted, i, i+1)
			}
		}
		probe := draw()
		first, found := slices.BinarySearch(sorted, probe)
		beyond := first
		if found {
			beyond++
		}
		expect("Before", probe, table.Before(probe), first-1)
		expect("Floor", probe, table.Floor(probe), beyond-1)
		expect("After", probe, table.After(probe), beyond)
		if step%100 == 0 {
			var rest []string
			table.Ascend(probe, func(key string, _ *string) bool {
				rest = append(rest, key)
				return true
			})
			if !slices.Equal(rest, sorted[first:]) || table.Len() != len(sorted) {
				t.Fatalf("step %d: %d of %d keys from %q, want %d of %d", step, len(rest), table.Len(), probe, len(sorted)-first, len(sorted))
			}
		}
	}
}
