package experiment

import (
	"fmt"
	"math/bits"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/sim"
)

// cupOverlay is all that CUP knows of a network: each peer's next hop.
type cupOverlay struct {
	name    string
	peers   []rpc.Peer
	nextHop func(from int, key keyspace.ID) rpc.Peer
}

// cupGrid is the paper's CAN: a torus of equal zones, n a power of two. A query
// goes along the dimension in which it is furthest from the key.
func cupGrid(n, dimensions int) cupOverlay {
	peers, sides := make([]rpc.Peer, n), make([]int, dimensions)
	for i := range peers {
		peers[i] = rpc.Peer{ID: keyspace.ID{Lo: uint64(i + 1)}, Address: fmt.Sprint("p", i), Donation: 1}
	}
	for d := range sides {
		sides[d] = 1 << ((bits.Len(uint(n-1)) + d) / dimensions)
	}
	return cupOverlay{"grid", peers, func(from int, key keyspace.ID) rpc.Peer {
		to, next, furthest, stride := int(key.Lo%uint64(n)), from, 0, 1
		for _, side := range sides {
			here := from / stride % side
			way, step := (to/stride%side-here+side)%side, 1
			if way > side/2 {
				way, step = side-way, side-1
			}
			if way > furthest {
				furthest, next = way, from+((here+step)%side-here)*stride
			}
			stride *= side
		}
		return peers[next]
	}}
}

// cupRing routes by the views of a converged ring.
func cupRing(n int, seed uint64) cupOverlay {
	cluster := sim.New(sim.Options{Seed: seed, Peers: n, Converged: true, PauseUpkeep: true, IdentifiersPerDonation: 1})
	peers, views := make([]rpc.Peer, n), make([]*ring.View, n)
	for i, p := range cluster.Peers {
		peers[i], views[i] = p.Node.Ring.Self(), p.Node.Ring.View()
	}
	return cupOverlay{"ring", peers, func(from int, key keyspace.ID) rpc.Peer { return views[from].Owner(key) }}
}

// cupRouter is one peer's part of an overlay.
type cupRouter struct {
	overlay *cupOverlay
	self    int
}

func (r cupRouter) NextHop(key keyspace.ID) (rpc.Peer, bool) {
	next := r.overlay.nextHop(r.self, key)
	return next, next.ID == r.overlay.peers[r.self].ID
}

func (cupRouter) Heard(rpc.Peer)      {}
func (cupRouter) Unanswered(rpc.Peer) {}
