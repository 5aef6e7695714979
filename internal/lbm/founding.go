package lbm

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

// When all copies of a shard are out of reach, its next owner finds it empty. A
// cornerstone tells that from a shard without names: before the first
// registration every shard is given one, and then all are marked as finished. So
// where any is finished, a shard that has none is lost.

// A cornerstone's state is its version, so laying one twice or late is harmless.
func cornerstone(shard keyspace.ID, state lbmpb.Cornerstone) replica.Record {
	return replica.Record{Key: replica.Key{Position: shard, Space: cornerstoneSpace}, Version: replica.Version{Generation: uint64(state)}}
}

func stateOf(record *replica.Record) lbmpb.Cornerstone {
	if record == nil {
		return lbmpb.Cornerstone_CORNERSTONE_UNSPECIFIED
	}
	return lbmpb.Cornerstone(record.Version.Generation)
}

func (s *Service) cornerstoneOf(shard keyspace.ID) lbmpb.Cornerstone {
	record, _ := s.records.Get(cornerstone(shard, 0).Key)
	return stateOf(&record)
}

// founding is a peer's knowledge of the cornerstones.
type founding struct {
	// finished is set once this peer has seen a finished one.
	finished bool
	waiting  []func(error)
	// missed is since when each of this peer's shards has been known to be lost.
	missed map[keyspace.ID]time.Time
}

// whenFounded runs done, perhaps at once, when the cornerstones have been laid.
func (s *Service) whenFounded(shard keyspace.ID, done func(error)) {
	f := &s.founding
	if f.finished = f.finished || s.cornerstoneOf(shard) == lbmpb.Cornerstone_CORNERSTONE_FINISHED; f.finished {
		done(nil)
		return
	}
	if f.waiting = append(f.waiting, done); len(f.waiting) > 1 {
		return
	}
	s.found(func(err error) {
		waiting := f.waiting
		f.waiting, f.finished = nil, f.finished || err == nil
		for _, done := range waiting {
			done(err)
		}
	})
}

func (s *Service) found(done func(error)) {
	var states [shards]lbmpb.Cornerstone
	// raise takes each cornerstone that is in one state to the next.
	raise := func(from lbmpb.Cornerstone, done func(error)) {
		env.Each(shards, shards, func(i int, done func(error)) {
			if states[i] != from {
				done(nil)
				return
			}
			states[i]++
			s.records.Merge(cornerstone(shardPosition(i), states[i]), func(_ uint64, err error) { done(err) })
		}, done)
	}
	finish := func(err error) {
		if err != nil {
			done(err)
			return
		}
		raise(lbmpb.Cornerstone_CORNERSTONE_LAID, done)
	}
	env.Each(shards, shards, func(i int, done func(error)) {
		s.records.Read(cornerstone(shardPosition(i), 0).Key, func(record *replica.Record, err error) {
			states[i] = stateOf(record)
			if errcode.IsLost(err) {
				// Locates fail for as long as that lasts, whatever is laid meanwhile.
				err = nil
			}
			done(err)
		})
	}, func(err error) {
		if err != nil || slices.Contains(states[:], lbmpb.Cornerstone_CORNERSTONE_FINISHED) {
			finish(err)
			return
		}
		raise(lbmpb.Cornerstone_CORNERSTONE_UNSPECIFIED, finish)
	})
}

var errLost = status.Error(codes.FailedPrecondition, "no copy of this shard's registrations is within reach")

// checkLost fails for a shard that should have a cornerstone and has none. When
// that has gone on for long enough, it gives the shard's names up.
func (s *Service) checkLost(shard keyspace.ID) error {
	f, now := &s.founding, s.env.Now()
	if s.cornerstoneOf(shard) != lbmpb.Cornerstone_CORNERSTONE_UNSPECIFIED {
		delete(f.missed, shard)
		return nil
	}
	if f.missed == nil {
		f.missed = map[keyspace.ID]time.Time{}
	}
	since, known := f.missed[shard]
	givenUp := s.records.GivenUp(shard)
	if !known && !givenUp {
		f.missed[shard] = now
		s.env.Log().Warn("all copies of some registrations are out of reach; locates may be incomplete until a holder returns", "given_up_after", s.cfg.LostAfter)
	} else if givenUp || now.Sub(since) >= s.cfg.LostAfter {
		s.env.Log().Warn("giving up on registrations whose copies are all out of reach")
		batch := s.records.Begin()
		batch.Merge(cornerstone(shard, lbmpb.Cornerstone_CORNERSTONE_FINISHED))
		batch.Commit(func(error) {})
	}
	return errLost
}

// lostShards fails, with errcode.Lost, while any registrations may be in a lost stretch.
func (s *Service) lostShards() error {
	lost := s.records.LostAnywhere()
	for i := 0; lost != nil && i < shards; i++ {
		if s.records.Lost(shardPosition(i)) != nil {
			return lost
		}
	}
	return nil
}
