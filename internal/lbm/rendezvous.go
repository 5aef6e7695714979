package lbm

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// A fence outlasts any Store that was on its way.
const fenceBeats = 60

// fence keeps old requests away from cells that are new to this machine. These
// have seen no withdrawals, so a late copy of a Store could revive a name.
type fence struct {
	pass  uint64
	until time.Time
}

func (s *Service) raiseFence() {
	s.fence = fence{s.env.Rand().Uint64() | 1, s.env.Now().Add(s.beats(fenceBeats))}
}

// arrival is a name of a Store, with the cells that have taken it so far.
type arrival struct {
	keys     []attrs.Key
	pairs    holding.Pairs
	accepted bool
}

// serveStore is a rendezvous point's side of registration (section III-A).
func (s *Service) serveStore(_ rpc.Caller, req *lbmpb.Store, reply func(*lbmpb.Stored, error)) {
	if !validStore(req) {
		reply(nil, s.endpoint.Malformed("a store's names or cells"))
		return
	}
	s.wake()
	s.ring.NoticeStall()
	now, stored := s.env.Now(), &lbmpb.Stored{}
	if req.Pass != s.fence.pass && now.Before(s.fence.until) {
		reply(&lbmpb.Stored{Pass: s.fence.pass}, nil)
		return
	}
	arrivals := make([]arrival, len(req.Names))
	for i, name := range req.Names {
		arrivals[i].keys = attrs.Set(name.Attrs).Keys()
	}
	served := make([]address, 0, len(req.Placements))
	for i, placement := range req.Placements {
		a, l, _ := addressFrom(placement.Cell)
		if refusal := s.admit(a, l, writing); refusal != nil {
			s.Stats.Refused[refusal.Reason]++
			refusal.Placement = uint32(i)
			stored.Refusals = append(stored.Refusals, refusal)
			continue
		}
		for _, n := range placement.Names {
			arrivals[n].accepted = true
			if pair := slices.Index(arrivals[n].keys, a.key); pair >= 0 {
				arrivals[n].pairs |= 1 << pair
			}
		}
		s.Stats.Stored += uint64(len(placement.Names))
		// The backlog of one change would otherwise set off the next.
		if !req.Repeat {
			s.registrations.add(a, len(placement.Names), now)
		}
		served = append(served, a)
	}
	for i, arrived := range arrivals {
		if arrived.accepted {
			s.names.Put(recordFrom(req.Names[i], now), arrived.keys, arrived.pairs, now)
		}
	}
	s.expireLater()
	if stored.Overloaded = s.tooManyNames() || s.tooManyRegistrations(now); stored.Overloaded {
		for _, a := range served {
			if s.needsPartitions(a, now) {
				s.askForGrowth(a, wishes{partitions: lbmpb.Wish_WISH_MORE})
			}
		}
	}
	reply(stored, nil)
}

func validStore(req *lbmpb.Store) bool {
	for _, placement := range req.Placements {
		a, l, ok := addressFrom(placement.GetCell())
		if !ok || !l.Has(a.Cell) || slices.ContainsFunc(placement.Names, func(n uint32) bool { return int(n) >= len(req.Names) }) {
			return false
		}
	}
	return allWellFormed(req.Names)
}

// serveQuery resolves a whole query at one cell (section III-B).
func (s *Service) serveQuery(_ rpc.Caller, req *lbmpb.Query, reply func(*lbmpb.Matches, error)) {
	a, l, ok := addressFrom(req.GetCell())
	span := matrix.Span{From: req.From, To: req.To}
	if !ok || !l.Has(a.Cell) || span.Empty() || span.Intersect(l.Span(a.Partition)) != span || len(req.Attrs) > attrs.MaxBytes {
		reply(nil, s.endpoint.Malformed("a query's cell or span"))
		return
	}
	s.wake()
	need := reading
	if req.BestEffort {
		need = glancing
	}
	if refusal := s.admit(a, l, need); refusal != nil {
		s.Stats.Refused[refusal.Reason]++
		reply(&lbmpb.Matches{Refusal: refusal}, nil)
		return
	}
	now := s.env.Now()
	s.Stats.Queried++
	s.queries.add(a, 1, now)
	found, next := s.names.Match(holding.Query{
		Key: a.key, Span: span, Attrs: attrs.Set(req.Attrs), Limit: int(min(req.Limit, pageNames)), Confirmed: req.BestEffort,
	}, now)
	if s.needsReplicas(a, now) {
		s.askForGrowth(a, wishes{replicas: lbmpb.Wish_WISH_MORE})
	}
	reply(&lbmpb.Matches{Names: namesProto(found, now), Next: next, Overloaded: s.tooManyQueries(now)}, nil)
}

func (s *Service) expire() {
	if s.names.Expire(s.env.Now()); !s.names.Empty() {
		s.expireLater()
	}
}
