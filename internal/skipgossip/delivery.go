package skipgossip

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

// delivery is a bundle that has arrived and is not yet answered.
type delivery struct {
	from   rpc.Peer
	hosts  []*host
	events []*event

	answer     *skipgossippb.Receipts
	unanswered int
	timer      env.Timer
	reply      func(*skipgossippb.Receipts, error)
}

func (s *Service) serveLetters(from rpc.Caller, bundle *skipgossippb.Letters, reply func(*skipgossippb.Receipts, error)) {
	d := &delivery{from: from.Peer, reply: reply, unanswered: len(bundle.Letters) + 1}
	if !s.open(d, bundle) {
		reply(nil, s.endpoint.Malformed("letters that refer to nothing or exceed a limit"))
		return
	}
	d.answer = &skipgossippb.Receipts{Receipts: make([]*receipt, len(bundle.Letters))}
	for i, l := range bundle.Letters {
		s.serveLetter(d, l, func(r *receipt) { d.record(i, r) })
	}
	if d.unanswered > 1 && len(d.events) == 0 {
		d.timer = s.env.After(s.beats(holdBeats), func() {
			for i := range d.answer.Receipts {
				d.record(i, &receipt{Outcome: busy})
			}
		})
	}
	d.countDown()
}

// record keeps the first answer to a letter.
func (d *delivery) record(i int, r *receipt) {
	if d.answer.Receipts[i] == nil {
		d.answer.Receipts[i] = r
		d.countDown()
	}
}

func (d *delivery) countDown() {
	if d.unanswered--; d.unanswered == 0 {
		if d.timer != nil {
			d.timer.Stop()
		}
		d.reply(d.answer, nil)
	}
}

// open decodes what the letters share, and reports whether all is well formed.
func (s *Service) open(d *delivery, bundle *skipgossippb.Letters) bool {
	for _, encoded := range bundle.Hosts {
		peer, ok := rpc.PeerFrom(encoded)
		if !ok {
			return false
		}
		d.hosts = append(d.hosts, s.hostOf(peer))
	}
	for _, encoded := range bundle.Events {
		e, ok := decodeEvent(encoded)
		if !ok {
			return false
		}
		d.events = append(d.events, e)
	}
	s.Stats.EventsReceived += uint64(len(d.events))
	for _, l := range bundle.Letters {
		if !d.wellFormed(l) {
			return false
		}
	}
	return len(bundle.Letters) <= maxLetters
}

func validKey(key []byte) bool { return len(key) <= match.MaxKey && string(key) < match.End }

func (d *delivery) wellFormed(l *skipgossippb.Letter) bool {
	validRef := func(r *skipgossippb.Ref) bool { return r != nil && validKey(r.Key) && r.Host <= uint32(len(d.hosts)) }
	// A bundle with events waits without a limit, which only searches may do.
	if !validKey(l.To) || (l.GetSearch() == nil) != (len(d.events) == 0) {
		return false
	}
	switch body := l.Body.(type) {
	case *skipgossippb.Letter_Errand:
		return validRef(body.Errand.Element)
	case *skipgossippb.Letter_Grant:
		return validRef(body.Grant.Next) && len(l.To) > 0 && string(l.To) < place(string(body.Grant.Next.Key))
	case *skipgossippb.Letter_Gossip:
		for _, entry := range body.Gossip.Entries {
			if !validRef(entry) {
				return false
			}
		}
		return body.Gossip.Level < maxLevel && len(body.Gossip.Entries) > 0
	case *skipgossippb.Letter_Nudge:
		return body.Nudge.Level < maxLevel
	case *skipgossippb.Letter_Search:
		return body.Search.Event < uint32(len(d.events))
	}
	return l.Body != nil
}

func (s *Service) decodeRef(d *delivery, r *skipgossippb.Ref) *ref {
	var at *host
	if r.Host > 0 {
		at = d.hosts[r.Host-1]
	}
	return s.learn(r.Key, r.Epoch, at)
}

// addressee finds the element that a letter is for, if there is one. It gives
// a refusal if this peer cannot speak for the key.
func (s *Service) addressee(key []byte) (e *element, refusal *receipt) {
	if len(key) == 0 {
		s.ensureHead()
	}
	position := headPosition
	if e = s.elements[string(key)]; e != nil {
		position = e.position
	} else if len(key) > 0 {
		position = positionOf(string(key))
	}
	if s.records.Current(position) {
		return e, nil
	}
	if closer, local := s.ring.NextHop(position); !local {
		return nil, &receipt{Outcome: moved, Closer: closer.Proto()}
	}
	// Asking moves the position to the front of the catching up.
	s.records.WhenCurrent(position, func(error) {})
	return nil, &receipt{Outcome: busy}
}

func (s *Service) serveLetter(d *delivery, l *skipgossippb.Letter, answer func(*receipt)) {
	e, refusal := s.addressee(l.To)
	switch {
	case refusal != nil:
		answer(refusal)
	case l.GetGrant() != nil:
		s.serveGrant(string(l.To), s.decodeRef(d, l.GetGrant().Next), l.GetGrant().Ticket, answer)
	case l.GetConfirm() != nil:
		s.serveConfirm(e, answer)
	case e == nil || e.state == pending:
		answer(&receipt{Outcome: absent, Left: l.GetGossip() != nil && l.GetGossip().Level == 0 && s.hasLeft(string(l.To))})
	case l.GetRelease() != nil:
		s.serveRelease(e, l.GetRelease().Ticket, answer)
	case l.GetDismiss() != nil:
		s.serveDismiss(e, l.GetDismiss().Ticket)
		answer(&receipt{Outcome: done})
	case e.state == leaving:
		answer(&receipt{Outcome: busy})
	default:
		s.serveLinked(d, e, l, answer)
	}
}

func (s *Service) serveLinked(d *delivery, e *element, l *skipgossippb.Letter, answer func(*receipt)) {
	switch body := l.Body.(type) {
	case *skipgossippb.Letter_Search:
		s.serveSearch(d, body.Search, answer)
		return
	case *skipgossippb.Letter_Errand:
		s.serveErrand(d, body.Errand, answer)
		return
	case *skipgossippb.Letter_Gossip:
		entries := make([]*ref, 0, MaxK)
		for _, entry := range body.Gossip.Entries[:min(len(body.Gossip.Entries), s.cfg.K)] {
			entries = append(entries, s.decodeRef(d, entry))
		}
		s.hearGossip(e, int(body.Gossip.Level), entries)
	case *skipgossippb.Letter_Nudge:
		s.hearNudge(e, int(body.Nudge.Level), string(body.Nudge.From))
	}
	answer(&receipt{Outcome: done})
}
