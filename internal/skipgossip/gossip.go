package skipgossip

import (
	"time"

	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	roundsPerBeat = 2
	// Gossip pauses while this many rounds' worth of it is unanswered.
	roundsInFlight = 8
)

// gossip builds long links as in the paper's Figure 2, except that an element
// repeats itself only when its message or its listener has changed, or when the
// sweep comes round.
type gossip struct {
	// news holds, by level, the elements that have something to say.
	news [][]*element
	// behind has a bit for each level whose turn has come and whose news the
	// budget has not got through.
	behind   uint32
	round    int
	inFlight int
	schedule func()
}

func (s *Service) markNews(e *element, level int) {
	g := &s.gossip
	if e.links.news&(1<<level) != 0 || level >= maxLevel {
		return
	}
	for len(g.news) <= level {
		g.news = append(g.news, nil)
	}
	e.links.news |= 1 << level
	g.news[level] = append(g.news[level], e)
	g.schedule()
}

func (s *Service) markNewsFrom(e *element, level int) {
	for ; s.downstream(e, level) != nil; level++ {
		s.markNews(e, level)
	}
}

// gossipRound gives level l a turn every l+1 rounds. Lower levels come first in
// the budget, as the upper ones are built from them.
func (s *Service) gossipRound() {
	g := &s.gossip
	g.round++
	budget := min(s.cfg.GossipBudget, roundsInFlight*s.cfg.GossipBudget-g.inFlight)
	for level := range g.news {
		if g.round%(level+1) == 0 || g.behind&(1<<level) != 0 {
			speakers := shift(&g.news[level], budget)
			budget -= len(speakers)
			if g.behind &^= 1 << level; len(g.news[level]) > 0 {
				g.behind |= 1 << level
			}
			for _, e := range speakers {
				e.links.news &^= 1 << level
				s.emit(e, level)
			}
		}
		if len(g.news[level]) > 0 {
			g.schedule()
		}
	}
}

// emit is Figure 2(b): e's own entry, then the ones it has to pass on.
func (s *Service) emit(e *element, level int) {
	if e.state != linked || level >= s.height(e) || level == 0 && e.owed != nil {
		return
	}
	to := s.downstream(e, level)
	s.Stats.GossipSent++
	s.gossip.inFlight++
	s.post(to, letter{
		lane: quickLane,
		fill: func(l *skipgossippb.Letter, b *bundle) {
			message := &skipgossippb.Gossip{Level: uint32(level), Entries: append(make([]*skipgossippb.Ref, 0, s.cfg.K), b.ref(e.self))}
			if e.state == linked {
				for _, entry := range s.level(e, level)[1:] {
					if entry != nil {
						message.Entries = append(message.Entries, b.ref(entry))
					}
				}
			}
			l.Body = &skipgossippb.Letter_Gossip{Gossip: message}
		},
		answered: func(got *receipt) {
			s.gossip.inFlight--
			switch {
			case e.state != linked || !same(to, s.downstream(e, level)):
			case level == 0 && got.Outcome == done:
				e.holeSince = time.Time{}
			case level == 0 && got.Outcome == absent:
				s.noteMissing(e, got.Left)
			case got.Outcome != done:
				s.markNews(e, level)
			}
		},
	})
}

// hearGossip is Figure 2(a). An entry's counter is its index: the one at k-1
// becomes a link of the next level, and the others are kept to be passed on.
func (s *Service) hearGossip(e *element, level int, entries []*ref) {
	entries, lapped := withinCircle(e.key, level, entries)
	buffer := s.level(e, level)[1:]
	if former := buffer[0]; former != nil && len(entries) > 0 && former.key != entries[0].key {
		// Either sender may be the one that is out of date. The right one will
		// repeat itself if asked, and the wrong one soon turns elsewhere.
		s.post(former, letter{lane: quickLane, fill: func(l *skipgossippb.Letter, b *bundle) {
			l.Body = &skipgossippb.Letter_Nudge{Nudge: &skipgossippb.Nudge{Level: uint32(level), From: b.key(e.key)}}
		}})
	}
	for i := range buffer {
		var entry *ref
		if i < len(entries) {
			entry = entries[i]
		}
		if !same(buffer[i], entry) {
			buffer[i] = entry
			s.markNews(e, level)
		}
	}
	former := s.downstream(e, level+1)
	switch far := entries[min(len(entries), s.cfg.K-1):]; {
	case lapped && former != nil:
		s.level(e, level+1)[0] = nil
	case len(far) > 0 && former == nil:
		s.level(e, level+1)[0] = far[0]
		s.markNewsFrom(e, level+1)
	case len(far) > 0 && !same(former, far[0]):
		s.level(e, level+1)[0] = far[0]
		s.markNews(e, level+1)
	}
}

// withinCircle drops the entries that have come all the way round to the
// listener or past it, which is how the list's height ends at log N.
func withinCircle(listener string, level int, entries []*ref) (kept []*ref, lapped bool) {
	previous := listener
	for i, entry := range entries {
		from, to := listener, previous
		if level%2 == 1 {
			from, to = to, from
		}
		after, before := entry.key > from, entry.key < to
		if between := after && before || from >= to && (after || before); !between {
			return entries[:i], true
		}
		previous = entry.key
	}
	return entries, false
}

func (s *Service) hearNudge(e *element, level int, from string) {
	if to := s.downstream(e, level); to != nil && to.key == from {
		s.markNews(e, level)
	}
}
