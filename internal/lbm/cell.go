package lbm

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	// A cell reports once a beat, so its lease outlasts a lost report or two.
	leaseBeats = 4
	// A cell without a lease reports for this long, so that a new head can learn
	// the size from it.
	orphanBeats = 40
)

// cell is a holder's state for one cell of a matrix that is not implicit.
type cell struct {
	address
	token uint64
	// layout is none until the head grants one. Next is none outside a change,
	// and equals layout between the switch and the opening.
	layout, next layout
	filled       bool
	pages        int // of the transfer that fills a new cell

	lease     time.Time
	reporting bool
	timer     env.Timer
	wished    wishes
	// When its load was last above the low marks.
	lastWritten, lastRead time.Time
	dissolved             bool
}

func (c *cell) changing() bool { return !c.next.none() }

func (s *Service) cell(a address) *cell {
	for _, c := range s.cells[a.key] {
		if c.Cell == a.Cell {
			return c
		}
	}
	return nil
}

func (s *Service) newCell(a address) *cell {
	now := s.env.Now()
	c := &cell{address: a, token: s.env.Rand().Uint64() | 1, lease: now, lastWritten: now, lastRead: now}
	s.cells[a.key] = append(s.cells[a.key], c)
	c.timer = s.env.After(0, func() { s.report(c) })
	return c
}

func (s *Service) dissolve(c *cell) {
	c.dissolved = true
	c.timer.Stop()
	if s.cells[c.key] = slices.DeleteFunc(s.cells[c.key], func(other *cell) bool { return other == c }); len(s.cells[c.key]) == 0 {
		delete(s.cells, c.key)
	}
	s.prune(c.key)
}

// spans is what this machine must hold of one pair's names.
func (s *Service) spans(key attrs.Key) []matrix.Span {
	if position := headOf(key); s.heads[position] == nil && s.ring.Owns(position) {
		return []matrix.Span{matrix.Everything}
	}
	var spans []matrix.Span
	for _, c := range s.cells[key] {
		spans = append(spans, c.layout.Span(c.Partition), c.next.Span(c.Partition))
	}
	return spans
}

// prune lets go of the names that no cell covers. Nothing would keep them
// current, and a later cell must not inherit them.
func (s *Service) prune(key attrs.Key) { s.names.Keep(key, s.spans(key), s.env.Now()) }

func (s *Service) hearInvite(_ rpc.Caller, invite *lbmpb.Invite) {
	a, _, ok := addressFrom(invite.GetCell())
	if !ok {
		_ = s.endpoint.Malformed("an invitation's cell")
	} else if s.cell(a) == nil && s.ring.Owns(a.position()) {
		s.wake()
		s.newCell(a)
	}
}

// report renews a cell's lease, and is also how a new head learns of the matrix
// (section IV-C5).
func (s *Service) report(c *cell) {
	if c.reporting {
		return
	}
	c.timer.Stop()
	asked := s.env.Now()
	c.reporting, c.wished = true, s.wishesOf(c, asked)
	report := &lbmpb.Report{
		Cell: c.proto(c.layout), Token: c.token, NextEpoch: c.next.epoch, Filled: c.filled,
		Partitions: c.wished.partitions, Replicas: c.wished.replicas,
	}
	rpc.Call(s.endpoint, rpc.Owner(headOf(c.key)).Within(s.beats(2)), report, func(lease *lbmpb.Lease, err error) {
		c.reporting = false
		switch {
		case c.dissolved:
			return
		case err == nil && !lease.Granted, err != nil && s.env.Now().Sub(c.lease) > s.beats(orphanBeats):
			s.dissolve(c)
			return
		case err == nil:
			c.lease = asked.Add(s.beats(leaseBeats))
			if granted := layoutFrom(lease.Layout); c.layout.none() && !c.changing() && granted.Has(c.Cell) {
				c.layout = granted
				s.raiseFence()
				s.needRefill()
			}
		}
		wait := asked.Add(s.env.Beat()).Sub(s.env.Now())
		if c.filled != report.Filled {
			wait = 0
		}
		c.timer = s.env.After(max(0, wait), func() { s.report(c) })
	})
}

// access is what a request needs of a cell.
type access int

const (
	writing access = iota
	reading
	glancing // reading, even if the cell is not yet full
)

// admit returns nil if this machine may serve a cell by the given layout.
func (s *Service) admit(a address, l layout, need access) *lbmpb.Refusal {
	s.ring.NoticeStall()
	position, now := a.position(), s.env.Now()
	if !s.ring.Owns(position) {
		return &lbmpb.Refusal{Reason: lbmpb.Reason_REASON_ELSEWHERE}
	}
	actual, ready, filled := single, false, false
	switch c := s.cell(a); {
	case a.first() && s.heads[position] == nil:
		filled = !s.land.unfilled.contain(position)
		ready = filled || !now.Before(s.land.settled)
	case c != nil:
		actual, filled = c.layout, c.filled
		// Nobody learns of a smaller layout until its names have moved, and the new
		// cells of a larger one know when theirs have. But anybody may name 1 × 1.
		if need != writing && l == c.next && l != single {
			actual = l
		}
		ready = now.Before(c.lease) && !actual.none() && (need != writing || !c.changing())
	case !a.first():
		return &lbmpb.Refusal{Reason: lbmpb.Reason_REASON_UNKNOWN}
	}
	switch {
	case ready && actual != l:
		return &lbmpb.Refusal{Reason: lbmpb.Reason_REASON_RESIZED, Layout: actual.proto()}
	case !ready || need == reading && !filled:
		return &lbmpb.Refusal{Reason: lbmpb.Reason_REASON_BUSY}
	}
	return nil
}
