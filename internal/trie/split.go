package trie

import (
	"cmp"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// So many of one peer's words are split at once, and counted in one window.
	// A hot word comes long before the count is full.
	maxSplits  = 32
	maxCounted = 1 << 16
	// A shard's position may fall to a peer that serves the word already, so
	// more positions are tried than shards are wanted.
	triesPerShard = 4
)

// splitting is a peer's state as the owner of words that may grow hot.
type splitting struct {
	// heat counts the documents for each word in this window.
	heat        map[keyspace.ID]int
	splits      map[keyspace.ID]*split
	reviewTimer env.Timer
	reviewLater func()
	// ringSize is zero until it is needed after a change.
	ringSize int
}

type split struct {
	shards    []uint8
	announced bool
	journal   journal
}

func (s *Service) setUpSplitting() {
	s.splitting.reviewLater = func() {
		if s.splitting.reviewTimer == nil {
			s.splitting.reviewTimer = s.env.After(s.cfg.Window, s.review)
		}
	}
	s.parts.Ring.OnChange(func() { s.splitting.ringSize = 0 })
	replica.Serve(s.parts.Records, s.serveJournal)
}

func (s *Service) maySplit() bool {
	if s.splitting.ringSize == 0 {
		s.splitting.ringSize = s.parts.Ring.EstimateSize()
	}
	return s.cfg.Shards > 0 && s.splitting.ringSize > s.cfg.Shards
}

func (s *Service) warm(word keyspace.ID, documents int) {
	sp := &s.splitting
	if sp.heat == nil {
		sp.heat = map[keyspace.ID]int{}
		sp.reviewLater()
	}
	if len(sp.heat) < maxCounted || sp.heat[word] > 0 {
		sp.heat[word] += documents
	}
}

// review ends a window.
func (s *Service) review() {
	sp := &s.splitting
	heat := sp.heat
	sp.heat, sp.reviewTimer = nil, nil
	for _, word := range slices.SortedFunc(maps.Keys(sp.splits), keyspace.ID.Compare) {
		switch split := sp.splits[word]; {
		case !split.announced:
		case 2*heat[word] < s.cfg.Hot || !s.parts.Ring.Owns(word):
			s.Stats.Merges++
			delete(sp.splits, word)
			s.announce(word, nil)
		default:
			s.announce(word, split.shards)
		}
	}

	maps.DeleteFunc(heat, func(word keyspace.ID, documents int) bool { return documents < s.cfg.Hot || sp.splits[word] != nil })
	hottestFirst := func(a, b keyspace.ID) int { return cmp.Or(heat[b]-heat[a], a.Compare(b)) }
	for _, word := range slices.SortedFunc(maps.Keys(heat), hottestFirst) {
		if len(sp.splits) < maxSplits && s.maySplit() && s.parts.Ring.Owns(word) {
			s.split(word)
		}
	}

	s.ageShards()
	s.ageAnnouncements()
	if len(sp.splits)+len(s.shards)+len(s.directory.announced) > 0 {
		sp.reviewLater()
	}
}

// split prepares shards on distinct peers, one at a time, then announces them.
func (s *Service) split(word keyspace.ID) {
	if s.splitting.splits == nil {
		s.splitting.splits = map[keyspace.ID]*split{}
	}
	sp, wanted := &split{}, min(s.cfg.Shards, maxShards)
	s.splitting.splits[word] = sp
	s.restartJournal(word, &sp.journal)
	taken := [][]byte{s.parts.Endpoint.Self().ID.Bytes()}
	env.Each(wanted*triesPerShard, 1, func(i int, done func(error)) {
		if len(sp.shards) == wanted || !s.parts.Ring.Owns(word) {
			done(nil)
			return
		}
		shard := stop{word, uint8(i + 1)}
		request := &triepb.PrepareShard{Stop: shard.append(nil), Taken: taken}
		rpc.Call(s.parts.Endpoint, rpc.Owner(shard.position()), request, func(prepared *triepb.ShardPrepared, err error) {
			if err == nil {
				sp.shards, taken = append(sp.shards, shard.shard), append(taken, prepared.PeerId)
			}
			done(nil)
		})
	}, func(error) {
		if sp.announced = len(sp.shards) > 0; !sp.announced {
			delete(s.splitting.splits, word)
			return
		}
		s.Stats.Splits++
		s.announce(word, sp.shards)
	})
}
