package skipgossip

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	// After a change of the ring, all elements are audited after 1, 4, 16 and 64
	// beats, as the records of a merge take their time to arrive.
	lastAuditBeats = 64
	auditsPerStep  = 1024

	// At all times a slow sweep audits a few elements and repeats their gossip.
	sweepBeats     = 8
	sweepElements  = 32
	sweepRestBeats = 120

	// doubtBeats outlasts the wait for the first audit.
	doubtBeats = 4
)

// audits makes lists one. An audit is a join by an element that is linked
// already: if its place is in some element's gap, the two were in different
// lists, and it is admitted like any other.
type audits struct {
	timer env.Timer

	scheduleSweep func()
	sweepFrom     string
	sweepRest     time.Time
}

func (s *Service) auditSoon() {
	if s.audits.timer != nil {
		s.audits.timer.Stop()
		s.audits.timer = nil
	}
	if s.list.Len() > 0 {
		s.auditAfter(1)
	}
}

func (s *Service) auditAfter(beats int) {
	var step func(from string)
	step = func(from string) {
		rest := s.audit(from, auditsPerStep, func(*element) {})
		switch {
		case rest != match.End:
			s.audits.timer = s.env.After(s.env.Beat()/8, func() { step(rest) })
		case beats < lastAuditBeats:
			s.auditAfter(4 * beats)
		}
	}
	s.audits.timer = s.env.After(s.beats(beats), func() { step(headKey) })
}

// audit takes up to n elements from a key on, and returns where to go on.
func (s *Service) audit(from string, n int, each func(*element)) (rest string) {
	var chosen []*element
	rest = match.End
	s.list.Ascend(from, func(key string, e *element) bool {
		if len(chosen) == n {
			rest = key
			return false
		}
		chosen = append(chosen, e)
		return true
	})
	for _, e := range chosen {
		s.sendErrand(e, skipgossippb.Purpose_PURPOSE_AUDIT)
		each(e)
	}
	return rest
}

func (s *Service) sweep() {
	a := &s.audits
	if s.list.Len() == 0 {
		return
	}
	a.scheduleSweep()
	if s.env.Now().Before(a.sweepRest) {
		return
	}
	if a.sweepFrom = s.audit(a.sweepFrom, sweepElements, func(e *element) { s.markNewsFrom(e, 0) }); a.sweepFrom == match.End {
		a.sweepFrom, a.sweepRest = headKey, s.env.Now().Add(s.beats(sweepRestBeats))
	}
}

// inherit takes on a link that another peer wrote, or this one in an earlier
// life. Former is what this peer held before, if anything.
func (s *Service) inherit(e *element, former *ref) {
	if e.proxied {
		e.gapLender().strangersUntil = s.env.Now().Add(s.proxyTerm() + s.env.Beat())
	}
	if former != nil && place(former.key) < e.end {
		// Two histories have met, and the one that lost knew of more elements.
		e.doubted = s.env.Now().Add(s.beats(doubtBeats))
		s.env.After(0, func() { s.routeErrand(errand{purpose: skipgossippb.Purpose_PURPOSE_AUDIT, element: former}, 0) })
	}
	s.auditSoon()
}
