package lbm

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

var errUnsettled = status.Error(codes.Unavailable, "the matrix is being rebuilt")

// head coordinates one matrix that is not implicit (section IV-C5).
type head struct {
	key attrs.Key
	// next is none outside a change.
	layout, next layout
	// slots is nil while the head rebuilds the matrix.
	slots map[matrix.Cell]*slot
	// leased is when the last lease that any head may have granted ends.
	leased time.Time
	timer  env.Timer
}

// slot is what a head knows of one cell.
type slot struct {
	token  uint64 // zero while nobody holds the cell
	lease  time.Time
	filled bool
	// wishes wait here while a change is under way.
	wishes wishes
}

func (s *Service) head(key attrs.Key) *head { return s.heads[headOf(key)] }

func (s *Service) newHead(key attrs.Key, l layout) *head {
	h := &head{key: key, layout: l}
	s.heads[headOf(key)] = h
	h.timer = s.env.After(0, func() { s.tend(h) })
	return h
}

func (s *Service) dropHead(h *head) {
	h.timer.Stop()
	h.next = layout{}
	delete(s.heads, headOf(h.key))
	s.sizes.Changed(headOf(h.key))
}

// growSingle gives an implicit matrix a head and a cell, if it can grow.
func (s *Service) growSingle(key attrs.Key, w wishes) {
	if s.head(key) != nil || s.land.unfilled.contain(headOf(key)) || s.grown(matrix.Single, matrix.Cell{}, w) == matrix.Single {
		return
	}
	h, c := s.newHead(key, single), s.newCell(address{key: key})
	c.layout, c.filled, c.lease = single, true, s.env.Now().Add(s.beats(leaseBeats))
	h.leased = c.lease
	h.slots = map[matrix.Cell]*slot{c.Cell: {token: c.token, lease: c.lease, filled: true, wishes: w}}
	s.consider(h)
}

// rebuild is the one way out of any doubt: the head lets every lease run out,
// then forms a matrix of the same size anew, which refills from the registrars.
func (s *Service) rebuild(h *head) {
	h.layout = layout{h.layout.Union(h.next.Size), max(h.layout.epoch, h.next.epoch)}
	if h.layout.Count() > matrix.MaxCells {
		h.layout.Size = h.next.Size
	}
	h.next, h.slots = layout{}, nil
	s.Stats.Rebuilt++
	s.prune(h.key)
}

// nextLayout never repeats an epoch, even one that a lost head chose.
func (s *Service) nextLayout(h *head, size matrix.Size) layout {
	if size == matrix.Single {
		return single
	}
	return layout{size, max(h.layout.epoch, uint64(s.env.Now().UnixNano())) + 1 + s.env.Rand().Uint64N(1<<20)}
}

// tend ends a rebuild, and finds holders for the cells that have none.
func (s *Service) tend(h *head) {
	h.timer = s.env.After(s.env.Beat()/2, func() { s.tend(h) })
	now := s.env.Now()
	if h.slots == nil {
		if now.Before(h.leased) {
			return
		}
		h.layout, h.slots = s.nextLayout(h, h.layout.Size), map[matrix.Cell]*slot{}
		for place := range h.layout.Cells() {
			h.slots[place] = &slot{}
		}
		s.sizes.Changed(headOf(h.key))
	}
	for place := range h.layout.Cells() {
		if a := (address{h.key, place}); h.next.none() && !now.Before(h.slots[place].lease) {
			s.endpoint.Tell(rpc.Owner(a.position()), &lbmpb.Invite{Cell: a.proto(h.layout)})
		}
	}
}

func (s *Service) serveReport(_ rpc.Caller, req *lbmpb.Report, reply func(*lbmpb.Lease, error)) {
	a, reported, ok := addressFrom(req.GetCell())
	if !ok {
		reply(nil, s.endpoint.Malformed("a report's cell"))
		return
	}
	s.ring.NoticeStall()
	if !s.ring.Owns(headOf(a.key)) {
		reply(nil, errUnsettled)
		return
	}
	s.wake()
	h, now := s.head(a.key), s.env.Now()
	if h == nil && reported.Count() > 1 && s.unsettled(headOf(a.key)) {
		h = s.newHead(a.key, reported)
		h.leased = s.land.settled
		s.rebuild(h)
	}
	if h != nil && h.slots == nil && reported.epoch > h.layout.epoch {
		h.layout = reported
	}
	if h == nil || !h.admits(a.Cell, reported, req, now) {
		reply(&lbmpb.Lease{}, nil)
		return
	}
	h.leased = now.Add(s.beats(leaseBeats))
	*h.slots[a.Cell] = slot{req.Token, h.leased, req.Filled, wishes{req.Partitions, req.Replicas}}
	reply(&lbmpb.Lease{Granted: true, Layout: h.layout.proto()}, nil)
	s.consider(h)
}

// admits reports whether a report is from a cell's rightful holder. A vacant
// place goes only to a cell that starts empty, and so will be filled in full.
func (h *head) admits(place matrix.Cell, reported layout, req *lbmpb.Report, now time.Time) bool {
	slot := h.slots[place]
	switch {
	case slot == nil || req.Token == 0:
		return false
	case slot.token == req.Token:
		return true
	case h.next.none():
		return reported.none() && req.NextEpoch == 0 && !now.Before(slot.lease)
	}
	return slot.token == 0 && req.NextEpoch == h.next.epoch
}
