package skipgossip

import (
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	// An errand that is dropped for one of these limits is sent again by its
	// element or its auditor.
	maxErrandsWaiting = 1 << 14
	maxErrandAttempts = 6
)

// errand is a request on its way to the element whose gap reaches a key.
type errand struct {
	purpose skipgossippb.Purpose
	element *ref
	ticket  uint64
	hops    uint32
	// found, if set, is told once whether a link led to the element already.
	found func(linked bool)
}

// report returns the errand without its listener, who has been told.
func (r errand) report(linked bool) errand {
	if r.found != nil {
		r.found(linked)
	}
	r.found = nil
	return r
}

func (s *Service) serveErrand(d *delivery, req *skipgossippb.Errand, answer func(*receipt)) {
	r := errand{purpose: req.Purpose, element: s.decodeRef(d, req.Element), ticket: req.Ticket, hops: req.Hops}
	if r.purpose == skipgossippb.Purpose_PURPOSE_AUDIT {
		r.found = func(linked bool) { answer(&receipt{Outcome: done, Linked: linked}) }
	} else {
		answer(&receipt{Outcome: done})
	}
	s.routeErrand(r, 0)
}

func (s *Service) sendErrand(e *element, purpose skipgossippb.Purpose) {
	s.routeErrand(errand{purpose: purpose, element: e.self, ticket: e.ticket}, 0)
}

// routeErrand hands an errand to its addressee, if that is here, or else takes
// it one hop closer (§3.3).
func (s *Service) routeErrand(r errand, failures int) {
	goal := place(r.element.key)
	if s.list.Len() == 0 {
		s.ensureHead()
	}
	from := s.list.Before(goal)
	if from != nil && goal <= from.end {
		s.acceptErrand(from, r)
		return
	}
	if r.hops >= maxHops {
		r.report(false)
		return
	}
	lane := quickLane
	if r.found != nil {
		lane = auditLane
	}
	via, _ := s.toward(from, target{key: goal}, s.list.After(goal))
	s.post(via, letter{
		lane: lane,
		fill: func(l *skipgossippb.Letter, b *bundle) {
			l.Body = &skipgossippb.Letter_Errand{Errand: &skipgossippb.Errand{Purpose: r.purpose, Element: b.ref(r.element), Ticket: r.ticket, Hops: r.hops + 1}}
		},
		answered: func(got *receipt) {
			switch {
			case got.Outcome == done:
				r.report(got.Linked)
			case got.Outcome == absent && from != nil && from.next == via && from.owed == nil:
				s.openHole(from)
				r.report(false)
			case failures < maxErrandAttempts:
				s.avoid(via)
				s.env.After(s.pause(failures+1), func() { s.routeErrand(r, failures+1) })
			default:
				r.report(false)
			}
		},
	})
}

func (s *Service) acceptErrand(e *element, r errand) {
	if r.element.key == e.next.key && r.purpose != skipgossippb.Purpose_PURPOSE_LEAVE {
		// The list is as it should be. The element may have started afresh,
		// though, and then needs to hear from this one again.
		if r.element.epoch != 0 && !same(e.next, r.element) {
			e.next = r.element
			s.markNews(e, 0)
		}
		r.report(!e.writing && s.records.Current(e.position))
		return
	}
	if r = r.report(false); len(e.errands) < maxErrandsWaiting {
		e.errands = append(e.errands, r)
		s.advanceSoon(e)
	}
}

func (s *Service) passOnErrands(e *element) {
	errands := e.errands
	e.errands = nil
	for _, r := range errands {
		s.routeErrand(r, 0)
	}
}

// serveErrands starts on one of the errands that wait at a free element.
func (s *Service) serveErrands(e *element) {
	var joins []errand
	var leave *errand
	errands := e.errands
	e.errands = nil
	for i, r := range errands {
		switch goal := place(r.element.key); {
		case goal > e.end:
			s.routeErrand(r, 0)
		case r.purpose == skipgossippb.Purpose_PURPOSE_LEAVE && goal == e.end:
			leave = &errands[i]
		case r.purpose == skipgossippb.Purpose_PURPOSE_LEAVE:
			s.dismiss(r.element, r.ticket)
		case goal < e.end:
			joins = append(joins, r)
		}
	}
	switch {
	case len(joins) > 0:
		// Taking the middle one first halves the queue, and gives the other half
		// to the new element: m joins at one place take log m rounds.
		slices.SortStableFunc(joins, func(a, b errand) int { return strings.Compare(a.element.key, b.element.key) })
		joins = slices.CompactFunc(joins, func(a, b errand) bool { return a.element.key == b.element.key })
		middle := joins[len(joins)/2]
		e.errands = slices.Delete(joins, len(joins)/2, len(joins)/2+1)
		s.admit(e, middle)
	case leave != nil && leave.element.key != headKey:
		s.absorb(e, leave.ticket)
	}
}
