package lbm

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/matrix"
	"github.com/peercq/peercq/internal/wire/lbmpb"
)

const (
	// A locate that makes no progress for this long settles for what it can get.
	locateBeats = 30
	queryBeats  = 6
	// The partitions that a locate asks at once, and the least that it asks of each.
	locateWindow = 64
	minPageNames = 50
)

// ErrIncomplete ends a locate that may have missed names.
var ErrIncomplete = status.Error(codes.Aborted, "the result is incomplete: some names are out of reach, or are still being restored; try again")

// Content is a registered name.
type Content struct {
	Name    string
	Attrs   attrs.Set
	Expires time.Time
}

// Locator reads a locate's result page by page (section IV-B2). It sweeps the
// names' points, and any pair's matrix can answer for any span of them. So it
// can go on, with no name twice or missed, whatever happens to a matrix meanwhile.
type Locator struct {
	Cost Cost

	s     *Service
	query attrs.Set
	// choices are the query's matrices, the one in use first.
	choices    []choice
	todo       []matrix.Span
	wanted     int
	window     int
	incomplete bool
	// lost is set if some registrations were lost when the locate began.
	lost error
}

type choice struct {
	key    attrs.Key
	layout layout
}

// Locator prepares to find the names that have all of a query's pairs: every
// one of them, or at most limit unless that is zero. It may be dropped unfinished.
func (s *Service) Locator(query attrs.Set, limit int) *Locator {
	s.Stats.Locates++
	l := &Locator{s: s, query: query, todo: []matrix.Span{matrix.Everything}, wanted: math.MaxInt, window: locateWindow}
	// With records lost, waiting for a complete answer would be in vain.
	l.lost = s.lostShards()
	l.incomplete = l.lost != nil
	if limit > 0 {
		// A few partitions may be enough.
		l.wanted, l.window = limit, 1
	}
	return l
}

// Locate collects a whole result, sorted by name. With ErrIncomplete or
// errcode.Lost it gives the names that it could reach.
func (s *Service) Locate(query attrs.Set, limit int, done func([]Content, error)) {
	s.Locator(query, limit).All(done)
}

// All reads the remaining pages, and sorts them by name.
func (l *Locator) All(done func([]Content, error)) {
	var all []Content
	var collect func([]Content, bool, error)
	collect = func(page []Content, more bool, err error) {
		if all = append(all, page...); more {
			l.Next(collect)
			return
		}
		slices.SortFunc(all, func(a, b Content) int { return strings.Compare(a.Name, b.Name) })
		done(all, err)
	}
	l.Next(collect)
}

// Next reads a page. Only the last can be empty, or come with an error.
func (l *Locator) Next(done func(page []Content, more bool, err error)) {
	switch {
	case l.query.Len() == 0:
		done(nil, false, status.Error(codes.InvalidArgument, "the query has no pair"))
	case l.choices == nil:
		l.choose(func() { l.Next(done) })
	default:
		l.sweep(l.s.env.Now().Add(l.s.beats(locateBeats)), 0, done)
	}
}

// choose is the query optimisation: the matrix with the fewest partitions first.
func (l *Locator) choose(done func()) {
	s, keys := l.s, l.query.Keys()
	s.env.Rand().Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	if s.cfg.RandomPair {
		keys = keys[:1]
	}
	choices, decided := make([]choice, len(keys)), false
	var timer env.Timer
	decide := func(error) {
		if decided {
			return
		}
		if decided = true; timer != nil {
			timer.Stop()
		}
		l.choices = slices.Clone(choices)
		l.rank(done)
	}
	heard := env.Gather(len(keys), decide)
	for i, key := range keys {
		choices[i].key = key
	}
	for i, key := range keys {
		s.discover(key, s.cfg.Discovery, s.beats(sizeBeats), func(found layout, err error) {
			if err == nil {
				choices[i].layout = found
			}
			heard(nil)
		})
	}
	if !decided {
		timer = s.env.After(s.beats(sizeBeats), func() { decide(nil) })
	}
}

// rank puts the matrices of unknown size last. If that is all of them, it probes one.
func (l *Locator) rank(done func()) {
	partitions := func(c choice) int {
		if c.layout.none() {
			return matrix.MaxCells + 1
		}
		return c.layout.Partitions
	}
	slices.SortStableFunc(l.choices, func(a, b choice) int { return partitions(a) - partitions(b) })
	if !l.choices[0].layout.none() {
		done()
		return
	}
	l.s.probe(l.choices[0].key, func(found layout) {
		l.choices[0].layout = found
		done()
	})
}

