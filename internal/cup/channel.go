package cup

import (
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

// maxTickets bounds the queries, and the clear-bits, of one message.
const maxTickets = 256

// channel is the query channel and the update channel to one neighbour.
type channel struct {
	peer rpc.Peer
	// offset turns this peer's clock into the neighbour's, erring towards early.
	offset    instant
	interests int

	queries   []*cuppb.Query
	clearBits []*cuppb.Ticket

	// answers go out regardless of capacity; updates wait for their share.
	answers, updates []*interest
	sending          bool
	listed           bool // among the pusher's backlog
	credit           int
}

func (s *Service) channel(to rpc.Peer) *channel {
	ch := s.channels[to]
	if ch == nil {
		ch = &channel{peer: to}
		s.channels[to] = ch
	}
	return ch
}

// release forgets a channel that has nothing left to do.
func (s *Service) release(ch *channel) {
	if ch.interests+len(ch.queries)+len(ch.clearBits) == 0 && !ch.sending && s.channels[ch.peer] == ch {
		delete(s.channels, ch.peer)
	}
}

func (s *Service) sendQuery(it *item) {
	s.Stats.QueriesSent++
	ch := s.channel(it.upstream)
	ticket := &cuppb.Ticket{Key: it.key.proto(), Number: it.lastTicket}
	if ch.queries = append(ch.queries, &cuppb.Query{Ticket: ticket, Once: s.cfg.Policy == PCX}); len(ch.queries) == 1 {
		s.env.After(0, func() { s.flushQueries(ch) })
	}
}

// sendClearBit waits a moment for a message that is going that way anyhow.
func (s *Service) sendClearBit(to rpc.Peer, ticket *cuppb.Ticket) {
	s.Stats.ClearBits++
	ch := s.channel(to)
	if ch.clearBits = append(ch.clearBits, ticket); len(ch.clearBits) == 1 {
		s.env.After(s.env.Beat()/4, func() { s.flushQueries(ch) })
	}
}

func (s *Service) flushQueries(ch *channel) {
	for len(ch.queries)+len(ch.clearBits) > 0 {
		batch := &cuppb.Queries{Clock: int64(s.now()), Queries: take(&ch.queries, maxTickets)}
		if len(batch.Queries) > 0 {
			batch.ClearBits = s.piggyback(ch)
		} else {
			batch.ClearBits = take(&ch.clearBits, maxTickets)
		}
		s.endpoint.Tell(rpc.To(ch.peer), batch)
	}
	s.release(ch)
}

// piggyback takes the clear-bits that wait on a channel, which may be nil.
func (s *Service) piggyback(ch *channel) []*cuppb.Ticket {
	if ch == nil {
		return nil
	}
	tickets := take(&ch.clearBits, maxTickets)
	s.Stats.Piggybacked += uint64(len(tickets))
	return tickets
}

func take[T any](queue *[]T, n int) []T {
	n = min(n, len(*queue))
	head := slices.Clip((*queue)[:n])
	if *queue = (*queue)[n:]; len(*queue) == 0 {
		*queue = nil
	}
	return head
}

// sendUpdates has one batch under way at a time, which keeps updates in order.
func (s *Service) sendUpdates(ch *channel, updates []*cuppb.Update) {
	ch.sending = true
	s.channels[ch.peer] = ch
	batch := &cuppb.Updates{Updates: updates, ClearBits: s.piggyback(ch)}
	rpc.Call(s.endpoint, rpc.To(ch.peer), batch, func(receipt *cuppb.Receipt, err error) {
		ch.sending = false
		if err != nil {
			s.abandon(ch)
		} else {
			ch.offset = instant(receipt.Clock) - s.now()
			s.hearClearBits(ch.peer, receipt.ClearBits)
		}
		s.release(ch)
		if ch.listed {
			s.pusher.soon()
		}
	})
}

// abandon clears the bits of a neighbour that is gone (section II-I).
func (s *Service) abandon(ch *channel) {
	for _, it := range s.allItems() {
		if in := it.interestOf(ch); in != nil {
			s.clearBit(in)
		}
	}
	for _, in := range slices.Concat(ch.answers, ch.updates) {
		s.clearBit(in)
	}
}
