package skipgossip

import "github.com/peercq/peercq/internal/wire/skipgossippb"

// admit splits e's gap at a new element. The record says what the newcomer is
// owed, so that whoever hosts e can finish the job.
func (s *Service) admit(e *element, r errand) {
	former := e.next
	s.rewrite(e, e.linkOwing(r.element, former), func() {
		s.Stats.Joins++
		e.next, e.owed = r.element, former
		s.grant(e, r.ticket, 0)
		if r.purpose == skipgossippb.Purpose_PURPOSE_AUDIT {
			// The newcomer comes from another list and keeps its own link. The
			// element that it displaces goes the same way, and so on like a zip.
			s.Stats.Merges++
			s.audit(former)
		}
	})
}

func (e *element) linkOwing(next, owed *ref) *skipgossippb.Link {
	link := e.link(next)
	link.Owed = append([]byte{}, owed.key...)
	return link
}

// grant gives e's successor the link that it is owed. E does nothing else
// until that is stored, so the successor cannot have come and gone meanwhile.
func (s *Service) grant(e *element, ticket uint64, failures int) {
	e.busy = true
	turn, owed := e.turn, e.owed
	s.answerConfirms(e, &receipt{Outcome: done})
	s.post(e.next, letter{
		lane: writeLane,
		fill: func(l *skipgossippb.Letter, b *bundle) {
			l.Body = &skipgossippb.Letter_Grant{Grant: &skipgossippb.Grant{Next: b.ref(owed), Ticket: ticket}}
		},
		answered: func(got *receipt) {
			switch {
			case e.turn != turn:
			case got.Outcome == done:
				// The record may go on saying so: a repeated grant does nothing.
				e.busy, e.owed = false, nil
				s.markNews(e, 0)
				s.advanceSoon(e)
			case got.Ticket != 0 && !e.durable:
				s.rewrite(e, e.linkOwing(e.next, owed), func() { s.grant(e, got.Ticket, failures) })
			case got.Ticket != 0 && got.Ticket != ticket:
				s.grant(e, got.Ticket, failures)
			default:
				s.env.After(s.pause(failures+1), func() {
					if e.turn == turn {
						s.grant(e, ticket, failures+1)
					}
				})
			}
		},
	})
}

func (s *Service) serveGrant(key string, next *ref, ticket uint64, answer func(*receipt)) {
	// The gap needs a keeper even if the subscription has been deleted since.
	e := s.element(key, positionOf(key))
	switch {
	case e.writing:
		answer(&receipt{Outcome: busy})
	case e.state == linked:
		if ticket != 0 && next.key != e.next.key {
			// It asked to join, and has since turned out to be in another list.
			s.audit(next)
		}
		answer(&receipt{Outcome: done})
	case ticket != e.ticket:
		s.putOff(e)
		answer(&receipt{Outcome: busy, Ticket: e.ticket})
	default:
		if e.state == leaving && next.key != e.next.key {
			s.audit(e.next)
		}
		s.rewrite(e, e.link(next), func() { answer(&receipt{Outcome: done}) })
	}
}

// absorb takes over the gap of e's successor, which has asked to leave.
func (s *Service) absorb(e *element, ticket uint64) {
	leaver := e.next
	// The record must first stop saying that the leaver is owed a link, or a
	// later host would bring it back with one that is out of date.
	s.rewrite(e, e.link(leaver), func() {
		e.busy = true
		turn := e.turn
		s.post(leaver, letter{
			lane: writeLane,
			fill: func(l *skipgossippb.Letter, _ *bundle) {
				l.Body = &skipgossippb.Letter_Release{Release: &skipgossippb.Release{Ticket: ticket}}
			},
			answered: func(got *receipt) {
				if e.turn != turn {
					return
				}
				if got.Outcome != done || !validKey(got.Next) || place(string(got.Next)) <= leaver.key {
					e.busy = false
					s.advanceSoon(e)
					return
				}
				s.rewrite(e, e.link(s.refTo(string(got.Next))), func() {
					s.Stats.Leaves++
					s.dismiss(leaver, got.Ticket)
				})
			},
		})
	})
}

func (s *Service) serveRelease(e *element, ticket uint64, answer func(*receipt)) {
	released := func() { answer(&receipt{Outcome: done, Ticket: e.ticket, Next: []byte(e.next.key)}) }
	switch {
	case e.busy || e.owed != nil:
		answer(&receipt{Outcome: busy})
	case e.state == leaving && e.durable:
		released()
	case e.state == linked && (ticket != e.ticket || !e.idle()):
		answer(&receipt{Outcome: busy})
	default:
		link := e.link(e.next)
		link.Leaving = true
		s.rewrite(e, link, released)
	}
}

func (s *Service) dismiss(leaver *ref, ticket uint64) {
	s.post(leaver, letter{lane: quickLane, fill: func(l *skipgossippb.Letter, _ *bundle) {
		l.Body = &skipgossippb.Letter_Dismiss{Dismiss: &skipgossippb.Dismiss{Ticket: ticket}}
	}})
}

func (s *Service) serveDismiss(e *element, ticket uint64) {
	if e.state == leaving && ticket == e.ticket && !e.busy {
		s.rewrite(e, nil, nil)
	}
}
