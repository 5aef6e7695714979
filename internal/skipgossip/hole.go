package skipgossip

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

// A hole is a level-0 link to an element whose host has no link for it. Nobody
// can vouch for the keys beyond, so searches for them fail.
//
// If the element has left on the other side of a partition, the list is closed
// over it at once. Otherwise all its copies are lost or out of reach, and it is
// given MendBeats to come back, unless an admin has given up its holders.

var errUnsettled = status.Error(codes.Unavailable, "the peer's event filters are changing hands")

// openHole makes gossip watch e's link: at level 0 it goes on until it is taken.
func (s *Service) openHole(e *element) {
	if e.holeSince.IsZero() {
		e.holeSince = s.env.Now()
	}
	s.markNews(e, 0)
}

// noteMissing is told each time that e's successor is found missing.
func (s *Service) noteMissing(e *element, left bool) {
	s.openHole(e)
	// A single answer may be from before the element joined again.
	wait := s.env.Beat()
	if !left && !s.records.GivenUp(positionOf(e.next.key)) {
		wait = s.beats(s.cfg.MendBeats)
	}
	if s.env.Now().Sub(e.holeSince) < wait || e.busy || e.owed != nil {
		return
	}
	e.busy = true
	turn := e.turn
	s.callRoll(e.key, func(first string, err error) {
		if e.turn != turn {
			return
		}
		if err != nil || first == e.next.key {
			e.busy = false
			s.advanceSoon(e)
			return
		}
		if !left {
			s.env.Log().Warn("an event filter's records are on no reachable peer; closing the list over it", "position", positionOf(e.next.key))
			s.Stats.Mends++
		}
		s.closeHole(e, s.refTo(first))
	})
}

func (s *Service) closeHole(e *element, beyond *ref) {
	// In a ring too large for one view the roll call is a sample, and those that
	// it passed over need time to repeat their audits.
	e.doubted = s.env.Now().Add(s.proxyTerm() + s.beats(doubtBeats))
	s.rewrite(e, e.link(beyond), func() {
		// The missing element may have lent its gap.
		e.gapLender().strangersUntil = s.loansEnd()
	})
}

// callRoll finds the first element after a key among all peers in the view.
func (s *Service) callRoll(after string, done func(first string, err error)) {
	view, first := s.ring.View(), headKey
	answered := env.Gather(len(view.Peers()), func(err error) {
		if s.ring.View() != view {
			err = errUnsettled
		}
		done(first, err)
	})
	for _, peer := range view.Peers() {
		rpc.Call(s.endpoint, rpc.To(peer).Within(s.beats(letterBeats)), &skipgossippb.RollCall{After: []byte(after)}, func(got *skipgossippb.Present, err error) {
			switch key := string(got.GetKey()); {
			case err != nil:
			case !validKey(got.Key) || place(key) <= after:
				err = s.endpoint.Malformed("an answer to a roll call that is out of order")
			case place(key) < place(first):
				first = key
			}
			answered(err)
		})
	}
}

func (s *Service) serveRollCall(_ rpc.Caller, req *skipgossippb.RollCall, reply func(*skipgossippb.Present, error)) {
	if !s.records.Settled() {
		reply(nil, errUnsettled)
		return
	}
	answer := &skipgossippb.Present{}
	if e := s.list.After(string(req.After)); e != nil {
		answer.Key = []byte(e.key)
	}
	reply(answer, nil)
}

// hasLeft reports whether a key that has no link here once had one.
func (s *Service) hasLeft(key string) (deleted bool) {
	s.records.Scan(replica.Range{Position: positionOf(key), Space: linkSpace, Hidden: true}, func(link replica.Record) bool {
		deleted = link.Deleted
		return false
	})
	return deleted
}
