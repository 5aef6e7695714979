package lbm

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
)

// arcs do not overlap, and are sorted by their last points.
type arcs []keyspace.Arc

func sortedArcs(list []keyspace.Arc) arcs {
	slices.SortFunc(list, func(a, b keyspace.Arc) int { return a.Last.Compare(b.Last) })
	return list
}

func (as arcs) find(id keyspace.ID) (keyspace.Arc, bool) {
	if len(as) == 0 {
		return keyspace.Arc{}, false
	}
	i, _ := slices.BinarySearchFunc(as, id, func(a keyspace.Arc, id keyspace.ID) int { return a.Last.Compare(id) })
	arc := as[i%len(as)]
	return arc, arc.Contains(id)
}

func (as arcs) contain(id keyspace.ID) bool {
	_, ok := as.find(id)
	return ok
}

func (as arcs) cover(arc keyspace.Arc) bool {
	around, ok := as.find(arc.First)
	return ok && keyspace.Arc{First: arc.First, Last: around.Last}.Contains(arc.Last)
}

// land is what a peer knows of the arcs that it owns. On a filled arc, a pair
// that it has no name for has none; on another, that may be ignorance.
type land struct {
	// A peer that has met no content keeps no account, and sends nothing.
	awake   bool
	changes int
	changed time.Time

	filled, unfilled arcs
	// settled is when any lease from an earlier head of an unfilled arc is over.
	settled  time.Time
	epochs   map[keyspace.ID]uint64
	machines int // zero until it is needed
	tidySoon func()
}

func (s *Service) machines() int {
	if s.land.machines == 0 {
		s.land.machines = s.ring.EstimateSize()
	}
	return s.land.machines
}

// unsettled reports whether a matrix may exist at a head without its knowledge.
func (s *Service) unsettled(head keyspace.ID) bool {
	return s.land.unfilled.contain(head) && s.env.Now().Before(s.land.settled)
}

func (s *Service) unsettle() {
	s.raiseFence()
	if s.land.settled = s.env.Now(); len(s.ring.Peers()) > 1 {
		s.land.settled = s.land.settled.Add(s.beats(leaseBeats + 1))
	}
}

func (s *Service) stretches() []ring.Stretch {
	if !s.ring.Ready() {
		return nil
	}
	return s.ring.View().Stretches(s.ring.Self().ID)
}

// wake starts the account of arcs, at the first sign of content in the ring.
func (s *Service) wake() {
	l := &s.land
	if l.awake {
		return
	}
	l.awake, l.epochs = true, s.epochs()
	for _, stretch := range s.stretches() {
		l.unfilled = append(l.unfilled, stretch.Arc)
	}
	if l.unfilled = sortedArcs(l.unfilled); s.cfg.EmptyRing && l.changes <= 1 {
		l.filled, l.unfilled = l.unfilled, nil
	} else {
		s.needRefill()
	}
	s.refreshWithin(s.cfg.Refresh)
}

func (s *Service) epochs() map[keyspace.ID]uint64 {
	if s.ring.Config().PauseUpkeep {
		return nil
	}
	epochs := map[keyspace.ID]uint64{}
	for _, p := range s.ring.Peers() {
		if p.ID != s.ring.Self().ID {
			epochs[p.ID] = s.ring.Epoch(p.ID)
		}
	}
	return epochs
}

// ringChanged distrusts each arc that has grown, or that has a neighbour which
// may have acted for this peer while the two were apart.
func (s *Service) ringChanged() {
	l := &s.land
	l.machines, l.changes, l.changed = 0, l.changes+1, s.env.Now()
	if !l.awake {
		s.unsettle()
		return
	}
	epochs := s.epochs()
	stranger := func(p rpc.Peer) bool { return epochs[p.ID] != l.epochs[p.ID] }
	var filled, unfilled, contested []keyspace.Arc
	gained := false
	for _, stretch := range s.stretches() {
		apart := slices.ContainsFunc(stretch.Neighbours, stranger)
		if !apart && l.filled.cover(stretch.Arc) {
			filled = append(filled, stretch.Arc)
			continue
		}
		unfilled = append(unfilled, stretch.Arc)
		gained = gained || apart || !l.unfilled.cover(stretch.Arc)
		if apart {
			contested = append(contested, stretch.Arc)
		}
	}
	l.filled, l.unfilled, l.epochs = sortedArcs(filled), sortedArcs(unfilled), epochs
	if gained {
		s.unsettle()
		s.needRefill()
	}
	s.reviewMatrices(sortedArcs(contested))
	l.tidySoon()
	// When two rings merge, the registrars learn of each other's names later than this.
	s.refreshWithin(s.beats(mergeBeats))
}

func (s *Service) reviewMatrices(contested arcs) {
	for _, position := range slices.SortedFunc(maps.Keys(s.heads), keyspace.ID.Compare) {
		if h := s.heads[position]; !s.ring.Owns(position) {
			s.dropHead(h)
		} else if contested.contain(position) {
			h.leased = s.land.settled
			s.rebuild(h)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(s.cells)) {
		for _, c := range slices.Clone(s.cells[key]) {
			if !s.ring.Owns(c.position()) {
				s.dissolve(c)
			}
		}
	}
}

// tidy lets go of the names on arcs that are lost.
func (s *Service) tidy() {
	for key := range s.names.Keys() {
		if position := headOf(key); s.heads[position] != nil || !s.ring.Owns(position) {
			s.prune(key)
		}
	}
}

// Restored distrusts all that the peer knows, as registrations have come into the ring
// without passing their registrars.
func (s *Service) Restored() {
	s.founding.finished = false
	s.land.filled = nil
	s.land.unfilled = nil
	s.ringChanged()
}
