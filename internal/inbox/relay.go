package inbox

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
)

// relaysLifetime is how long the result of a search for mail relays stands.
const relaysLifetime = time.Minute

// relays is what this peer knows of the others that can send mail. They may be
// anywhere in the ring, so finding them takes a search.
type relays struct {
	found    []sender
	searched time.Time
	// waiting is not empty while a search is under way.
	waiting []func()
}

// refreshRelays runs done once the relays are freshly known, which may be at once.
func (s *Service) refreshRelays(done func()) {
	r := &s.relays
	if s.env.Now().Sub(r.searched).Abs() < relaysLifetime {
		done()
		return
	}
	r.waiting = append(r.waiting, done)
	if len(r.waiting) > 1 {
		return
	}
	s.peers.FindRelays(MaxSenders, func(peers []rpc.Peer) {
		r.found = s.asSenders(slices.DeleteFunc(peers, s.isSelf))
		r.searched = s.env.Now()
		waiting := r.waiting
		r.waiting = nil
		for _, done := range waiting {
			done()
		}
	})
}

// mailSender picks the peer that sends the whole ring's mail to a server. A server
// caps the connections of an account, and only one peer's pool can keep to that.
// Peers that know the same others pick the same one, without a message.
func (s *Service) mailSender(url, host string, done func(sender)) {
	if !target.NeedsRelay(url) {
		done(s.highestRanked(host, s.asSenders(s.peers.Near())))
		return
	}
	s.refreshRelays(func() {
		able := slices.Clone(s.relays.found)
		if s.config.SendsMail {
			able = append(able, s.self())
		}
		done(s.highestRanked(host, able))
	})
}

// highestRanked picks a host's first among some peers, or this one if all have gone.
func (s *Service) highestRanked(host string, peers []sender) sender {
	for _, listed := range ranked(host, peers) {
		peer, present := s.refresh(listed)
		if present {
			return peer
		}
	}
	return s.self()
}
