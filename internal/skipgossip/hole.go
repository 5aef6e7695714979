package skipgossip

import "time"

// hole is a level-0 link to an element whose host has no link for it: all its
// copies are lost, or on the other side of a partition. Nobody can vouch for
// the keys beyond, so searches for them fail. If the element does not come
// back, the list is closed over it.
type hole struct {
	since time.Time
	// stranded is the errands that could not get past. They name elements on
	// the far side.
	stranded []errand
}

func (s *Service) openHole(e *element) *hole {
	if e.hole == nil {
		e.hole = &hole{since: s.env.Now()}
	}
	// Gossip at level 0 goes on until it is taken, and so watches the hole.
	s.markNews(e, 0)
	return e.hole
}

func (s *Service) strand(e *element, r errand) {
	if h := s.openHole(e); len(h.stranded) < maxErrandsWaiting {
		h.stranded = append(h.stranded, r)
	}
}

func (s *Service) closeHole(e *element) {
	if e.hole != nil {
		e.errands, e.hole = append(e.errands, e.hole.stranded...), nil
		s.advanceSoon(e)
	}
}

// noteMissing is told each time that e's successor is found missing. In the end
// e links to the next element that this peer hosts, or to the head, and the
// errands of those in between put them back.
func (s *Service) noteMissing(e *element) {
	since := s.openHole(e).since
	if s.env.Now().Sub(since) < s.beats(s.cfg.MendBeats) || e.busy || e.owed != nil {
		return
	}
	beyond := s.refTo(headKey)
	if own := s.list.After(e.next.key); own != nil {
		beyond = own.self
	}
	s.env.Log().Warn("an event filter's records are on no reachable peer; closing the list over it", "position", positionOf(e.next.key))
	s.Stats.Mends++
	e.doubted = s.env.Now().Add(s.proxyTerm() + s.beats(doubtBeats))
	s.rewrite(e, e.link(beyond), nil)
}
