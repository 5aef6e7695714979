package inbox

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/rpc"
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
