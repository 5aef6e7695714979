package cup

import (
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

// interest is one set bit of the paper's vector, with what that neighbour holds.
// An update is worked out only when it is sent, as the difference from that: so
// a queue has at most one update for each key, and never an expired one.
type interest struct {
	item    *item
	channel *channel
	ticket  uint64
	once    bool // the bit clears once it is answered
	owed    bool // its query awaits an answer
	hops    int
	queued  bool
	cleared bool

	sent      entries
	sentLease instant
	serial    uint64
}

// outlived reports whether the neighbour has stopped serving what it was sent.
func (in *interest) outlived(now instant) bool { return !in.owed && in.sentLease <= now }

// behind reports whether an update is worth sending. A longer lease alone is,
// but only when the old one runs short.
func (in *interest) behind(now instant) bool {
	return in.sentLease-now < (in.item.lease-now)/2 || !diff(in.sent, in.item.entries, now).empty()
}

func (it *item) interestOf(ch *channel) *interest {
	if i := slices.IndexFunc(it.interests, func(in *interest) bool { return in.channel == ch }); i >= 0 {
		return it.interests[i]
	}
	return nil
}

func (s *Service) setBit(it *item, ch *channel) *interest {
	in := it.interestOf(ch)
	if in == nil {
		in = &interest{item: it, channel: ch}
		it.interests = append(it.interests, in)
		ch.interests++
		s.weigh(it)
	}
	return in
}

func (s *Service) clearBit(in *interest) {
	if in.cleared {
		return
	}
	in.cleared = true
	in.channel.interests--
	s.release(in.channel)
	if it := in.item; !it.dropped {
		it.interests = slices.DeleteFunc(it.interests, func(other *interest) bool { return other == in })
		it.bytes -= interestBytes
		s.bytes -= interestBytes
	}
}

// offer queues whatever a neighbour lacks of an item that has just changed.
func (s *Service) offer(in *interest) {
	now := s.now()
	switch {
	case in.owed:
		s.enqueue(in)
	case s.cfg.Capacity == 0 || in.outlived(now):
		s.clearBit(in)
	case in.behind(now):
		s.enqueue(in)
	}
}

// hearClearBits is section II-G.
func (s *Service) hearClearBits(from rpc.Peer, tickets []*cuppb.Ticket) {
	for _, ticket := range tickets {
		key, _ := keyFrom(ticket.GetKey())
		it := s.items[key]
		if it == nil {
			continue
		}
		if in := it.interestOf(s.channels[from]); in != nil && in.ticket <= ticket.GetNumber() {
			s.clearBit(in)
			if !it.authority() && s.unwanted(it) {
				s.drop(it)
			}
		}
	}
}

func (s *Service) unwanted(it *item) bool {
	return !it.pending && len(it.interests) == 0 && s.cfg.unpopular(it.demand, it.depth)
}

// unsubscribe clears this peer's bit upstream.
func (s *Service) unsubscribe(it *item) {
	if !it.authority() && s.cfg.Policy != PCX && (it.pending || it.lease > s.now()) {
		s.sendClearBit(it.upstream, &cuppb.Ticket{Key: it.key.proto(), Number: it.lastTicket})
	}
}

func (s *Service) serveUpdates(from rpc.Caller, batch *cuppb.Updates, reply func(*cuppb.Receipt, error)) {
	s.hearClearBits(from.Peer, batch.ClearBits)
	for _, update := range batch.Updates {
		s.hearUpdate(from.Peer, update)
	}
	reply(&cuppb.Receipt{Clock: int64(s.now()), ClearBits: s.piggyback(s.channels[from.Peer])}, nil)
}

// hearUpdate is section II-F.
func (s *Service) hearUpdate(from rpc.Peer, update *cuppb.Update) {
	key, ok := keyFrom(update.GetTicket().GetKey())
	if !ok {
		_ = s.endpoint.Malformed("an update's key")
		return
	}
	it, ticket := s.items[key], update.Ticket.Number
	switch {
	case it == nil || it.upstream != from:
		if !update.Cancelled {
			s.sendClearBit(from, update.Ticket)
		}
	case ticket < it.firstTicket || ticket > it.lastTicket || update.Serial <= it.serial:
		// A copy, or the supply of a query that a later one has replaced.
	case update.Cancelled || update.Follows != 0 && update.Follows != it.serial:
		if !it.pending {
			s.drop(it)
		}
	default:
		s.apply(it, update)
	}
}

func (s *Service) apply(it *item, update *cuppb.Update) {
	now, base, lease := s.now(), it.entries, instant(update.Lease)
	if update.Follows == 0 {
		base = nil
	}
	es := base.amended(update, now)
	if es.bytes() > MaxKeyBytes {
		_ = s.endpoint.Malformed("an update is too large")
		s.drop(it)
		return
	}
	it.serial, it.depth = update.Serial, int(min(update.Depth, rpc.MaxHops))+1
	switch {
	case lease <= now || es.lapsed(now):
		s.Stats.Expired++
		// What is held may have been deleted or cut short by this very update.
		it.entries, it.lease = es, 0
		if it.pending {
			s.attempt(it)
		} else if len(it.interests) > 0 {
			s.refetch(it)
		}
		return
	case it.pending:
		it.hops, it.demand = int(min(update.Hops, rpc.MaxHops))+1, popularity{}
		s.answered(it)
	case update.Follows != 0:
		if it.demand = s.cfg.judge(it.demand, it.depth); s.unwanted(it) {
			s.Stats.CutOff++
			s.drop(it)
			return
		}
	}
	s.store(it, es, lease)
}
