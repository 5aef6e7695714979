package lbm

import (
	"maps"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	// The shards that a holder fetches from at once.
	fetchWindow = 16
	// Two rings that have met have compared their records within this time.
	mergeBeats = 30
	// In a larger ring each holder refreshes less often, so that the registrars'
	// load stays the same.
	refreshMachines = 100
)

// refills runs one round at a time. A round marks what it covers, fetches that
// from every registrar, and then drops whatever none of them confirmed.
type refills struct {
	round   *round
	start   env.Timer // set while a round is about to begin
	refresh env.Timer
	due     time.Time // of refresh
}

type round struct {
	arcs  arcs
	cells []*cell
	fetch *lbmpb.Fetch
	// owed are the shards that have yet to answer with a cornerstone.
	owed []int
}

// needRefill starts a round for all that is unfilled, in place of any under way.
func (s *Service) needRefill() {
	r := &s.refills
	if r.start != nil {
		r.start.Stop()
	}
	if r.round != nil {
		r.round = nil
		s.names.ClearDoubts()
	}
	// Fetching any sooner could miss what an earlier head's cells still accept.
	wait := s.env.Beat() / 16
	if len(s.land.unfilled) > 0 {
		wait = max(wait, s.land.settled.Sub(s.env.Now()))
	}
	r.start = s.env.After(wait, func() {
		r.start = nil
		s.refill(s.land.unfilled, func(c *cell) bool { return !c.filled })
	})
}

// refreshWithin has all cells checked, while they go on serving. It is the
// paper's periodic refresh, asked for by the holder.
func (s *Service) refreshWithin(wait time.Duration) {
	r := &s.refills
	wait *= time.Duration(max(1, s.machines()/refreshMachines))
	if r.refresh != nil {
		if r.due.Before(s.env.Now().Add(wait)) {
			return
		}
		r.refresh.Stop()
	}
	r.due = s.env.Now().Add(wait)
	r.refresh = s.env.After(wait, func() {
		r.refresh = nil
		if r.round != nil || r.start != nil {
			s.refreshWithin(s.beats(mergeBeats))
			return
		}
		if s.env.Now().Sub(s.land.changed) < s.beats(mergeBeats) {
			s.refreshWithin(s.beats(mergeBeats))
		}
		s.refreshWithin(s.cfg.Refresh)
		s.refill(s.land.filled, func(*cell) bool { return true })
	})
}

func (s *Service) refill(covered arcs, wanted func(*cell) bool) {
	r := &round{arcs: covered, fetch: &lbmpb.Fetch{}}
	for _, arc := range covered {
		r.fetch.Arcs = append(r.fetch.Arcs, arcProto(arc))
	}
	for _, key := range slices.Sorted(maps.Keys(s.cells)) {
		for _, c := range s.cells[key] {
			if !c.layout.none() && wanted(c) {
				r.cells, r.fetch.Cells = append(r.cells, c), append(r.fetch.Cells, c.proto(c.layout))
				s.names.Doubt(key, c.layout.Span(c.Partition))
			}
		}
	}
	if len(r.arcs)+len(r.cells) == 0 {
		return
	}
	if len(covered) > 0 {
		for key := range s.names.Keys() {
			if covered.contain(headOf(key)) {
				s.names.Doubt(key, matrix.Everything)
			}
		}
	}
	s.refills.round = r
	for shard := range shards {
		r.owed = append(r.owed, shard)
	}
	s.fetchOwed(r, 0)
}

// fetchOwed never gives up: while a shard is out of reach, the cells stay
// unfilled and say so.
func (s *Service) fetchOwed(r *round, failures int) {
	asked := r.owed
	r.owed = nil
	env.Each(len(asked), fetchWindow, func(i int, done func(error)) { s.fetch(r, asked[i], "", done) }, func(err error) {
		if err == nil && (len(r.owed) == 0 || !s.founding.finished) {
			s.refilled(r)
			return
		}
		wait := env.Backoff{First: s.env.Beat() / 4, Max: s.beats(4)}.Wait(s.env, failures+1)
		s.env.After(wait, func() { s.fetchOwed(r, failures+1) })
	})
}

// fetch reads one shard to its end. It does not call done once the round is over.
func (s *Service) fetch(r *round, shard int, after string, done func(error)) {
	if s.refills.round != r {
		return
	}
	r.fetch.After, r.fetch.Founded = after, s.founding.finished
	rpc.Call(s.endpoint, rpc.Owner(shardPosition(shard)), r.fetch, func(page *lbmpb.Fetched, err error) {
		if err == nil && (len(page.Pairs) != len(page.Names) || !allWellFormed(page.Names)) {
			err = s.endpoint.Malformed("a registrar's names")
		}
		if s.refills.round != r {
			return
		}
		if err == nil {
			s.confirm(page)
		}
		switch state := page.GetCornerstone(); {
		case state == lbmpb.Cornerstone_CORNERSTONE_UNSPECIFIED:
			// A shard has names only if some cornerstone is finished.
			s.founding.finished = s.founding.finished || page.GetCursor() != ""
			r.owed = append(r.owed, shard)
			done(err)
		case page.Cursor != "":
			s.fetch(r, shard, page.Cursor, done)
		default:
			s.founding.finished = s.founding.finished || state == lbmpb.Cornerstone_CORNERSTONE_FINISHED
			done(nil)
		}
	})
}

func (s *Service) confirm(page *lbmpb.Fetched) {
	now := s.env.Now()
	for n, name := range page.Names {
		record, keys, pairs := recordFrom(name, now), attrs.Set(name.Attrs).Keys(), uint64(0)
		for i, key := range keys {
			if page.Pairs[n]>>i&1 != 0 && slices.ContainsFunc(s.spans(key), func(span matrix.Span) bool { return span.Contains(record.Point) }) {
				pairs |= 1 << i
			}
		}
		if pairs != 0 {
			s.Stats.Fetched++
			s.names.Confirm(record, keys, pairs, now)
			s.expireLater()
		}
	}
}

func (s *Service) refilled(r *round) {
	s.refills.round = nil
	s.Stats.Refills++
	s.names.DropDoubted(s.env.Now())
	// Any gain since the round began would have ended it.
	s.land.filled, s.land.unfilled = sortedArcs(slices.Concat(s.land.filled, s.land.unfilled)), nil
	for _, c := range r.cells {
		if !c.dissolved && !c.filled {
			c.filled = true
			s.report(c)
		}
	}
}
