package skipgossip

import (
	"cmp"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	// maxSearches bounds the searches under way at one peer.
	maxSearches = 1 << 17
	// stepsPerTurn bounds the keys and filters looked at in one turn of the loop.
	stepsPerTurn = 4096
	// A peer tries for another's search this long, then lets that one try again.
	relayBeats = 12
)

var errIncomplete = status.Error(codes.Unavailable,
	"some filters that the event may match are out of reach, as a peer has failed or the ring is split; publish it again with the same id")

// search is this peer's share in taking one event to a span of keys. It is
// finished when its tasks, the letters that they sent and its matches all are.
type search struct {
	event *event
	// delivery brought the search. It is nil at the publisher.
	delivery      *delivery
	hops, deepest uint32
	deadline      time.Time
	unfinished    int
	err           error
	done          func(deepest uint32, err error)
}

// task is the keys from low up to but excluding high that a search has left.
type task struct {
	search    *search
	low, high string
	failures  int
}

type searches struct {
	tasks       []task
	open        int
	matches     matches
	undelivered int
	schedule    func()
}

func (s *Service) startSearch(r *search, low, high string) {
	s.searches.open++
	r.deepest, r.unfinished = r.hops, 1
	s.enqueue(task{search: r, low: low, high: high})
}

func (s *Service) enqueue(t task) {
	s.searches.tasks = append(s.searches.tasks, t)
	s.searches.schedule()
}

func (s *Service) finishPart(r *search, err error) {
	if r.err == nil {
		r.err = err
	}
	if r.unfinished--; r.unfinished == 0 {
		s.searches.open--
		r.done(r.deepest, r.err)
	}
}

func (s *Service) serveSearch(d *delivery, req *skipgossippb.Search, answer func(*receipt)) {
	if s.searches.open >= maxSearches || req.Hops > maxHops {
		answer(&receipt{Outcome: busy})
		return
	}
	r := &search{event: d.events[req.Event], delivery: d, hops: req.Hops, deadline: s.env.Now().Add(s.beats(relayBeats))}
	// The publisher may not know of a loss yet.
	lost := s.records.LostAnywhere()
	if lost != nil {
		r.deadline = s.env.Now().Add(s.beats(lostPublishBeats))
	}
	r.done = func(deepest uint32, err error) {
		err = cmp.Or(lost, s.records.LostAnywhere(), err)
		switch refusal := status.Convert(err); {
		case err == nil:
			answer(&receipt{Outcome: done, Hops: deepest})
		case refusal.Code() == codes.Unavailable:
			answer(&receipt{Outcome: busy})
		default:
			answer(&receipt{Outcome: failed, Code: uint32(refusal.Code()), Error: refusal.Message()})
		}
	}
	s.startSearch(r, string(req.Low), min(string(req.High), match.End))
}

func (s *Service) runTasks() {
	q := &s.searches
	if len(q.tasks) == 0 {
		return
	}
	if s.list.Len() == 0 {
		s.ensureHead()
	}
	w := walk{Service: s, settled: s.records.Settled(), now: s.env.Now(), steps: stepsPerTurn}
	for len(q.tasks) > 0 && w.steps > 0 && q.undelivered < maxUndelivered {
		t := q.tasks[0]
		if t.low = w.run(t); t.low < t.high {
			q.tasks[0] = t
			break
		}
		shift(&q.tasks, 1)[0] = task{}
		s.finishPart(t.search, nil)
	}
	s.appendMatches()
	if len(q.tasks) > 0 && q.undelivered < maxUndelivered {
		q.schedule()
	}
}

// walk is one turn's work on searches.
type walk struct {
	*Service
	// settled spares asking of each element whether this peer is current for it.
	settled bool
	now     time.Time
	steps   int
}

// run leapfrogs through a task's keys, and returns how far it got. Each
// candidate is an element here, lies in the gap of one, lies under a proxy
// filter, or is another peer's to settle.
func (w *walk) run(t task) (reached string) {
	seeker := match.Seeker(t.search.event.Attrs)
	at := seeker.Next(t.low)
	for ; at < t.high && w.steps > 0; w.steps-- {
		var settledTo string
		if e := w.list.Floor(at); e != nil && at < e.end {
			settledTo = w.visit(t, e, at)
		} else if p := w.proxyOver(at, w.now); p != nil {
			w.Stats.ProxyHits++
			w.lendProxy(p, t.search.delivery, w.now)
			settledTo = p.before
		} else {
			via, bound := w.toward(e, target{key: at, inclusive: true}, w.list.After(at))
			settledTo = min(bound, t.high)
			w.forward(task{t.search, at, settledTo, t.failures}, via)
		}
		at = seeker.Next(settledTo)
	}
	return at
}

// visit settles the keys from at, which is e's own or in its gap, to the next.
func (w *walk) visit(t task, e *element, at string) (settledTo string) {
	end := e.end
	if !w.settled && (!w.records.Current(e.position) || e.state != linked) || w.now.Before(e.doubted) {
		t.search.unfinished++
		w.retry(task{t.search, at, min(end, t.high), t.failures})
		return end
	}
	if at != e.key {
		w.lendGap(e, t.search.delivery, w.now)
		return end
	}
	w.steps -= len(e.subscribers)
	for _, sub := range e.subscribers {
		if sub.filter.Matches(t.search.event.Attrs) {
			w.notify(t.search, sub, w.now)
		}
	}
	return end
}

func (s *Service) forward(t task, via *ref) {
	r := t.search
	r.unfinished++
	s.Stats.SearchesSent++
	s.post(via, letter{
		lane: searchLane,
		fill: func(l *skipgossippb.Letter, b *bundle) {
			l.Body = &skipgossippb.Letter_Search{Search: &skipgossippb.Search{Event: b.event(r.event), Low: b.key(t.low), High: b.key(t.high), Hops: r.hops + 1}}
		},
		answered: func(got *receipt) {
			switch got.Outcome {
			case done:
				r.deepest = max(r.deepest, got.Hops)
				s.finishPart(r, nil)
			case failed:
				s.finishPart(r, status.Error(max(codes.Code(got.Code), codes.Unknown), got.Error))
			default:
				s.avoid(via)
				s.retry(t)
			}
		},
	})
}

// retry plans a task again after a pause, from what is known by then.
func (s *Service) retry(t task) {
	if t.search.err != nil || s.env.Now().After(t.search.deadline) {
		s.finishPart(t.search, errIncomplete)
		return
	}
	t.failures++
	s.Stats.SearchRetries++
	s.env.After(s.pause(t.failures), func() { s.enqueue(t) })
}
