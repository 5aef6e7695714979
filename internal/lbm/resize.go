package lbm

import (
	"cmp"
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// A step may include the transfer of a whole cell.
const stepBeats = 120

// consider starts the next change that the cells ask for, growth first.
func (s *Service) consider(h *head) {
	if !h.next.none() || h.slots == nil {
		return
	}
	size, now := h.layout.Size, s.env.Now()
	larger, smaller := size, size
	for place := range size.Cells() {
		slot := h.slots[place]
		if !slot.filled || !now.Before(slot.lease) {
			return
		}
		if larger == size {
			larger = s.grown(size, place, slot.wishes)
		}
		if smaller == size {
			smaller = s.shrunk(size, place, slot.wishes)
		}
	}
	if larger != size {
		s.change(h, larger)
	} else if smaller != size {
		s.change(h, smaller)
	}
}

// grown heeds only the expansion region: the load on older cells says nothing of
// how well the last doubling has spread it.
func (s *Service) grown(size matrix.Size, place matrix.Cell, w wishes) matrix.Size {
	next := size
	if w.partitions == lbmpb.Wish_WISH_MORE && matrix.InExpansionRegion(place.Partition, size.Partitions) {
		next = size.MorePartitions(s.machines())
		next.Partitions = max(size.Partitions, min(next.Partitions, cmp.Or(s.cfg.MaxPartitions, matrix.MaxCells)))
	}
	if next == size && w.replicas == lbmpb.Wish_WISH_MORE && matrix.InExpansionRegion(place.Replica, size.Replicas) {
		next = size.MoreReplicas(s.machines())
		next.Replicas = max(size.Replicas, min(next.Replicas, cmp.Or(s.cfg.MaxReplicas, matrix.MaxCells)))
	}
	return next
}

// shrunk heeds only the last row or column, unless the ring has become too small.
func (s *Service) shrunk(size matrix.Size, place matrix.Cell, w wishes) matrix.Size {
	crowded := size.Count() > s.machines()
	switch {
	case size.Replicas > 1 && (crowded || w.replicas == lbmpb.Wish_WISH_FEWER && place.Replica == size.Replicas-1):
		size.Replicas--
	case size.Partitions > 1 && (crowded || w.partitions == lbmpb.Wish_WISH_FEWER && place.Partition == size.Partitions-1):
		size.Partitions--
	}
	return size
}

// change takes a matrix through the three steps to a new size.
func (s *Service) change(h *head, size matrix.Size) {
	from, to := h.layout, s.nextLayout(h, size)
	h.next = to
	for place := range size.Cells() {
		if !from.Has(place) {
			h.slots[place] = &slot{}
		}
	}
	s.command(h, lbmpb.Step_STEP_FREEZE, from.Size, func() {
		s.command(h, lbmpb.Step_STEP_SWITCH, from.Union(size), func() {
			s.command(h, lbmpb.Step_STEP_OPEN, size, func() { s.changed(h) })
		})
	})
}

// command has every cell of a size take one step, then goes on or rebuilds.
func (s *Service) command(h *head, step lbmpb.Step, size matrix.Size, proceed func()) {
	to, places := h.next, slices.Collect(size.Cells())
	// Changes to 1 × 1 share an epoch, so the layout that they leave tells them apart.
	from := h.layout
	current := func() bool { return h.layout == from && h.next == to }
	finish := env.Gather(len(places), func(error) {
		if current() {
			proceed()
		}
	})
	for _, place := range places {
		a := address{h.key, place}
		req := &lbmpb.Command{Cell: a.proto(from), Next: to.proto(), Step: step}
		rpc.Call(s.endpoint, rpc.Owner(a.position()).Within(s.beats(stepBeats)), req, func(obeyed *lbmpb.Obeyed, err error) {
			if current() && (err != nil || !h.slots[place].claim(obeyed.Token)) {
				s.env.Log().Debug("a change failed; rebuilding the matrix", "step", step, "error", err)
				s.rebuild(h)
			}
			finish(nil)
		})
	}
}

// claim reports whether the cell that obeyed is the one that holds the slot.
func (sl *slot) claim(token uint64) bool {
	if sl.token == 0 {
		sl.token = token
	}
	return sl.token == token
}

func (s *Service) changed(h *head) {
	from, to := h.layout, h.next
	s.Stats.countChange(from.Size, to.Size)
	s.env.Log().Debug("a matrix changed", "partitions", to.Partitions, "replicas", to.Replicas)
	if to == single {
		s.dropHead(h)
		s.raiseFence()
		if c := s.cell(address{key: h.key}); c != nil {
			s.dissolve(c)
		}
		return
	}
	h.layout, h.next = to, layout{}
	for place, slot := range h.slots {
		if to.Partitions != from.Partitions {
			slot.wishes.partitions = lbmpb.Wish_WISH_UNSPECIFIED
		} else {
			slot.wishes.replicas = lbmpb.Wish_WISH_UNSPECIFIED
		}
		if !to.Has(place) {
			delete(h.slots, place)
		}
	}
	s.sizes.Changed(headOf(h.key))
	s.consider(h)
}
