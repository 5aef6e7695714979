package skipgossip

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	// Audits are begun in steps, and no more than this many are unanswered.
	auditStepsPerBeat = 8
	maxAuditsInFlight = 1024

	// At all times a slow sweep audits a few elements and repeats their gossip.
	sweepBeats     = 8
	sweepElements  = 32
	sweepRestBeats = 120

	// doubtBeats outlasts the wait for an audit to be repeated.
	doubtBeats = 2 * choreBeats
)

// audits makes lists one. Links only lead rightwards, so the list is whole when
// every element has a link leading to it. An audit checks that for one element.
// It is a join by an element that is linked already: if its place is in some
// element's gap, the two were in different lists, and it is admitted like any
// other. An audit is repeated until it finds the link.
//
// An element is audited when its host takes it on from another's hands, and by
// the peer that sees a link to it go without a handshake. As that peer may have
// crashed, a change of the ring has all elements audited.
type audits struct {
	// open has, by key, the audits that are due, in flight or pausing.
	open     map[string]*audit
	due      []*audit
	inFlight int
	schedule func()

	// A pass over all elements waits for passTimer, and then goes on at passFrom.
	passing   bool
	passTimer env.Timer
	passFrom  string

	scheduleSweep func()
	sweepFrom     string
	sweepRest     time.Time
}

type audit struct {
	element *ref
	// stale says that the answer in flight is from before the latest doubt.
	stale bool
}

// AuditBacklog is how many elements are not yet known to have a link leading to
// them. Once the ring has settled and it is zero on all peers, the list is whole.
func (s *Service) AuditBacklog() int {
	if s.audits.passing {
		return len(s.audits.open) + s.list.Len()
	}
	return len(s.audits.open)
}

func (s *Service) audit(element *ref) {
	a := &s.audits
	if under := a.open[element.key]; under != nil {
		under.stale = true
		return
	}
	if a.open == nil {
		a.open = map[string]*audit{}
	}
	a.open[element.key] = &audit{element: element}
	s.queueAudit(a.open[element.key])
}

func (s *Service) queueAudit(due *audit) {
	s.audits.due = append(s.audits.due, due)
	s.audits.schedule()
}

// auditAll begins a pass once the ring has been still for a beat.
func (s *Service) auditAll() {
	a := &s.audits
	if a.passTimer != nil {
		a.passTimer.Stop()
	}
	if a.passing, a.passFrom, a.passTimer = s.list.Len() > 0, headKey, nil; a.passing {
		a.passTimer = s.env.After(s.env.Beat(), func() {
			a.passTimer = nil
			a.schedule()
		})
	}
}

func (s *Service) auditStep() {
	a := &s.audits
	if !s.ring.Ready() {
		// Those who take over from a peer that has departed audit for themselves.
		for _, dropped := range shift(&a.due, len(a.due)) {
			delete(a.open, dropped.element.key)
		}
	}
	room := maxAuditsInFlight - a.inFlight
	if a.passing && a.passTimer == nil && room > len(a.due) {
		a.passFrom = s.visitElements(a.passFrom, room-len(a.due), func(e *element) { s.audit(e.self) })
		a.passing = a.passFrom != match.End
	}
	for _, due := range shift(&a.due, room) {
		s.sendAudit(due)
	}
	if len(a.due) > 0 || a.passing && a.passTimer == nil {
		a.schedule()
	}
}

func (s *Service) sendAudit(due *audit) {
	a := &s.audits
	a.inFlight++
	due.stale = false
	s.routeErrand(errand{purpose: skipgossippb.Purpose_PURPOSE_AUDIT, element: due.element, found: func(linked bool) {
		a.inFlight--
		if !linked || due.stale {
			s.env.After(s.beats(choreBeats), func() { s.queueAudit(due) })
		} else if delete(a.open, due.element.key); len(a.open) == 0 {
			a.open = nil // a map never shrinks
		}
	}}, 0)
}

// visitElements takes up to n elements from a key on, and returns where to go on.
func (s *Service) visitElements(from string, n int, visit func(*element)) (rest string) {
	rest = match.End
	s.list.Ascend(from, func(key string, e *element) bool {
		if n--; n < 0 {
			rest = key
			return false
		}
		visit(e)
		return true
	})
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
	a.sweepFrom = s.visitElements(a.sweepFrom, sweepElements, func(e *element) {
		s.audit(e.self)
		// Repeats are no news: they go at once, in one batch, and leave no backlog.
		for level := range s.height(e) {
			s.emit(e, level)
		}
	})
	if a.sweepFrom == match.End {
		a.sweepFrom, a.sweepRest = headKey, s.env.Now().Add(s.beats(sweepRestBeats))
	}
}

// inherit takes on a link that another peer wrote, or this one in an earlier
// life. Former is what this peer held before, if anything.
func (s *Service) inherit(e *element, former *ref) {
	if e.proxied {
		e.gapLender().strangersUntil = s.loansEnd()
	}
	if former != nil && place(former.key) < e.end {
		// Two histories have met, and the one that lost knew of more elements.
		e.doubted = s.env.Now().Add(s.beats(doubtBeats))
	}
	if former != nil && (former.key != e.next.key || e.state != linked) {
		s.audit(former)
	}
	if e.state == linked {
		s.audit(e.self)
	}
}

// disown gives up a link that has moved, or that another peer has deleted. Its
// next host may hold another version, and never hear of this one.
func (s *Service) disown(e *element) {
	e.interrupt()
	if e.state == linked {
		s.audit(e.next)
	}
	if e.owed != nil {
		s.audit(e.owed)
	}
}
