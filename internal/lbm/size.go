package lbm

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// An operation waits this long for a size before it makes do without.
const sizeBeats = 4

// Size finds the size of a pair's matrix, in one of the ways of section IV-B1.
// It may call done at once.
func (s *Service) Size(key attrs.Key, how Discovery, done func(matrix.Size, error)) {
	s.discover(key, how, s.beats(locateBeats), func(l layout, err error) { done(l.Size, err) })
}

func (s *Service) discover(key attrs.Key, how Discovery, patience time.Duration, done func(layout, error)) {
	switch how {
	case FromHead:
		s.askHead(key, patience, done)
	case ByProbing:
		s.probe(key, func(l layout) { done(l, nil) })
	default:
		s.sizes.Get(headOf(key), func(size string, err error) {
			pb := &lbmpb.Layout{}
			if proto.Unmarshal([]byte(size), pb) != nil || layoutFrom(pb).none() {
				pb = nil
			}
			done(layoutFrom(pb), err)
		})
	}
}

// SizeAt is what a SizeCache carries for the matrix whose head is at a position
// of this peer. It is empty for 1 × 1.
func (s *Service) SizeAt(head keyspace.ID) string {
	if h := s.heads[head]; h != nil && h.layout != single {
		return string(marshal(h.layout.proto()))
	}
	return ""
}

func (s *Service) askHead(key attrs.Key, patience time.Duration, done func(layout, error)) {
	s.measure(address{key: key}, patience, func(l layout, err error) {
		if err == nil && l.none() {
			err = s.endpoint.Malformed("a head's layout")
		}
		done(l, err)
	})
}

// measure gives no layout when there is no such cell.
func (s *Service) measure(a address, patience time.Duration, done func(layout, error)) {
	s.Stats.Measures++
	rpc.Call(s.endpoint, rpc.Owner(a.position()).Within(patience), &lbmpb.Measure{Cell: a.proto(single)}, func(m *lbmpb.Measured, err error) {
		if !m.GetMember() {
			done(layout{}, err)
			return
		}
		done(layoutFrom(m.Layout), nil)
	})
}

func (s *Service) serveMeasure(_ rpc.Caller, req *lbmpb.Measure, reply func(*lbmpb.Measured, error)) {
	a, _, ok := addressFrom(req.GetCell())
	if !ok {
		reply(nil, s.endpoint.Malformed("a measure's cell"))
		return
	}
	if !a.first() {
		if c := s.cell(a); c != nil && !c.layout.none() {
			reply(&lbmpb.Measured{Member: true, Layout: c.layout.proto()}, nil)
		} else {
			reply(&lbmpb.Measured{}, nil)
		}
		return
	}
	s.wake()
	switch position := a.position(); {
	case s.heads[position] != nil && s.heads[position].slots != nil:
		reply(&lbmpb.Measured{Member: true, Layout: s.heads[position].layout.proto()}, nil)
	case s.heads[position] != nil || s.unsettled(position) || !s.ring.Owns(position):
		reply(nil, errUnsettled)
	default:
		reply(&lbmpb.Measured{Member: true}, nil)
	}
}

// probe finds a layout without the head. Along the first row and the first
// column at once, it halves the largest length that the ring allows until it
// meets a cell; the paper's search would go on, but here a cell knows the size.
func (s *Service) probe(key attrs.Key, done func(layout)) {
	found := single
	finish := env.Gather(2, func(error) { done(found) })
	var halve func(length int, place func(index int) matrix.Cell)
	halve = func(length int, place func(int) matrix.Cell) {
		if length < 2 || found != single {
			finish(nil)
			return
		}
		s.measure(address{key, place(length - 1)}, s.beats(sizeBeats), func(l layout, _ error) {
			if l.epoch > found.epoch {
				found = l
			}
			halve((length+1)/2, place)
		})
	}
	longest := min(s.machines(), matrix.MaxCells)
	halve(longest, func(i int) matrix.Cell { return matrix.Cell{Partition: i} })
	halve(longest, func(i int) matrix.Cell { return matrix.Cell{Replica: i} })
}
