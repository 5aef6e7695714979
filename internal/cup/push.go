package cup

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

// A batch closes at this size, which leaves room for one update of any size.
const batchBytes = 256 << 10

// pusher shares the push capacity among the update channels (section II-H).
type pusher struct {
	backlog  []*channel
	tokens   float64
	refilled instant
	soon     func()
	timer    env.Timer
}

// SetCapacity changes the paper's U, as a peer may when its load changes.
func (s *Service) SetCapacity(perSecond float64) {
	s.refill()
	s.cfg.Capacity = perSecond
	s.pusher.tokens = min(s.pusher.tokens, s.burst())
	s.pusher.soon()
}

// burst is a second's capacity, but at least one update unless there is none.
func (s *Service) burst() float64 {
	if s.cfg.Capacity == 0 {
		return 0
	}
	return max(1, s.cfg.Capacity)
}

func (s *Service) refill() {
	p, now := &s.pusher, s.now()
	p.tokens = min(s.burst(), p.tokens+s.cfg.Capacity*(now-p.refilled).Seconds())
	p.refilled = now
}

// enqueue may list an interest twice; what it is sent is decided on its turn.
func (s *Service) enqueue(in *interest) {
	ch := in.channel
	if in.owed || in.item.dropped {
		ch.answers = append(ch.answers, in)
	} else if !in.queued {
		in.queued = true
		ch.updates = append(ch.updates, in)
	}
	if !ch.listed {
		ch.listed = true
		s.pusher.backlog = append(s.pusher.backlog, ch)
	}
	s.pusher.soon()
}

func (s *Service) push() {
	p := &s.pusher
	s.refill()
	idle := slices.DeleteFunc(slices.Clone(p.backlog), func(ch *channel) bool { return ch.sending })
	for _, ch := range idle {
		s.purge(ch)
	}
	starved := false
	for i, share := range shares(idle, int(p.tokens)) {
		ch := idle[i]
		if share < len(ch.updates) {
			starved = true
			if share > 0 {
				s.reorder(ch.updates)
			}
		}
		if updates := s.nextBatch(ch, share); len(updates) > 0 {
			s.sendUpdates(ch, updates)
		}
	}
	p.backlog = slices.DeleteFunc(p.backlog, func(ch *channel) bool {
		ch.listed = len(ch.answers)+len(ch.updates) > 0
		return !ch.listed
	})
	if p.timer != nil {
		p.timer.Stop()
	}
	if starved {
		untilToken := min((1-p.tokens)/s.cfg.Capacity, s.cfg.Lease.Seconds())
		p.timer = s.env.After(max(s.env.Beat()/16, time.Duration(untilToken*float64(time.Second))), p.soon)
	}
}

// purge takes out of a queue the updates that are no longer worth sending.
func (s *Service) purge(ch *channel) {
	now := s.now()
	ch.updates = slices.DeleteFunc(ch.updates, func(in *interest) bool {
		if !in.cleared && !in.owed && (s.cfg.Capacity == 0 || in.outlived(now)) {
			s.Stats.Expired++
			s.clearBit(in)
		}
		in.queued = !in.cleared && !in.owed && !in.item.dropped
		return !in.queued
	})
}

// shares divides a budget in proportion to the queues' lengths. Each channel's
// credit carries the remainders over, so a budget of one is shared fairly too.
func shares(channels []*channel, budget int) []int {
	share, total := make([]int, len(channels)), 0
	for i, ch := range channels {
		share[i] = len(ch.updates)
		total += share[i]
	}
	if budget >= total {
		return share
	}
	clear(share)
	for range budget {
		best := -1
		for i, ch := range channels {
			ch.credit += len(ch.updates)
			if share[i] < len(ch.updates) && (best < 0 || ch.credit > channels[best].credit) {
				best = i
			}
		}
		channels[best].credit -= total
		share[best]++
	}
	return share
}

// reorder puts deletes before refreshes before appends, and within one type
// the entries that expire first.
func (s *Service) reorder(queue []*interest) {
	type ranked struct {
		*interest
		rank    int
		urgency instant
	}
	now, list := s.now(), make([]ranked, len(queue))
	for i, in := range queue {
		c := diff(in.sent, in.item.entries, now)
		list[i] = ranked{in, 2, min(c.urgency, in.sentLease)}
		switch {
		case len(c.appends) > 0 && s.cfg.AppendsFirst:
			list[i].rank = 0
		case len(c.deletes) > 0:
			list[i].rank = 1
		case len(c.appends) > 0 && len(c.refreshes) == 0:
			list[i].rank = 3
		}
	}
	slices.SortStableFunc(list, func(a, b ranked) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.urgency, b.urgency))
	})
	for i, r := range list {
		queue[i] = r.interest
	}
}

// nextBatch takes a channel's answers, and up to share of its updates.
func (s *Service) nextBatch(ch *channel, share int) (updates []*cuppb.Update) {
	bytes := 0
	add := func(update *cuppb.Update) {
		updates = append(updates, update)
		bytes += proto.Size(update)
	}
	for len(ch.answers) > 0 && bytes < batchBytes {
		switch in := take(&ch.answers, 1)[0]; {
		case in.cleared:
		case in.item.dropped:
			add(&cuppb.Update{Ticket: in.ticketProto(), Serial: s.nextNumber(), Cancelled: true})
			s.clearBit(in)
		case in.owed && in.item.fresh(s.now()):
			add(s.answer(in))
		case in.owed:
			s.fetch(in.item)
		}
	}
	for share > 0 && len(ch.updates) > 0 && bytes < batchBytes {
		in := take(&ch.updates, 1)[0]
		in.queued = false
		switch {
		case in.cleared || in.item.lease <= s.now():
			// An item that is being fetched again is offered anew when that ends.
		case !in.behind(s.now()):
			s.Stats.Expired++
		default:
			add(s.amendment(in))
			s.pusher.tokens--
			share--
		}
	}
	return updates
}

func (s *Service) answer(in *interest) *cuppb.Update {
	s.Stats.Answers++
	in.owed, in.sent, in.serial = false, nil, 0
	update := s.encode(in, diff(nil, in.item.entries, s.now()))
	update.Hops = uint32(in.hops)
	if in.once || s.cfg.Capacity == 0 {
		s.clearBit(in)
	}
	return update
}

func (s *Service) amendment(in *interest) *cuppb.Update {
	c := diff(in.sent, in.item.entries, s.now())
	switch {
	case len(c.deletes) > 0:
		s.Stats.Deletes++
	case len(c.appends) > 0:
		s.Stats.Appends++
	default:
		s.Stats.Refreshes++
	}
	return s.encode(in, c)
}

// encode makes an update, and notes that the neighbour is up to date with it.
func (s *Service) encode(in *interest, c change) *cuppb.Update {
	it, offset := in.item, in.channel.offset
	update := &cuppb.Update{
		Ticket: in.ticketProto(), Serial: s.nextNumber(), Follows: in.serial,
		Lease: int64(it.lease + offset), Depth: uint32(it.depth),
	}
	for _, e := range slices.Concat(c.appends, c.refreshes).normalised() {
		update.Entries = append(update.Entries, &cuppb.Entry{Value: []byte(e.value), Expires: int64(shift(e.expires, offset))})
	}
	for _, value := range c.deletes {
		update.Deletes = append(update.Deletes, []byte(value))
	}
	in.sent, in.sentLease, in.serial = it.entries, it.lease, update.Serial
	return update
}

func (in *interest) ticketProto() *cuppb.Ticket {
	return &cuppb.Ticket{Key: in.item.key.proto(), Number: in.ticket}
}
