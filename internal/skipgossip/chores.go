package skipgossip

import "github.com/peercq/peercq/internal/wire/skipgossippb"

const (
	// What was put off, or may have been lost, is done after this many beats.
	choreBeats = 2
	// One turn of the loop advances at most this many elements.
	choresPerTurn = 512
)

// chores is the elements that have something to do. Each is in a queue once.
type chores struct {
	due, putOff       []*element
	runDue, runPutOff func()
}

// advanceSoon has an element take its next step in a later turn of the loop,
// when the records that arrive together have all been seen.
func (s *Service) advanceSoon(e *element) {
	if !e.due {
		e.due, s.chores.due = true, append(s.chores.due, e)
		s.chores.runDue()
	}
}

func (s *Service) putOff(e *element) {
	if !e.putOff {
		e.putOff, s.chores.putOff = true, append(s.chores.putOff, e)
		s.chores.runPutOff()
	}
}

func (s *Service) runDueChores() {
	for _, e := range shift(&s.chores.due, choresPerTurn) {
		e.due = false
		s.advance(e)
	}
	if len(s.chores.due) > 0 {
		s.chores.runDue()
	}
}

func (s *Service) runPutOffChores() {
	for _, e := range shift(&s.chores.putOff, 16*choresPerTurn) {
		e.putOff = false
		s.dropIfEmpty(e)
		// An element that is taking over a gap cannot give up its own. If all
		// of a row asked at once, only the last would get to leave.
		if e.state == linked && e.idle() && s.env.Rand().IntN(2) == 0 {
			s.sendErrand(e, skipgossippb.Purpose_PURPOSE_LEAVE)
		}
		s.advanceSoon(e)
	}
	if len(s.chores.putOff) > 0 {
		s.chores.runPutOff()
	}
}

// advance takes an element's next step, from whatever state a letter, a write,
// a restart or a takeover has left it in.
func (s *Service) advance(e *element) {
	if e.busy || s.elements[e.key] != e {
		return
	}
	if !s.records.Current(e.position) {
		s.putOff(e)
		return
	}
	if e.state == linked {
		s.answerConfirms(e, &receipt{Outcome: done})
		if e.idle() {
			s.putOff(e)
		}
		if e.owed != nil {
			s.grant(e, 0, 0)
		} else {
			s.serveErrands(e)
		}
		return
	}
	s.passOnErrands(e)
	switch {
	case e.putOff: // it has asked a moment ago
	case e.state == leaving:
		s.sendErrand(e, skipgossippb.Purpose_PURPOSE_LEAVE)
	case !e.idle():
		s.sendErrand(e, skipgossippb.Purpose_PURPOSE_JOIN)
	}
	s.putOff(e)
}

// shift takes up to n items from the front of a queue.
func shift[T any](queue *[]T, n int) []T {
	if front := *queue; len(front) <= n {
		*queue = nil
		return front
	}
	front := (*queue)[:n:n]
	*queue = (*queue)[n:]
	return front
}
