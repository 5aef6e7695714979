package trie

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// So many documents are matched and delivered here at once, and so many
	// copies of one wait for its receipt.
	maxVisits  = 2048
	maxRepeats = 16
)

var errMoved = status.Error(codes.Unavailable, "a word is moving to another peer")

type visitKey struct {
	publisher keyspace.ID
	number    uint64
}

// visit is one document's stay at this peer.
type visit struct {
	*Service
	key         visitKey
	publication *triepb.Publication
	claims      []claim
	answers     []func(*triepb.Receipt)
}

// claim is a stop that this peer has taken on.
type claim struct {
	stop stop
	// home, if there is one, and its losses are from the moment at which it was
	// known to be complete.
	home   *home
	losses uint64
	err    error
	// lost is set if the word was in a lost stretch at that moment.
	lost error
}

func (s *Service) setUpVisits() {
	s.outbox.flushSoon = env.Coalesce(s.env, s.linger(), s.flush)
	rpc.Handle(s.parts.Endpoint, s.serveVisit)
	rpc.Listen(s.parts.Endpoint, s.hearWalk)
}

func (s *Service) serveVisit(_ rpc.Caller, req *triepb.Visit, reply func(*triepb.Receipt, error)) {
	publisher, ok := rpc.PeerFrom(req.Publication.GetPublisher())
	if !ok {
		reply(nil, s.parts.Endpoint.Malformed("a visit without a publisher"))
		return
	}
	mine, _ := s.divide(decodeStops(req.Stops))
	s.visit(publisher, req.Publication, mine, func(receipt *triepb.Receipt) { reply(receipt, nil) })
}

func (s *Service) hearWalk(from rpc.Caller, walk *triepb.Walk) {
	publication, stops := walk.Visit.GetPublication(), decodeStops(walk.Visit.GetStops())
	publisher, ok := rpc.PeerFrom(publication.GetPublisher())
	if !ok || len(stops) == 0 {
		s.parts.Endpoint.Stats.Malformed++
		return
	}
	s.Stats.RoutedMessages += uint64(from.Hops)
	// The first stop is taken on even if it must be refused, so every walk ends.
	mine, rest := s.divide(stops[1:])
	if len(rest) > 0 {
		walk.Visit.Stops = encodeStops(rest)
		s.parts.Endpoint.Tell(rpc.Owner(rest[0].position()), walk)
	}
	s.visit(publisher, publication, append(mine, stops[0]), func(receipt *triepb.Receipt) {
		s.parts.Endpoint.Tell(rpc.To(publisher), receipt)
	})
}

// divide takes this peer's stops out of a list, which it reuses for the rest.
func (s *Service) divide(stops []stop) (mine, rest []stop) {
	rest = stops[:0]
	for _, at := range stops {
		if s.parts.Ring.Owns(at.position()) {
			mine = append(mine, at)
		} else {
			rest = append(rest, at)
		}
	}
	return mine, rest
}

func (s *Service) visit(publisher rpc.Peer, publication *triepb.Publication, stops []stop, answer func(*triepb.Receipt)) {
	key := visitKey{publisher.ID, publication.Number}
	// An impatient publisher must not add to the work that it is waiting for.
	if v := s.visits[key]; v != nil && len(v.answers) < maxRepeats {
		v.answers = append(v.answers, answer)
		return
	} else if v != nil || len(s.visits) >= maxVisits {
		answer(&triepb.Receipt{Number: key.number, Refused: encodeStops(stops), Code: uint32(codes.Unavailable), Error: "a peer has too many documents to match"})
		return
	}
	if s.visits == nil {
		s.visits = map[visitKey]*visit{}
	}
	v := &visit{Service: s, key: key, publication: publication, claims: make([]claim, len(stops)), answers: []func(*triepb.Receipt){answer}}
	s.visits[key] = v
	if len(stops) > 0 {
		s.Stats.Visits++
	}
	claimed, counting := env.Gather(len(stops), func(error) { v.match() }), s.maySplit()
	for i, at := range stops {
		current := func(err error) {
			if v.claims[i] = (claim{stop: at, home: s.holdings.homes[at], err: err}); v.claims[i].home != nil {
				v.claims[i].losses = v.claims[i].home.losses
			}
			v.claims[i].lost = s.parts.Records.Lost(at.word)
			claimed(nil)
		}
		if at.shard != 0 {
			s.whenShardCurrent(at, current)
			continue
		}
		if counting {
			s.warm(at.word, 1)
		}
		s.parts.Records.WhenCurrent(at.word, current)
	}
}

func (v *visit) match() {
	if !slices.ContainsFunc(v.claims, func(c claim) bool { return c.home != nil && c.err == nil }) {
		v.finish(nil)
		return
	}
	ix := &v.holdings.indexer
	run := func() {
		var (
			matches   []*search
			evaluated int
		)
		target, table := ix.index, v.frequencies.table
		v.env.Offload(func() {
			matches, evaluated = target.Match(v.publication.Fields, table.Of)
			slices.SortFunc(matches, func(a, b *search) int { return cmp.Or(cmp.Compare(a.name, b.name), a.digest.Compare(b.digest)) })
		}, func() {
			v.Stats.Matched++
			v.Stats.Evaluated += uint64(evaluated)
			v.notify(v.publication, v.recordsOf(matches), v.finish)
		})
	}
	ix.whenIndexed(func() {
		if v.holdings.similar > 0 {
			v.frequencies.copy.ensure(run)
		} else {
			run()
		}
	})
}

// recordsOf keeps the matches that live at this visit's stops. The others are
// another peer's to report, or stand in a copy that may be out of date.
func (v *visit) recordsOf(matches []*search) []record {
	served := make(map[*home]bool, len(v.claims))
	for i := range v.claims {
		c := &v.claims[i]
		if c.home != nil && c.err == nil && c.home.losses != c.losses {
			c.err = errMoved
		}
		served[c.home] = c.err == nil
	}
	var records []record
	for _, x := range matches {
		if i := slices.IndexFunc(x.homes, func(h *home) bool { return served[h] }); i >= 0 {
			records = append(records, x.homes[i].records[x.name])
		}
	}
	return records
}

// finish takes the outcome of delivering the matches.
func (v *visit) finish(err error) {
	receipt, cause := &triepb.Receipt{Number: v.key.number}, err
	for _, c := range v.claims {
		if c.err == nil && c.stop.shard == 0 {
			// The searches in reach have had the document, but there may be others.
			c.err = c.lost
		}
		if err == nil && c.err == nil {
			receipt.Served = c.stop.append(receipt.Served)
			continue
		}
		// A shard's trouble is no cause: the word's owner will stand in for it.
		if receipt.Refused = c.stop.append(receipt.Refused); cause == nil && c.stop.shard == 0 {
			cause = c.err
		}
	}
	receipt.Code, receipt.Error = uint32(status.Code(cause)), status.Convert(cause).Message()
	delete(v.visits, v.key)
	for _, answer := range v.answers {
		answer(receipt)
	}
}
