package matrix

import (
	"slices"
	"testing"
)

func TestPartitionsTileThePoints(t *testing.T) {
	for p := 1; p <= 70; p++ {
		size, count := Size{p, 1}, 0
		for next := uint64(0); next < Everything.To; count++ {
			partition := size.PartitionOf(Point(next))
			span := size.Span(partition)
			if span.From != next || size.PartitionOf(Point(span.To-1)) != partition {
				t.Fatalf("with %d partitions, %#x is in %d, whose span is %#x", p, next, partition, span)
			}
			next = span.To
		}
		if count != p {
			t.Fatalf("%d partitions have %d spans", p, count)
		}
	}
}

// Section IV-C2: partition P' goes to P' - P, where P is the size before the last doubling.
func TestShrinkingMovesOnlyTheLastPartition(t *testing.T) {
	for p, target := range map[int]int{2: 1, 3: 1, 4: 2, 5: 1, 7: 3, 8: 4} {
		from, to := Size{p, 2}, Size{p - 1, 2}
		for c := range from.Cells() {
			var want []Move
			if c.Partition == p-1 {
				want = []Move{{Cell{target - 1, c.Replica}, from.Span(p - 1)}}
			}
			if got := Moves(c, from, to); !slices.Equal(got, want) {
				t.Errorf("from %v, %v moves %v", from, c, got)
			}
		}
	}
}

func TestEachNewCellIsFilledByOneMove(t *testing.T) {
	for machines := 1; machines <= 40; machines++ {
		for _, from := range []Size{{1, 1}, {3, 1}, {5, 2}, {4, 3}, {7, 1}} {
			for _, to := range []Size{from.MorePartitions(machines), from.MoreReplicas(machines)} {
				if to != from && to.Count() > machines {
					t.Fatalf("%v grew to %v on %d machines", from, to, machines)
				}
				moved := 0
				for c := range from.Cells() {
					for _, move := range Moves(c, from, to) {
						if moved++; from.Has(move.To) || move.Span != to.Span(move.To.Partition) {
							t.Fatalf("from %v to %v, %v moves %v", from, to, c, move)
						}
					}
				}
				if moved != to.Count()-from.Count() {
					t.Fatalf("from %v to %v there are %d moves", from, to, moved)
				}
			}
		}
	}
}

func TestTheExpansionRegionIsTheLastAdded(t *testing.T) {
	for n, first := range map[int]int{1: 0, 2: 1, 3: 2, 4: 2, 5: 4, 8: 4} {
		if !InExpansionRegion(first, n) || InExpansionRegion(first-1, n) {
			t.Errorf("the region of %d does not begin at %d", n, first)
		}
	}
}
