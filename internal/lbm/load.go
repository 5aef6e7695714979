package lbm

import (
	"time"

	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	rateWindow = time.Second
	// A window tells this many cells apart. A busy one is among the first to come.
	maxRatedCells = 1 << 14
)

// rate measures events a second, for a machine and for each of its cells. It
// counts in fixed windows, and lets the last one fade as the next one fills.
type rate struct {
	start         time.Time
	current, last tally
}

type tally struct {
	total int
	cells map[address]int
}

// advance returns how much of the last window still counts.
func (r *rate) advance(now time.Time) float64 {
	switch age := now.Sub(r.start); {
	case age >= 2*rateWindow || age < 0:
		*r = rate{start: now}
	case age >= rateWindow:
		*r = rate{start: r.start.Add(rateWindow), last: r.current}
	}
	return 1 - float64(now.Sub(r.start))/float64(rateWindow)
}

func (r *rate) add(a address, n int, now time.Time) {
	r.advance(now)
	r.current.total += n
	if r.current.cells == nil {
		r.current.cells = map[address]int{}
	}
	if len(r.current.cells) < maxRatedCells || r.current.cells[a] > 0 {
		r.current.cells[a] += n
	}
}

func (r *rate) ofMachine(now time.Time) float64 {
	fade := r.advance(now)
	return (float64(r.current.total) + fade*float64(r.last.total)) / rateWindow.Seconds()
}

func (r *rate) ofCell(a address, now time.Time) float64 {
	fade := r.advance(now)
	return (float64(r.current.cells[a]) + fade*float64(r.last.cells[a])) / rateWindow.Seconds()
}

// namesIn estimates a cell's names. Several columns of a matrix may share a machine.
func (s *Service) namesIn(a address) float64 {
	columns := map[int]bool{a.Partition: true}
	for _, c := range s.cells[a.key] {
		columns[c.Partition] = true
	}
	return float64(s.names.Count(a.key)) / float64(len(columns))
}

func (s *Service) tooManyNames() bool { return float64(s.names.Len()) > s.cfg.Names.High }

func (s *Service) tooManyRegistrations(now time.Time) bool {
	return s.registrations.ofMachine(now) > s.cfg.Registrations.High
}

func (s *Service) tooManyQueries(now time.Time) bool {
	return s.queries.ofMachine(now) > s.cfg.Queries.High
}

func (s *Service) needsPartitions(a address, now time.Time) bool {
	return s.tooManyNames() && s.namesIn(a) >= s.cfg.Names.worthGrowing() ||
		s.tooManyRegistrations(now) && s.registrations.ofCell(a, now) >= s.cfg.Registrations.worthGrowing()
}

func (s *Service) needsReplicas(a address, now time.Time) bool {
	return s.tooManyQueries(now) && s.queries.ofCell(a, now) >= s.cfg.Queries.worthGrowing()
}

// wishes are what a cell wants of each dimension of its matrix.
type wishes struct{ partitions, replicas lbmpb.Wish }

// wishesOf weighs a cell's load (section IV-C). The paper shrinks partitions when
// either names or registrations are few; that would undo growth for the other.
func (s *Service) wishesOf(c *cell, now time.Time) wishes {
	if !c.filled || s.namesIn(c.address) >= s.cfg.Names.Low || s.registrations.ofCell(c.address, now) >= s.cfg.Registrations.Low {
		c.lastWritten = now
	}
	if !c.filled || s.queries.ofCell(c.address, now) >= s.cfg.Queries.Low {
		c.lastRead = now
	}
	wish := func(more bool, lastBusy time.Time) lbmpb.Wish {
		switch {
		case more:
			return lbmpb.Wish_WISH_MORE
		case now.Sub(lastBusy) >= s.cfg.ShrinkAfter:
			return lbmpb.Wish_WISH_FEWER
		}
		return lbmpb.Wish_WISH_UNSPECIFIED
	}
	return wishes{wish(s.needsPartitions(c.address, now), c.lastWritten), wish(s.needsReplicas(c.address, now), c.lastRead)}
}

// askForGrowth tells the head at once, rather than in the next report.
func (s *Service) askForGrowth(a address, w wishes) {
	c := s.cell(a)
	switch {
	case c == nil:
		s.growSingle(a.key, w)
	case w.partitions == lbmpb.Wish_WISH_MORE && c.wished.partitions != w.partitions,
		w.replicas == lbmpb.Wish_WISH_MORE && c.wished.replicas != w.replicas:
		s.report(c)
	}
}
