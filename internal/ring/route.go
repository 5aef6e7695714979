package ring

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// The ring's own lookups give up after this long. Stabilisation repeats them.
const findBeats = 4

// NextHop names the known machine closest to key, which is strictly closer
// than this one unless it is this one.
func (r *Ring) NextHop(key keyspace.ID) (next rpc.Peer, local bool) {
	next = r.routing.Owner(key)
	if next.ID == r.self.ID {
		return next, true
	}
	// Forwarding is not acknowledged, so a dead finger would go unnoticed.
	r.probeIfQuiet(next)
	return next, false
}

// Lookup finds the owner of key and the number of hops to it.
func (r *Ring) Lookup(key keyspace.ID, done func(owner rpc.Peer, hops int, err error)) {
	rpc.Call(r.endpoint, rpc.Owner(key), &ringpb.Find{}, func(found *ringpb.Peers, err error) {
		owner, ok := rpc.PeerFrom(found.GetSender())
		if err == nil && !ok {
			err = status.Error(codes.Internal, "the owner's answer does not name it")
		}
		done(owner, int(found.GetHops()), err)
	})
}

// find asks a key's owner for its neighbours. It gives nil when nobody answers.
func (r *Ring) find(dest rpc.Dest, done func(*ringpb.Peers)) {
	rpc.Call(r.endpoint, dest.Within(r.beats(findBeats)), &ringpb.Find{}, func(found *ringpb.Peers, _ error) {
		done(found)
	})
}

func (r *Ring) serveFind(from rpc.Caller, _ *ringpb.Find, reply func(*ringpb.Peers, error)) {
	reply(r.peersAnswer(r.routing.Neighbours(from.Key), from.Hops), nil)
}

// peersAnswer is the answer to Find and Enter. It leaves out suspects, whom the
// asker would only wait for in vain.
func (r *Ring) peersAnswer(peers []rpc.Peer, hops int) *ringpb.Peers {
	return &ringpb.Peers{
		Sender:    r.self.Proto(),
		Peers:     rpc.EncodePeers(r.unsuspected(peers)),
		Hops:      uint32(hops),
		Ready:     r.Ready(),
		Rejoining: r.search != nil && r.search.rejoining,
	}
}
