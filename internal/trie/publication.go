package trie

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// A publication fails when no stop has been served for this many beats. A
	// long walk through a large ring may take far longer in all.
	stalledBeats = 30
	// So many visits or look-ups of one publication are under way at once.
	fanOut = 64
)

// publication is the progress of one document.
type publication struct {
	*Service
	message  *triepb.Publication
	size     int
	accepted time.Time
	done     func(error)

	// open holds the stops that are not yet served, and walking those of them
	// whose receipt the present walk still owes.
	open, walking map[stop]struct{}
	progressed    time.Time
	setbacks      int   // since then
	cause         error // of the last setback
	timer         env.Timer
}

func (p *publication) start(words []keyspace.ID) {
	p.open, p.progressed = make(map[stop]struct{}, len(words)), p.env.Now()
	var known peerList
	for _, word := range words {
		next := stop{word, p.pickShard(word)}
		p.open[next] = struct{}{}
		if p.parts.Ring.Owns(next.position()) {
			known.add(p.parts.Endpoint.Self())
		} else if owner := p.publisher.cache.use(next); owner != nil {
			p.Stats.CacheHits++
			known.add(*owner)
		} else {
			p.Stats.CacheMisses++
		}
	}
	p.visitAll(known.peers, p.route)
}

// route sends out the open stops through the overlay.
func (p *publication) route() {
	switch {
	case !p.isActive():
	case len(p.open) == 0:
		p.finish(nil)
	case p.cfg.Method == Iterative:
		p.lookUpAll()
	default:
		p.walk()
	}
}

// visitAll offers the open stops to each of peers directly.
func (p *publication) visitAll(peers []rpc.Peer, then func()) {
	request := &triepb.Visit{Publication: p.message, Stops: encodeStops(p.clockwise())}
	env.Each(len(peers), fanOut, func(i int, done func(error)) {
		if peers[i].ID != p.parts.Endpoint.Self().ID {
			p.Stats.DirectMessages++
		}
		rpc.Call(p.parts.Endpoint, rpc.To(peers[i]).Within(p.patienceWith(peers[i])), request, func(receipt *triepb.Receipt, err error) {
			if err == nil {
				p.heard(peers[i], receipt)
			} else {
				p.cause = err
				p.Stats.CacheStale += uint64(p.publisher.cache.forget(peers[i]))
			}
			done(nil)
		})
	}, func(error) { then() })
}

// patienceWith is long for a peer that the ring watches: its death would end the
// call, so it is merely busy, and to go round it would only add to its work.
func (p *publication) patienceWith(peer rpc.Peer) time.Duration {
	if p.parts.Ring.Alive(peer.ID) {
		return p.beats(stalledBeats / 2)
	}
	return p.beats(patienceBeats)
}

func (p *publication) lookUpAll() {
	stops := p.clockwise()
	var owners peerList
	failed := false
	env.Each(len(stops), fanOut, func(i int, done func(error)) {
		if failed {
			done(nil)
			return
		}
		p.parts.Ring.Lookup(stops[i].position(), func(owner rpc.Peer, hops int, err error) {
			if p.Stats.RoutedMessages += uint64(hops); err == nil {
				owners.add(owner)
			} else {
				p.cause, failed = err, true
			}
			done(nil)
		})
	}, func(error) { p.visitAll(owners.peers, p.retry) })
}

func (p *publication) walk() {
	stops := p.clockwise()
	p.walking = maps.Clone(p.open)
	p.parts.Endpoint.Tell(rpc.Owner(stops[0].position()), &triepb.Walk{Visit: &triepb.Visit{Publication: p.message, Stops: encodeStops(stops)}})
	p.watchWalk()
}

// watchWalk takes the walk for lost when receipts cease.
func (p *publication) watchWalk() {
	p.after(env.Backoff{First: p.beats(3), Max: p.beats(6)}.Wait(p.env, p.setbacks+1), p.retry)
}

// heard takes in a receipt, which may be a late or a repeated one.
func (p *publication) heard(from rpc.Peer, receipt *triepb.Receipt) {
	if !p.isActive() || p.open == nil {
		return
	}
	before, owed := len(p.open), len(p.walking)
	for _, served := range decodeStops(receipt.Served) {
		delete(p.open, served)
		delete(p.walking, served)
		if p.publisher.cache.learn(served, &from) {
			p.Stats.CacheStale++
		}
	}
	if len(p.open) < before {
		p.progressed, p.setbacks = p.env.Now(), 0
	}
	for _, refused := range decodeStops(receipt.Refused) {
		delete(p.walking, refused)
		if _, open := p.open[refused]; open && refused.shard != 0 {
			p.bypass(refused)
		}
	}
	if receipt.Code != 0 {
		p.cause = status.Error(codes.Code(receipt.Code), receipt.Error)
	}
	switch {
	case len(p.open) == 0:
		p.finish(nil)
	case receipt.Code != 0 && !errcode.Retryable(p.cause):
		p.finish(p.cause)
	case len(p.walking) == owed:
	case len(p.walking) == 0:
		p.retry()
	default:
		p.watchWalk()
	}
}

// bypass turns from a shard to its word.
func (p *publication) bypass(shard stop) {
	delete(p.open, shard)
	delete(p.directory.splits, shard.word)
	p.open[stop{word: shard.word}] = struct{}{}
}

// retry follows a round that left stops open.
func (p *publication) retry() {
	p.walking = nil
	switch {
	case !p.isActive():
	case p.stalled():
		reason := "no answer"
		if p.cause != nil {
			reason = status.Convert(p.cause).Message()
		}
		p.finish(status.Errorf(codes.Unavailable, "%d of the document's words could not be matched (%s); publish it again with the same id", len(p.open), reason))
	default:
		p.Stats.Retries++
		p.setbacks++
		p.after(env.Backoff{First: p.linger(), Max: p.env.Beat()}.Wait(p.env, p.setbacks), p.route)
	}
}

func (p *publication) stalled() bool { return p.env.Now().Sub(p.progressed) > p.beats(stalledBeats) }

func (p *publication) after(wait time.Duration, fn func()) {
	p.stopTimer()
	p.timer = p.env.After(wait, fn)
}

func (p *publication) stopTimer() {
	if p.timer != nil {
		p.timer.Stop()
	}
}

// clockwise returns the open stops in the order of a walk from this peer.
func (p *publication) clockwise() []stop {
	origin := p.parts.Endpoint.Self().ID
	return slices.SortedFunc(maps.Keys(p.open), func(a, b stop) int {
		return a.position().Sub(origin).Compare(b.position().Sub(origin))
	})
}

// peerList holds distinct peers in the order in which they were added.
type peerList struct {
	peers []rpc.Peer
	has   map[keyspace.ID]bool
}

func (l *peerList) add(peer rpc.Peer) {
	if l.has == nil {
		l.has = map[keyspace.ID]bool{}
	}
	if !l.has[peer.ID] {
		l.has[peer.ID], l.peers = true, append(l.peers, peer)
	}
}
