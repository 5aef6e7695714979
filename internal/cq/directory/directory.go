// Package directory finds the peers that fit a request: those that offer its kind
// of source, and have its tags.
//
// A small ring fits into every peer's view, so all its peers are asked. In a larger
// one, each peer with a tag or a rare kind of source keeps itself listed through
// content discovery. A listing only says whom to ask: a peer is found once it has
// answered, with an empty bid, that it fits.
package directory

import (
	"cmp"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// A peer has this long to say what it offers.
	askBeats = 4
	// An answer serves this long, unless the ring changes or it names no peer.
	keepBeats = 10
	// Of the peers that are listed, so many are read, and so many asked at a time,
	// until enough have been found.
	maxListed = 256
	askWindow = 32
	enough    = 8
)

// Config holds a Directory's links.
type Config struct {
	Endpoint *rpc.Endpoint
	Ring     *ring.Ring
	Local    *source.Checker
	Listings Listings
}

// Directory is one peer's way to those that fit. Its methods run on the loop.
type Directory struct {
	cfg Config
	env env.Env
	// found holds the answers of the last keepBeats.
	found map[source.Needs][]rpc.Peer
	// searches holds those under way.
	searches map[source.Needs]*search
	// forgetSoon empties found.
	forgetSoon func()
	listing    ownListing
}

// New makes a directory. It must be called before the ring starts.
func New(cfg Config) *Directory {
	d := &Directory{cfg: cfg, env: cfg.Endpoint.Env(), found: map[source.Needs][]rpc.Peer{}, searches: map[source.Needs]*search{}}
	d.forgetSoon = env.Coalesce(d.env, d.beats(keepBeats), func() { clear(d.found) })
	cfg.Ring.OnChange(d.ringChanged)
	return d
}

func (d *Directory) ringChanged() {
	clear(d.found)
	clear(d.searches)
	d.keepListed()
}

// Find gives the live peers that fit, by ID: all of them in a small ring, and some
// in a large one. The caller must not change the list. The error, which comes with
// no peers, says that there may be some all the same. Done may run at once.
func (d *Directory) Find(needs source.Needs, done func([]rpc.Peer, error)) {
	if peers, known := d.found[needs]; known {
		done(peers, nil)
		return
	}
	if s := d.searches[needs]; s != nil {
		s.waiting = append(s.waiting, done)
		return
	}
	s := &search{Directory: d, needs: needs, fitting: map[keyspace.ID]rpc.Peer{}}
	s.waiting = append(s.waiting, done)
	d.searches[needs] = s
	s.start()
}

// search is one Find, for all who wait for it. Its steps stand below in order.
type search struct {
	*Directory
	needs   source.Needs
	waiting []func([]rpc.Peer, error)
	unasked []rpc.Peer
	fitting map[keyspace.ID]rpc.Peer
	// doubt is why the listings may be incomplete.
	doubt error
}

func (s *search) start() {
	view := s.cfg.Ring.Peers()
	if len(view) < ring.SmallRing || !s.needs.Rare() {
		s.ask(view)
		return
	}
	s.cfg.Listings.Locate(wanted(s.needs), maxListed, func(listed []rpc.Peer, err error) {
		s.doubt = err
		if s.cfg.Local.Fits(s.needs) {
			s.fitting[s.cfg.Ring.Self().ID] = s.cfg.Ring.Self()
		}
		// Each owner asks others first, so that the work spreads over all that fit.
		s.env.Rand().Shuffle(len(listed), func(i, j int) { listed[i], listed[j] = listed[j], listed[i] })
		s.unasked = listed
		s.askMore()
	})
}

func (s *search) askMore() {
	if len(s.unasked) == 0 || len(s.fitting) >= enough {
		s.finish()
		return
	}
	wave := s.unasked[:min(len(s.unasked), askWindow)]
	s.unasked = s.unasked[len(wave):]
	s.ask(wave)
}

func (s *search) ask(peers []rpc.Peer) {
	answered := env.Gather(len(peers), func(error) { s.askMore() })
	for _, peer := range peers {
		rpc.Call(s.cfg.Endpoint, rpc.To(peer).Within(s.beats(askBeats)), &cqpb.BidRequest{}, func(bid *cqpb.BidResponse, err error) {
			if err == nil && bid.Rules >= s.cfg.Local.Rules && OffersKind(bid, s.needs.Kind) && s.needs.TagsAmong(bid.Tags) {
				s.fitting[peer.ID] = peer
			}
			answered(nil)
		})
	}
}

func (s *search) finish() {
	peers := slices.SortedFunc(maps.Values(s.fitting), func(a, b rpc.Peer) int { return a.ID.Compare(b.ID) })
	if len(peers) > 0 {
		s.doubt = nil
	}
	// A search that the ring's change has overtaken is not remembered.
	if s.searches[s.needs] == s {
		delete(s.searches, s.needs)
		s.remember(peers)
	}
	for _, done := range s.waiting {
		done(peers, s.doubt)
	}
}

func (s *search) remember(peers []rpc.Peer) {
	if len(peers) > 0 {
		s.found[s.needs] = peers
		s.forgetSoon()
	}
}

// OffersKind reports whether a bidder can fetch a kind of source.
func OffersKind(bid *cqpb.BidResponse, kind string) bool {
	if len(bid.Kinds) == 0 {
		// The first release does not say.
		return slices.Contains(source.CommonKinds, kind)
	}
	return slices.Contains(bid.Kinds, kind)
}

// Ranked copies peers in an order of a group's own, on which all who ask agree
// (rendezvous hashing).
func Ranked(peers []rpc.Peer, group keyspace.ID) []rpc.Peer {
	rank := func(p rpc.Peer) uint64 { return keyspace.Sum(group.String(), p.ID.String()) }
	return slices.SortedFunc(slices.Values(peers), func(a, b rpc.Peer) int { return cmp.Compare(rank(a), rank(b)) })
}
