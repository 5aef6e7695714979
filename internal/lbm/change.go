package lbm

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// The transfers that one cell has under way at once.
const transferWindow = 16

var errOutOfStep = status.Error(codes.FailedPrecondition, "the cell is not in step with the change")

// serveCommand is a cell's side of a change. A refusal makes the head rebuild
// the matrix, so it is the safe answer to anything unexpected.
func (s *Service) serveCommand(_ rpc.Caller, req *lbmpb.Command, reply func(*lbmpb.Obeyed, error)) {
	a, from, ok := addressFrom(req.GetCell())
	to := layoutFrom(req.Next)
	if !ok || from.none() || to.none() {
		reply(nil, s.endpoint.Malformed("a command's cell or layout"))
		return
	}
	c := s.cell(a)
	obeyed := func(err error) { reply(&lbmpb.Obeyed{Token: c.token}, err) }
	switch {
	case c == nil:
		reply(nil, errOutOfStep)
	case req.Step == lbmpb.Step_STEP_FREEZE && c.freeze(from, to):
		moves := matrix.Moves(c.Cell, from.Size, to.Size)
		env.Each(len(moves), transferWindow, func(i int, done func(error)) { s.transfer(c, moves[i], 0, done) }, obeyed)
	case req.Step == lbmpb.Step_STEP_SWITCH && c.next == to && c.filled:
		if c.layout = to; to.Has(c.Cell) {
			s.prune(c.key)
		} else {
			s.dissolve(c)
		}
		obeyed(nil)
	case req.Step == lbmpb.Step_STEP_OPEN && c.layout == to:
		if c.next == to {
			c.next = layout{}
		}
		obeyed(nil)
	default:
		obeyed(errOutOfStep)
	}
}

// freeze joins a change, and reports whether the cell is fit to.
func (c *cell) freeze(from, to layout) bool {
	if c.layout != from || !c.filled || c.changing() && c.next != to {
		return false
	}
	c.next = to
	return true
}

// transfer sends one move's names, page by page.
func (s *Service) transfer(c *cell, move matrix.Move, page uint32, done func(error)) {
	if c.dissolved || !c.changing() || c.layout == c.next {
		done(errOutOfStep)
		return
	}
	now, target := s.env.Now(), address{c.key, move.To}
	found, next := s.names.Match(holding.Query{Key: c.key, Span: move.Span, Limit: pageNames}, now)
	move.Span.From = next
	s.Stats.Transferred += uint64(len(found))
	req := &lbmpb.Transfer{Cell: target.proto(c.layout), Next: c.next.proto(), Names: namesProto(found, now), Page: page, Last: move.Span.Empty()}
	rpc.Call(s.endpoint, rpc.Owner(target.position()), req, func(_ *lbmpb.Obeyed, err error) {
		if err != nil || req.Last {
			done(err)
		} else {
			s.transfer(c, move, page+1, done)
		}
	})
}

func (s *Service) serveTransfer(_ rpc.Caller, req *lbmpb.Transfer, reply func(*lbmpb.Obeyed, error)) {
	a, from, ok := addressFrom(req.GetCell())
	to := layoutFrom(req.Next)
	if !ok || from.none() || !to.Has(a.Cell) || !allWellFormed(req.Names) {
		reply(nil, s.endpoint.Malformed("a transfer's cell or names"))
		return
	}
	c := s.cell(a)
	if !from.Has(a.Cell) && req.Page == 0 && (c == nil || c.next != to && c.layout != to) {
		c = s.stage(a, from, to)
	}
	switch {
	case c == nil:
		reply(nil, errOutOfStep)
		return
	case from.Has(a.Cell) && c.freeze(from, to):
		s.adopt(a.key, req.Names)
	case !from.Has(a.Cell) && c.next == to && int(req.Page) <= c.pages:
		if int(req.Page) == c.pages && !c.filled {
			s.adopt(a.key, req.Names)
			c.pages, c.filled = c.pages+1, req.Last
		}
	default:
		reply(nil, errOutOfStep)
		return
	}
	reply(&lbmpb.Obeyed{Token: c.token}, nil)
}

// stage makes a cell that a change adds. It returns nil when the transfer is a
// late copy, whose names would mix with those of a live cell on this machine.
func (s *Service) stage(a address, from, to layout) *cell {
	if h := s.head(a.key); !s.ring.Owns(a.position()) || s.ring.Owns(headOf(a.key)) && (h == nil || h.next != to) {
		return nil
	}
	if slices.ContainsFunc(s.cells[a.key], func(c *cell) bool { return max(c.layout.epoch, c.next.epoch) > to.epoch }) {
		return nil
	}
	for _, stale := range slices.Clone(s.cells[a.key]) {
		if stale.Cell == a.Cell || stale.layout != from && stale.next != to {
			s.dissolve(stale)
		}
	}
	c := s.newCell(a)
	c.next = to
	s.wake()
	return c
}

func (s *Service) adopt(key attrs.Key, names []*lbmpb.Name) {
	now := s.env.Now()
	for _, name := range names {
		keys := attrs.Set(name.Attrs).Keys()
		if pair := slices.Index(keys, key); pair >= 0 {
			s.names.Put(recordFrom(name, now), keys, 1<<pair, now)
		}
	}
	s.expireLater()
}
