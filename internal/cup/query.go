package cup

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

// hearQueries is section II-E.
func (s *Service) hearQueries(from rpc.Caller, batch *cuppb.Queries) {
	s.hearClearBits(from.Peer, batch.ClearBits)
	for _, query := range batch.Queries {
		key, ok := keyFrom(query.GetTicket().GetKey())
		if !ok {
			_ = s.endpoint.Malformed("a query's key")
			continue
		}
		s.Stats.QueriesReceived++
		it := s.asked(key)
		ch := s.channel(from.Peer)
		ch.offset = instant(batch.Clock) - s.now()
		in := s.setBit(it, ch)
		if query.Ticket.Number <= in.ticket {
			continue
		}
		in.ticket, in.once, in.owed, in.hops = query.Ticket.Number, query.Once, true, 0
		if it.fresh(s.now()) {
			s.enqueue(in)
		} else {
			s.fetch(it)
		}
	}
}

// fetch gets an item's entries, unless that is under way.
func (s *Service) fetch(it *item) {
	if it.pending {
		s.Stats.Coalesced++
		it.giveUp = s.now() + s.beats(patienceBeats)
		return
	}
	s.refetch(it)
}

// refetch gets an item's entries, and disregards answers to earlier attempts.
func (s *Service) refetch(it *item) {
	it.pending, it.attempts, it.giveUp = true, 0, s.now()+s.beats(patienceBeats)
	it.firstTicket = s.counter + 1
	s.attempt(it)
}

func (s *Service) attempt(it *item) {
	if next := s.nextHop(it.key); next != it.upstream {
		s.unsubscribe(it)
		it.upstream, it.firstTicket, it.serial = next, s.counter+1, 0
	}
	it.lastTicket = s.nextNumber()
	it.attempts++
	it.stopTimer()
	wait := env.Backoff{First: s.beats(2), Max: s.beats(4)}
	if it.authority() {
		wait.First = s.env.Beat() / 4
	}
	it.timer = s.env.After(wait.Wait(s.env, it.attempts), func() { s.unanswered(it) })
	if it.authority() {
		s.load(it)
	} else {
		s.sendQuery(it)
	}
}

func (s *Service) unanswered(it *item) {
	now := s.now()
	var late []waiter
	it.waiters = slices.DeleteFunc(it.waiters, func(w waiter) bool {
		if w.deadline <= now {
			late = append(late, w)
		}
		return w.deadline <= now
	})
	s.waiting -= len(late)
	if it.giveUp <= now {
		s.drop(it)
	} else if s.attempt(it); !it.authority() {
		s.Stats.Repeated++
	}
	for _, w := range late {
		w.done(Result{}, status.Errorf(codes.Unavailable, "the key's authority did not answer within %s", s.beats(patienceBeats)))
	}
}

func (s *Service) answered(it *item) {
	it.pending = false
	it.stopTimer()
	for _, in := range it.interests {
		if in.owed {
			in.hops = it.hops
		}
	}
}

// load is the authority's query: it goes to the Source.
func (s *Service) load(it *item) {
	source, ticket := s.sources[it.key.Space], it.lastTicket
	if source == nil {
		return
	}
	source(it.key, func(found []Entry, err error) {
		if err != nil || it.dropped || !it.pending || ticket < it.firstTicket {
			return
		}
		es := s.ownEntries(found, it.entries)
		if es.bytes() > MaxKeyBytes {
			s.env.Log().Error("a key's entries are too large to serve", "space", it.key.Space, "bytes", es.bytes())
			return
		}
		it.depth, it.hops = 0, 0
		s.answered(it)
		it.timer = s.env.After(s.cfg.Lease*3/4, func() { s.Changed(it.key) })
		s.store(it, es, s.now()+s.cfg.Lease)
	})
}

// ownEntries converts a Source's entries. The wall clock wanders against the
// service's, and that alone must not look like a refresh.
func (s *Service) ownEntries(found []Entry, old entries) entries {
	wall := s.env.Now()
	es := make(entries, 0, len(found))
	for _, f := range found {
		e := entry{f.Value, never}
		if !f.Expires.IsZero() {
			if !f.Expires.After(wall) {
				continue
			}
			e.expires = wall.Sub(s.epoch) + f.Expires.Sub(wall)
		}
		if i, held := old.find(e.value); held && (e.expires-old[i].expires).Abs() < 100*time.Microsecond {
			e = old[i]
		}
		es = append(es, e)
	}
	return es.normalised()
}
