package inbox

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
)

const (
	// MaxSenders bounds the peers that one attempt goes through, this one included.
	MaxSenders = 5
	// RouteLifetime is how long a host's messages go by way of another peer before
	// this one tries again itself.
	RouteLifetime = 10 * time.Minute
	// maxRoutes bounds the hosts that have a route. The longest unused goes first.
	maxRoutes = 4096
)

// sender is a peer that may be asked to send.
type sender struct {
	rpc.Peer
	// near says that it was among the peers that this one watches when it was listed.
	// If it is no longer, it has gone. Of a far one, only a call can tell.
	near bool
}

func (s *Service) self() sender { return sender{Peer: s.endpoint.Self(), near: true} }

// nearPeer finds a peer, as it is now, among those that this one watches.
func (s *Service) nearPeer(id keyspace.ID) (rpc.Peer, bool) {
	for _, peer := range s.peers.Near() {
		if peer.ID == id {
			return peer, true
		}
	}
	return rpc.Peer{}, false
}

func (s *Service) asSenders(peers []rpc.Peer) []sender {
	senders := make([]sender, len(peers))
	for i, peer := range peers {
		_, near := s.nearPeer(peer.ID)
		senders[i] = sender{Peer: peer, near: near}
	}
	return senders
}

// refresh brings a sender up to date, which may have restarted or moved since it was
// listed. It reports false for one that has gone.
func (s *Service) refresh(listed sender) (sender, bool) {
	if s.isSelf(listed.Peer) {
		return listed, true
	}
	peer, ok := s.nearPeer(listed.ID)
	if !ok {
		return listed, !listed.near
	}
	return sender{Peer: peer, near: true}, true
}

// route is what this peer remembers of a host that it has failed to send to.
type route struct {
	// first is the peer that attempts start at, until firstExpires.
	first        sender
	firstExpires time.Time
	// reachedBy is the other peer that last got through. Until reachedExpires, the
	// host does not count as barred unless that peer says so too.
	reachedBy      keyspace.ID
	reachedExpires time.Time
}

// routes holds a route for some hosts. The zero value is empty, and costs nothing.
type routes struct{ byHost *simplelru.LRU[string, route] }

// get gives the zero route, which has expired, for an unknown host.
func (r *routes) get(host string) route {
	if r.byHost == nil {
		return route{}
	}
	found, _ := r.byHost.Get(host)
	return found
}

func (r *routes) set(host string, to route) {
	if r.byHost == nil {
		r.byHost = newLRU[string, route](maxRoutes)
	}
	r.byHost.Add(host, to)
}

func (r *routes) forget(host string) {
	if r.byHost != nil {
		r.byHost.Remove(host)
	}
}

func newLRU[K comparable, V any](size int) *simplelru.LRU[K, V] {
	cache, err := simplelru.NewLRU[K, V](size, nil)
	env.Assert(err == nil, "a cache has a positive size")
	return cache
}

// firstSender finds the peer at which an attempt at a URL starts. It may run done
// before it returns.
func (s *Service) firstSender(url, host string, done func(sender)) {
	r := s.routes.get(host)
	if s.env.Now().Before(r.firstExpires) {
		first, present := s.refresh(r.first)
		if present {
			done(first)
			return
		}
	}
	if target.KindOf(url) == target.Mail {
		s.mailSender(url, host, done)
		return
	}
	done(s.self())
}

// startAt has the next attempts at a host start at a peer. The route outlasts a
// pause that the target has asked for, or it would be gone before its first use.
func (s *Service) startAt(host string, peer sender, pause time.Duration) {
	now := s.env.Now()
	r := s.routes.get(host)
	if r.first.ID == peer.ID && now.Before(r.firstExpires) {
		// Use does not prolong a route, or this peer would never try again itself.
		return
	}
	r.first = peer
	r.firstExpires = now.Add(min(pause, MaxRequestedPause) + RouteLifetime)
	s.routes.set(host, r)
}

// noteReached remembers that a peer has got through to a host.
func (s *Service) noteReached(url, host string, peer sender) {
	// Only mail starts at another peer when there is no route.
	if s.isSelf(peer.Peer) && target.KindOf(url) != target.Mail {
		s.routes.forget(host)
		return
	}
	s.startAt(host, peer, 0)
	r := s.routes.get(host)
	r.reachedBy = peer.ID
	r.reachedExpires = s.env.Now().Add(RouteLifetime)
	s.routes.set(host, r)
}

// sendersAfter lists the peers that try a host, in turn, once first has failed.
//
// A host's senders are this peer and a few others, which rendezvous hashing picks.
// So every attempt asks the same peers, and different hosts spread over the ring.
// The preferred ones come before the rest. They take turns in a circle, which the
// list follows from first.
func (s *Service) sendersAfter(host string, first sender, preferred []sender) []sender {
	var near []sender
	for _, peer := range s.peers.Near() {
		isPreferred := slices.ContainsFunc(preferred, func(p sender) bool { return p.ID == peer.ID })
		if !isPreferred && !s.isSelf(peer) {
			near = append(near, sender{Peer: peer, near: true})
		}
	}
	circle := slices.Concat([]sender{s.self()}, ranked(host, preferred), ranked(host, near))
	circle = circle[:min(len(circle), MaxSenders)]

	i := slices.IndexFunc(circle, func(peer sender) bool { return peer.ID == first.ID })
	if i < 0 {
		// The ring has changed since first was chosen.
		return circle[:min(len(circle), MaxSenders-1)]
	}
	return slices.Concat(circle[i+1:], circle[:i])
}

// ranked sorts a copy of some senders into a host's own order.
func ranked(host string, senders []sender) []sender {
	ranks := make(map[keyspace.ID]keyspace.ID, len(senders))
	for _, peer := range senders {
		ranks[peer.ID] = keyspace.Hash("sender", host, peer.ID.String())
	}
	return slices.SortedFunc(slices.Values(senders), func(a, b sender) int { return ranks[a.ID].Compare(ranks[b.ID]) })
}

func (s *Service) isSelf(peer rpc.Peer) bool { return peer.ID == s.endpoint.Self().ID }
