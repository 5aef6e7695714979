package lbm

import (
	"strconv"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// layout is one arrangement of a matrix. The zero value is none at all.
type layout struct {
	matrix.Size
	epoch uint64
}

var single = layout{Size: matrix.Single}

func (l layout) none() bool { return l == layout{} }

func (l layout) proto() *lbmpb.Layout {
	if l == single {
		return nil
	}
	return &lbmpb.Layout{Partitions: uint32(l.Partitions), Replicas: uint32(l.Replicas), Epoch: l.epoch}
}

// layoutFrom gives none for a layout that cannot be.
func layoutFrom(pb *lbmpb.Layout) layout {
	if pb == nil {
		return single
	}
	if cells := uint64(pb.Partitions) * uint64(pb.Replicas); cells < 2 || cells > matrix.MaxCells || pb.Epoch == 0 {
		return layout{}
	}
	return layout{matrix.Size{Partitions: int(pb.Partitions), Replicas: int(pb.Replicas)}, pb.Epoch}
}

// address names one cell of one pair's matrix.
type address struct {
	key attrs.Key
	matrix.Cell
}

// headOf is the position of a matrix's head, and of its first cell.
func headOf(key attrs.Key) keyspace.ID { return keyspace.Hash("matrix", string(key)) }

func (a address) first() bool { return a.Cell == matrix.Cell{} }

// position is the paper's H(av, p, r).
func (a address) position() keyspace.ID {
	if a.first() {
		return headOf(a.key)
	}
	return keyspace.Hash("matrix", string(a.key), strconv.Itoa(a.Partition), strconv.Itoa(a.Replica))
}

func (a address) proto(l layout) *lbmpb.Cell {
	return &lbmpb.Cell{Pair: string(a.key), Partition: uint32(a.Partition), Replica: uint32(a.Replica), Layout: l.proto()}
}

func addressFrom(pb *lbmpb.Cell) (a address, l layout, ok bool) {
	a = address{attrs.Key(pb.GetPair()), matrix.Cell{Partition: int(pb.GetPartition()), Replica: int(pb.GetReplica())}}
	ok = a.key != "" && len(a.key) <= attrs.MaxBytes && pb.GetPartition() < matrix.MaxCells && pb.GetReplica() < matrix.MaxCells
	return a, layoutFrom(pb.GetLayout()), ok
}

func nameHash(name string) keyspace.ID { return keyspace.Hash("content", name) }

func pointOf(name string) matrix.Point { return matrix.Point(nameHash(name).Hi >> 32) }

func nameProto(r holding.Record, now time.Time) *lbmpb.Name {
	return &lbmpb.Name{Name: r.Name, Attrs: string(r.Attrs), Version: r.Version, Lifetime: int64(max(0, r.Expires.Sub(now)))}
}

func namesProto(records []holding.Record, now time.Time) []*lbmpb.Name {
	names := make([]*lbmpb.Name, len(records))
	for i, r := range records {
		names[i] = nameProto(r, now)
	}
	return names
}

func wellFormed(pb *lbmpb.Name) bool {
	return pb.GetName() != "" && len(pb.Name) <= maxNameBytes && len(pb.Attrs) <= attrs.MaxBytes &&
		attrs.Set(pb.Attrs).Len() <= attrs.MaxPairs && pb.Lifetime >= 0 && time.Duration(pb.Lifetime) <= 2*MaxTTL
}

func allWellFormed(names []*lbmpb.Name) bool {
	for _, name := range names {
		if !wellFormed(name) {
			return false
		}
	}
	return true
}

func recordFrom(pb *lbmpb.Name, now time.Time) holding.Record {
	return holding.Record{
		Name: pb.Name, Attrs: attrs.Set(pb.Attrs), Version: pb.Version,
		Point: pointOf(pb.Name), Expires: now.Add(time.Duration(pb.Lifetime)),
	}
}

func arcProto(arc keyspace.Arc) *lbmpb.Arc {
	return &lbmpb.Arc{First: arc.First.Bytes(), Last: arc.Last.Bytes()}
}

func arcFrom(pb *lbmpb.Arc) (keyspace.Arc, bool) {
	first, firstOK := keyspace.FromBytes(pb.GetFirst())
	last, lastOK := keyspace.FromBytes(pb.GetLast())
	return keyspace.Arc{First: first, Last: last}, firstOK && lastOK
}
