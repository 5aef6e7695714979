// Package matrix is the geometry of a load balancing matrix: which partition a
// name falls in, and where names move when the matrix changes.
//
// The paper puts a name in a random partition. Here its hash chooses, by linear
// hashing, so that any peer can tell where a name is: to withdraw it, or to
// refill a lost cell. Removing the last partition then merges it into exactly
// the one that section IV-C prescribes.
package matrix

import (
	"iter"
	"math/bits"
)

// MaxCells bounds a matrix, however many machines there are.
const MaxCells = 1 << 12

// Point is a name's hash.
type Point = uint32

// Span is the points from From up to but excluding To.
type Span struct{ From, To uint64 }

// Everything is the span of a matrix with one partition.
var Everything = Span{0, 1 << 32}

// Empty reports whether the span has no point.
func (s Span) Empty() bool { return s.From >= s.To }

// Contains reports whether the span has p.
func (s Span) Contains(p Point) bool { return s.From <= uint64(p) && uint64(p) < s.To }

// Intersect is the part of s that is also in t.
func (s Span) Intersect(t Span) Span { return Span{max(s.From, t.From), min(s.To, t.To)} }

// Cell is a place in a matrix. Both coordinates count from zero.
type Cell struct{ Partition, Replica int }

// Size is the paper's P and R.
type Size struct{ Partitions, Replicas int }

// Single is the size that every matrix starts with.
var Single = Size{1, 1}

// Count is the number of cells.
func (s Size) Count() int { return s.Partitions * s.Replicas }

// Has reports whether c is in the matrix.
func (s Size) Has(c Cell) bool { return c.Partition < s.Partitions && c.Replica < s.Replicas }

// Cells yields every cell, column by column.
func (s Size) Cells() iter.Seq[Cell] {
	return func(yield func(Cell) bool) {
		for i := range s.Count() {
			if !yield(Cell{i / s.Replicas, i % s.Replicas}) {
				return
			}
		}
	}
}

// Union is the smallest size that has the cells of both.
func (s Size) Union(t Size) Size {
	return Size{max(s.Partitions, t.Partitions), max(s.Replicas, t.Replicas)}
}

// floorPower is the largest power of two that is at most n, or zero.
func floorPower(n int) int { return 1 << bits.Len(uint(n)) >> 1 }

// PartitionOf is the column that holds a point.
func (s Size) PartitionOf(p Point) int {
	base := floorPower(s.Partitions)
	i := int(bits.Reverse32(p)) & (2*base - 1)
	if i >= s.Partitions {
		i -= base
	}
	return i
}

// Span is the points of one column, and empty for a column that s lacks.
func (s Size) Span(partition int) Span {
	if partition >= s.Partitions {
		return Span{}
	}
	base := floorPower(s.Partitions)
	width := Everything.To / uint64(base)
	if partition >= base || partition < s.Partitions-base {
		width /= 2
	}
	from := uint64(bits.Reverse32(uint32(partition)))
	return Span{from, from + width}
}

// InExpansionRegion reports whether index is among the last added of n columns
// or rows: those above the last power of two below n.
func InExpansionRegion(index, n int) bool { return index >= floorPower(n-1) }

// MorePartitions doubles P, as far as there are machines for the cells.
func (s Size) MorePartitions(machines int) Size {
	return Size{doubled(s.Partitions, s.Replicas, machines), s.Replicas}
}

// MoreReplicas doubles R, as far as there are machines for the cells.
func (s Size) MoreReplicas(machines int) Size {
	return Size{s.Partitions, doubled(s.Replicas, s.Partitions, machines)}
}

func doubled(n, other, machines int) int { return max(n, min(2*n, min(machines, MaxCells)/other)) }

// Move is names that one cell sends to another.
type Move struct {
	To   Cell
	Span Span
}

// Moves lists what cell c sends when the matrix changes along one dimension.
func Moves(c Cell, from, to Size) []Move {
	var moves []Move
	own := from.Span(c.Partition)
	if c.Replica == from.Replicas-1 {
		for r := from.Replicas; r < to.Replicas; r++ {
			moves = append(moves, Move{Cell{c.Partition, r}, own})
		}
	}
	for p := range to.Partitions {
		if shared := own.Intersect(to.Span(p)); p != c.Partition && !shared.Empty() {
			moves = append(moves, Move{Cell{p, c.Replica}, shared})
		}
	}
	return moves
}
