package inbox

import (
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/peercq/peercq/internal/env/keyspace"
)

func TestPagesAgreeWithASortedList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfDistinct(rapid.Custom(func(t *rapid.T) ref {
			return ref{rapid.Int64Range(1, 5).Draw(t, "arrival"), keyspace.ID{Lo: rapid.Uint64Max(3).Draw(t, "id")}, rapid.Uint8Max(2).Draw(t, "slot")}
		}), rapid.ID).Draw(t, "refs")
		sets := []*refs{{}, {}, {}}
		for _, r := range all {
			rapid.SampledFrom(sets).Draw(t, "set").add(r)
		}
		direction := order(rapid.Bool().Draw(t, "newest first"))
		size := rapid.IntRange(1, 5).Draw(t, "size")
		slices.SortFunc(all, ref.compare)
		if direction == newestFirst {
			slices.Reverse(all)
		}
		var got []ref
		for page := following(ref{}, direction, size, sets...); len(page) > 0; {
			got = append(got, page...)
			after, err := parseCursor(page[len(page)-1].cursor())
			if err != nil {
				t.Fatal(err)
			}
			page = following(after, direction, size, sets...)
		}
		if !slices.Equal(got, all) {
			t.Fatalf("got %v, want %v", got, all)
		}
	})
}

func BenchmarkIndexOfAFullInbox(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		before := heap()
		set := new(refs)
		for arrival := range DefaultConfig().Capacity {
			set.add(ref{arrival: int64(arrival)})
		}
		b.ReportMetric((heap()-before)/float64(set.len()), "bytes/notification")
	}
}
