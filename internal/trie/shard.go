package trie

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	maxHeldShards = 1024
	// A copy is dropped after this many windows without a document.
	idleWindows = 3
	// A shard asks the word's owner at most this often in a beat.
	readsPerBeat = 4
)

// shard is this peer's copy of another's hot word. The records are in holdings.
type shard struct {
	stop            stop
	journal, offset uint64
	// waiting came after the read that is under way began, so they need another.
	waiting []func(error)
	reading bool
	// nextRead is the earliest time for another.
	nextRead time.Time
	idle     int // in windows
}

func (s *Service) setUpShards() {
	rpc.Handle(s.parts.Endpoint, func(_ rpc.Caller, req *triepb.PrepareShard, reply func(*triepb.ShardPrepared, error)) {
		stops, self := decodeStops(req.Stop), s.parts.Endpoint.Self().ID.Bytes()
		switch {
		case len(stops) != 1 || stops[0].shard == 0:
			reply(nil, s.parts.Endpoint.Malformed("not a shard"))
		case slices.ContainsFunc(req.Taken, func(id []byte) bool { return bytes.Equal(id, self) }):
			reply(nil, status.Error(codes.AlreadyExists, "this peer serves the word already"))
		default:
			s.whenShardCurrent(stops[0], func(err error) { reply(&triepb.ShardPrepared{PeerId: self}, err) })
		}
	})
}

// whenShardCurrent runs use once the copy has every record that was
// acknowledged at its word before the call. A peer that has just come to own
// the shard's position makes the copy first.
func (s *Service) whenShardCurrent(at stop, use func(error)) {
	sh := s.shards[at]
	if sh == nil {
		if len(s.shards) >= maxHeldShards {
			use(status.Error(codes.ResourceExhausted, "the peer holds too many shards"))
			return
		}
		if s.shards == nil {
			s.shards = map[stop]*shard{}
		}
		sh = &shard{stop: at}
		s.shards[at] = sh
		s.splitting.reviewLater()
	}
	sh.waiting, sh.idle = append(sh.waiting, use), 0
	s.confirm(sh)
}

// confirm keeps one read under way for all who wait, so that the word's owner
// gets a bounded number of messages however many documents there are.
func (s *Service) confirm(sh *shard) {
	if sh.reading || len(sh.waiting) == 0 {
		return
	}
	sh.reading = true
	s.env.After(max(sh.nextRead.Sub(s.env.Now()), 0), func() {
		batch := sh.waiting
		sh.waiting, sh.nextRead = nil, s.env.Now().Add(s.env.Beat()/readsPerBeat)
		s.catchUp(sh, len(batch), func(err error) {
			if sh.reading = false; status.Code(err) == codes.NotFound {
				s.emptyShard(sh)
			}
			for _, use := range batch {
				use(err)
			}
			s.confirm(sh)
		})
	})
}

func (s *Service) catchUp(sh *shard, documents int, done func(error)) {
	s.Stats.JournalReads++
	request := &triepb.ReadJournal{Journal: sh.journal, Offset: sh.offset, Documents: uint32(documents)}
	rpc.Call(s.parts.Endpoint, rpc.Owner(sh.stop.word).Within(s.beats(patienceBeats)), request, func(page *triepb.JournalPage, err error) {
		if err != nil {
			done(err)
			return
		}
		if page.Journal != sh.journal {
			s.emptyShard(sh)
		}
		sh.journal, sh.offset = page.Journal, page.Offset
		for _, entry := range page.Entries {
			s.hold(sh.stop, entry.Name, entry.Value)
		}
		if page.More {
			s.catchUp(sh, 0, done)
		} else {
			done(nil)
		}
	})
}

func (s *Service) emptyShard(sh *shard) {
	sh.journal, sh.offset = 0, 0
	for _, name := range slices.Sorted(maps.Keys(s.holdings.recordsAt(sh.stop))) {
		s.lose(sh.stop, name)
	}
}

func (s *Service) ageShards() {
	for _, at := range slices.SortedFunc(maps.Keys(s.shards), stop.compare) {
		sh := s.shards[at]
		if sh.idle++; sh.idle > idleWindows && !sh.reading {
			s.emptyShard(sh)
			delete(s.shards, at)
		}
	}
}