// pass is the outcome of asking some partitions once.
type pass struct {
	page              []Content
	advanced, blocked bool
	measure           bool
}

func (l *Locator) sweep(deadline time.Time, failures int, done func([]Content, bool, error)) {
	s, c, p := l.s, &l.choices[0], &pass{}
	if c.layout.none() {
		c.layout = single
	}
	spans := l.nextSpans(c.layout)
	l.window = min(2*l.window, locateWindow)
	finish := env.Gather(len(spans), func(error) {
		p.page = p.page[:min(len(p.page), l.wanted)]
		if l.wanted -= len(p.page); l.wanted == 0 || len(l.todo) == 0 {
			l.end(p.page, done)
			return
		}
		l.regroup(p, func() {
			switch {
			case len(p.page) > 0:
				done(p.page, true, nil)
			case p.advanced:
				l.Next(done)
			case failures == 0 && !p.blocked:
				l.sweep(deadline, 1, done)
			default:
				l.incomplete = l.incomplete || s.env.Now().After(deadline)
				s.env.After(s.pause(failures+1), func() { l.sweep(deadline, failures+1, done) })
			}
		})
	})
	for _, span := range spans {
		l.ask(c, span, min(l.wanted, max(pageNames/len(spans), minPageNames)), p, finish)
	}
}

func (l *Locator) end(page []Content, done func([]Content, bool, error)) {
	lost := cmp.Or(l.s.lostShards(), l.lost)
	if (l.incomplete || lost != nil) && l.wanted > 0 {
		l.s.Stats.Incomplete++
		done(page, false, cmp.Or(lost, ErrIncomplete))
		return
	}
	done(page, false, nil)
}

// nextSpans takes a window of spans to do, each within one partition.
func (l *Locator) nextSpans(in layout) (spans []matrix.Span) {
	for len(l.todo) > 0 && len(spans) < l.window {
		rest := &l.todo[0]
		span := rest.Intersect(in.Span(in.PartitionOf(matrix.Point(rest.From))))
		if spans, rest.From = append(spans, span), span.To; rest.Empty() {
			l.todo = l.todo[1:]
		}
	}
	return spans
}

// ask sends one span's query to a random row.
func (l *Locator) ask(c *choice, span matrix.Span, limit int, p *pass, done func(error)) {
	s := l.s
	a := address{c.key, matrix.Cell{Partition: c.layout.PartitionOf(matrix.Point(span.From)), Replica: s.env.Rand().IntN(c.layout.Replicas)}}
	req := &lbmpb.Query{Cell: a.proto(c.layout), Attrs: string(l.query), From: span.From, To: span.To, Limit: uint32(limit), BestEffort: l.incomplete}
	l.Cost.Messages++
	rpc.Call(s.endpoint, rpc.Owner(a.position()).Within(s.beats(queryBeats)), req, func(m *lbmpb.Matches, err error) {
		switch {
		case err == nil && m.Refusal == nil && m.Next > span.From && allWellFormed(m.Names):
			for _, name := range m.Names {
				p.page = append(p.page, Content{name.Name, attrs.Set(name.Attrs), s.env.Now().Add(time.Duration(name.Lifetime))})
			}
			if p.advanced, span.From = true, m.Next; m.Overloaded {
				l.Cost.Overloaded++
			}
		case l.incomplete:
			span = matrix.Span{}
		case m.GetRefusal().GetReason() == lbmpb.Reason_REASON_RESIZED:
			s.Stats.StaleSizes++
			c.layout = layoutFrom(m.Refusal.Layout)
		case m.GetRefusal().GetReason() == lbmpb.Reason_REASON_UNKNOWN:
			s.Stats.StaleSizes++
			p.measure = true
		default:
			l.Cost.Refused++
			p.blocked = true
		}
		if !span.Empty() {
			l.todo = append(l.todo, span)
		}
		done(nil)
	})
}

// regroup asks the head about a matrix whose cells were not where they should
// be, and turns to another pair's matrix when this one is out of order.
func (l *Locator) regroup(p *pass, done func()) {
	if !p.measure {
		if p.blocked {
			l.choices = append(l.choices[1:], l.choices[0])
		}
		done()
		return
	}
	c := &l.choices[0]
	l.s.askHead(c.key, l.s.beats(sizeBeats), func(found layout, err error) {
		if p.measure, p.blocked = false, p.blocked || err != nil || found == c.layout; err == nil {
			c.layout = found
		}
		l.regroup(p, done)
	})
}
