package ring

import (
	"errors"
	"fmt"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// A copy of a data folder has the identity of the original, and a later
// incarnation. The ring would take it for a restart and drop the original. So a
// starting peer searches under an alias until it has made sure that it has no
// twin: by asking its own last address, and the ring for its own identifier.
// Twins that miss each other then, as across a partition, find out from the
// lists in greetings. Either way, the one that started later stops.

// ErrTwin is why a peer halts when another is running with its identity.
var ErrTwin = errors.New("one data folder is a copy of the other; to add a peer, start it with an empty folder and --join, and to move one, stop the original first")

// isTwin reports whether p is another run with this peer's identity, live or not.
func (r *Ring) isTwin(p rpc.Peer) bool {
	return p.ID == r.self.ID && (p.Incarnation != r.self.Incarnation || p.Address != r.self.Address)
}

// yieldTo halts this peer if the one that has just spoken is its twin, and
// reports whether it has.
func (r *Ring) yieldTo(speaker rpc.Peer) bool {
	if !r.isTwin(speaker) {
		return false
	}
	r.env.Halt(fmt.Errorf("the peer at %s is already running with this identity, %s: %w", speaker.Address, r.self.ID, ErrTwin))
	return true
}

// ruleOutTwin asks a question under the alias, and runs next unless a twin answers.
func (r *Ring) ruleOutTwin(dest rpc.Dest, next func()) {
	rpc.Call(r.endpoint, dest.Incognito().Within(r.beats(enterBeats)), &ringpb.Find{}, func(answer *ringpb.Peers, _ error) {
		sender, _ := rpc.PeerFrom(answer.GetSender())
		halted := r.yieldTo(sender)
		if !halted {
			next()
		}
	})
}

// warnLaterTwin looks for a twin among the peers that another has named. If it is
// the later of the two, it is told to stop, directly and through the reporter.
func (r *Ring) warnLaterTwin(named []rpc.Peer, reporter string) {
	for _, p := range named {
		if r.isTwin(p) && startedLater(p, r.self) {
			twin := rpc.To(rpc.Peer{Address: p.Address})
			notice := &ringpb.Twin{Incarnation: p.Incarnation}
			r.endpoint.Tell(twin.Probe(directPath), notice)
			r.endpoint.Tell(twin.Probe(reporter), notice)
		}
	}
}

// startedLater orders twins, also those that started in the same millisecond.
func startedLater(a, b rpc.Peer) bool {
	if a.Incarnation != b.Incarnation {
		return a.Incarnation > b.Incarnation
	}
	return a.Address > b.Address
}

// hearTwin needs no further proof: to know this run's incarnation, the sender
// must have been alive during it.
func (r *Ring) hearTwin(from rpc.Caller, notice *ringpb.Twin) {
	if notice.Incarnation == r.self.Incarnation {
		r.yieldTo(from.Peer)
	}
}
