package skipgossip

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/skipgossippb"
)

type receipt = skipgossippb.Receipt

const (
	done   = skipgossippb.Outcome_OUTCOME_DONE
	moved  = skipgossippb.Outcome_OUTCOME_MOVED
	absent = skipgossippb.Outcome_OUTCOME_ABSENT
	busy   = skipgossippb.Outcome_OUTCOME_BUSY
	failed = skipgossippb.Outcome_OUTCOME_FAILED
)

// A bundle is answered when its last letter is, so letters share one only with
// those that take about as long.
type lane uint8

const (
	quickLane lane = iota
	writeLane
	confirmLane
	auditLane
	searchLane
)

const (
	// These also keep the receipts, which may each hold a key, within a message.
	maxLetters     = 512
	maxBundleBytes = 1 << 20
	// A letter follows the ring to its element's host for at most this many hops.
	maxRedirects = 24

	// Every letter but a search is answered within holdBeats, if only with "busy".
	holdBeats   = 4
	letterBeats = 8
	searchBeats = 20
)

// letter is a message to an element, wherever it is.
type letter struct {
	lane lane
	fill func(*skipgossippb.Letter, *bundle)
	// answered, if set, runs once. A letter that finds no host comes back busy.
	answered func(*receipt)

	to        *ref
	redirects int
}

// bundle is the letters for one peer.
type bundle struct {
	route
	letters []letter
	message skipgossippb.Letters
	size    int
	hosts   []*host
	events  map[*event]uint32
}

type route struct {
	host *host
	lane lane
}

// outbox gathers the letters of one turn of the loop.
type outbox struct {
	bundles []*bundle
	open    map[route]*bundle
	flush   func()
}

func (s *Service) post(to *ref, l letter) {
	o, way := &s.outbox, route{s.locate(to), l.lane}
	b := o.open[way]
	if b == nil || len(b.letters) == maxLetters || b.size > maxBundleBytes {
		if o.open == nil {
			o.open = map[route]*bundle{}
		}
		b = &bundle{route: way}
		o.open[way], o.bundles = b, append(o.bundles, b)
		o.flush()
	}
	l.to = to
	message := &skipgossippb.Letter{To: b.key(to.key)}
	l.fill(message, b)
	b.letters, b.message.Letters = append(b.letters, l), append(b.message.Letters, message)
}

func (b *bundle) key(key string) []byte {
	b.size += len(key)
	return []byte(key)
}

func (b *bundle) ref(r *ref) *skipgossippb.Ref {
	encoded := &skipgossippb.Ref{Key: b.key(r.key), Epoch: r.epoch}
	if r.host.usable() {
		i := slices.Index(b.hosts, r.host)
		if i < 0 {
			i, b.hosts = len(b.hosts), append(b.hosts, r.host)
			b.message.Hosts = append(b.message.Hosts, r.host.peer.Proto())
			b.size += len(r.host.peer.Address)
		}
		encoded.Host = uint32(i + 1)
	}
	return encoded
}

func (b *bundle) event(e *event) uint32 {
	i, ok := b.events[e]
	if !ok {
		if b.events == nil {
			b.events = map[*event]uint32{}
		}
		i = uint32(len(b.events))
		b.events[e], b.message.Events = i, append(b.message.Events, e.encoded())
		b.size += proto.Size(e.encoded())
	}
	return i
}

func (s *Service) flushOutbox() {
	bundles := s.outbox.bundles
	s.outbox.bundles, s.outbox.open = nil, nil
	for _, b := range bundles {
		s.send(b.route, b.letters, &b.message)
	}
}

func (s *Service) send(way route, letters []letter, message *skipgossippb.Letters) {
	timeout := s.beats(letterBeats)
	if way.lane == searchLane {
		timeout = s.beats(searchBeats)
	}
	peer, sent, withdrawals := way.host.peer, s.env.Now(), s.proxies.withdrawals
	rpc.Call(s.endpoint, rpc.To(peer).Within(timeout), message, func(answer *skipgossippb.Receipts, err error) {
		if err == nil && len(answer.Receipts) != len(letters) {
			err = s.endpoint.Malformed("receipts that do not fit the letters")
		}
		if err != nil {
			if way.host.peer == peer {
				way.host.lost = s.env.Now()
			}
			for _, l := range letters {
				s.settle(l, &receipt{Outcome: busy})
			}
			return
		}
		// A Withdraw may have overtaken the proxy filter that it is about.
		if withdrawals == s.proxies.withdrawals {
			s.keepProxies(answer.Proxies, sent)
		}
		for i, l := range letters {
			s.settle(l, answer.Receipts[i])
		}
	})
}

func (s *Service) settle(l letter, got *receipt) {
	if got.Outcome == moved {
		s.Stats.Redirects++
		l.to.host = nil
		if closer, ok := rpc.PeerFrom(got.Closer); ok && l.redirects < maxRedirects {
			if l.to.host = s.hostOf(closer); l.to.host.usable() {
				l.redirects++
				s.post(l.to, l)
				return
			}
		}
		got.Outcome = busy
	}
	if l.answered != nil {
		l.answered(got)
	}
}
