package skipgossip

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

const (
	maxProxies   = 1024 // held by one peer
	maxBorrowers = 256  // of one gap or proxy filter
	maxLent      = 64   // in one answer
)

// proxy is a proxy filter (§3.4): a lease on another element's gap, with which
// this peer stops unwanted events itself. Under a flood it lends it on in turn,
// so that the filter moves hop by hop towards the publisher.
type proxy struct {
	lender
	before    string
	until     time.Time
	withdrawn bool
}

type proxies struct {
	held match.Table[proxy]
	// withdrawals counts the Withdraw messages heard.
	withdrawals uint64
	// Until then, peers may rely on what an earlier life of this one lent on.
	strangersUntil time.Time
}

// lender counts the unwanted events in one gap, and knows who has borrowed it.
type lender struct {
	after     string
	unwanted  int
	countedTo time.Time
	borrowers []borrower
	// Until then, peers that borrowed from an earlier host may rely on the gap.
	strangersUntil time.Time
}

type borrower struct {
	peer  rpc.Peer
	until time.Time
}

func (s *Service) proxyTerm() time.Duration { return s.beats(s.cfg.ProxyBeats) }

// loansEnd is when all that has been lent so far, by anyone, will have run out.
func (s *Service) loansEnd() time.Time { return s.env.Now().Add(s.proxyTerm() + s.env.Beat()) }

func (e *element) gapLender() *lender {
	if e.lender == nil {
		e.lender = &lender{after: e.key}
	}
	return e.lender
}

// flooded counts an unwanted event, and reports whether there are too many.
func (s *Service) flooded(l *lender, now time.Time) bool {
	if now.After(l.countedTo) {
		l.unwanted, l.countedTo = 0, now.Add(s.proxyTerm())
	}
	l.unwanted++
	return s.cfg.ProxyAfter > 0 && l.unwanted >= s.cfg.ProxyAfter
}

// lendGap is told of each unwanted event that falls into e's gap.
func (s *Service) lendGap(e *element, d *delivery, now time.Time) {
	s.Stats.Unwanted++
	if d == nil || !s.flooded(e.gapLender(), now) || e.busy || e.owed != nil || !e.stored {
		return
	}
	if e.proxied && e.durable {
		s.lend(e.lender, d, e.end, now, s.proxyTerm())
		return
	}
	// Whoever hosts the element after a crash must know to wait out the term.
	link := e.link(e.next)
	link.Proxied = true
	// The gap stays as it is, so there is nothing to recall.
	e.busy, e.writing = true, true
	s.commit(e, link, 0, nil)
}

// lendProxy is told of each unwanted event that p stops.
func (s *Service) lendProxy(p *proxy, d *delivery, now time.Time) {
	if d != nil && s.flooded(&p.lender, now) {
		s.lend(&p.lender, d, p.before, now, p.until.Sub(now))
	}
}

func (s *Service) lend(l *lender, d *delivery, before string, now time.Time, term time.Duration) {
	lent := d.answer.Proxies
	if len(lent) == maxLent || slices.ContainsFunc(lent, func(p *skipgossippb.Proxy) bool { return string(p.After) == l.after }) {
		return
	}
	until := now.Add(term + term/16) // clocks run at slightly different speeds
	l.borrowers = slices.DeleteFunc(l.borrowers, func(b borrower) bool {
		if b.peer.ID == d.from.ID && b.until.After(until) {
			until = b.until
		}
		return b.peer.ID == d.from.ID || now.After(b.until)
	})
	if len(l.borrowers) < maxBorrowers {
		l.borrowers = append(l.borrowers, borrower{d.from, until})
		d.answer.Proxies = append(lent, &skipgossippb.Proxy{After: []byte(l.after), Before: []byte(before), TermMillis: uint32(term.Milliseconds())})
		s.Stats.ProxiesLent++
	}
}

// keepProxies takes the proxy filters in an answer. Their terms count from when
// the request was sent, which is before the lender began to count.
func (s *Service) keepProxies(offered []*skipgossippb.Proxy, sent time.Time) {
	now := s.env.Now()
	for _, offer := range offered {
		p := s.proxies.held.Floor(string(offer.After))
		if p == nil || p.after != string(offer.After) {
			if s.dropExpiredProxies(now); s.proxies.held.Len() >= maxProxies {
				return
			}
			p = &proxy{lender: lender{after: string(offer.After)}}
			s.proxies.held.Put(p.after, p)
		}
		until := sent.Add(min(time.Duration(offer.TermMillis)*time.Millisecond, s.proxyTerm()))
		if p.withdrawn || until.After(p.until) {
			p.before, p.until, p.withdrawn = string(offer.Before), until, false
		}
	}
}

func (s *Service) dropExpiredProxies(now time.Time) {
	var expired []string
	s.proxies.held.Ascend(headKey, func(after string, p *proxy) bool {
		if now.After(p.until) && !slices.ContainsFunc(p.borrowers, func(b borrower) bool { return b.until.After(now) }) {
			expired = append(expired, after)
		}
		return true
	})
	for _, after := range expired {
		s.proxies.held.Delete(after)
	}
}

func (s *Service) proxyOver(key string, now time.Time) *proxy {
	if p := s.proxies.held.Before(key); p != nil && key < p.before && !p.withdrawn && now.Before(p.until) {
		return p
	}
	return nil
}

// recall runs done once nobody relies on what l has lent: each borrower has
// said so, or its term is over. L may be nil.
func (s *Service) recall(l *lender, done func()) {
	if l == nil {
		done()
		return
	}
	now, borrowers := s.env.Now(), slices.Clone(l.borrowers)
	finish := env.Gather(len(borrowers)+1, func(error) { done() })
	waitUntil := func(end time.Time) {
		if wait := end.Sub(s.env.Now()); wait > 0 {
			s.env.After(wait, func() { finish(nil) })
		} else {
			finish(nil)
		}
	}
	for _, b := range borrowers {
		if !b.until.After(now) {
			finish(nil)
			continue
		}
		s.Stats.ProxiesWithdrawn++
		rpc.Call(s.endpoint, rpc.To(b.peer).Within(b.until.Sub(now)), &skipgossippb.Withdraw{After: []byte(l.after)}, func(_ *skipgossippb.Withdrawn, err error) {
			if err != nil {
				waitUntil(b.until)
				return
			}
			l.borrowers = slices.DeleteFunc(l.borrowers, func(other borrower) bool { return other == b })
			finish(nil)
		})
	}
	waitUntil(l.strangersUntil)
}

func (s *Service) serveWithdraw(_ rpc.Caller, req *skipgossippb.Withdraw, reply func(*skipgossippb.Withdrawn, error)) {
	s.proxies.withdrawals++
	l := &lender{}
	// The proxy stays in the table, for a second lender must also wait until it
	// has been taken back from those it was lent on to.
	if p := s.proxies.held.Floor(string(req.After)); p != nil && p.after == string(req.After) {
		p.withdrawn, l = true, &p.lender
	}
	l.strangersUntil = s.proxies.strangersUntil
	s.recall(l, func() { reply(&skipgossippb.Withdrawn{}, nil) })
}
