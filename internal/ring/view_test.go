package ring

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

func randomPeers(r *rand.Rand, n int) []rpc.Peer {
	peers := make([]rpc.Peer, n)
	for i := range peers {
		peers[i] = rpc.Peer{ID: keyspace.Random(r), Donation: 1 + r.IntN(3)}
	}
	return peers
}

func TestStretchesTileTheCircleByOwner(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	one := keyspace.ID{Lo: 1}
	for n := 1; n <= 12; n++ {
		v := NewView(randomPeers(r, n), 1+n%2)
		total := 0.0
		for _, p := range v.Peers() {
			total += v.Share(p.ID)
			for _, s := range v.Stretches(p.ID) {
				if v.Owner(s.First) != p || v.Owner(s.Last) != p {
					t.Fatalf("%d peers: an end of %v is another's", n, s.Arc)
				}
				if next := v.StretchAt(s.Last.Add(one)); next.First != s.Last.Add(one) {
					t.Fatalf("%d peers: %v is followed by %v", n, s.Arc, next.Arc)
				}
			}
		}
		if math.Abs(total-1) > 1e-9 {
			t.Errorf("%d peers own %v of the circle", n, total)
		}
	}
}

// Replication rests on this: whoever inherits a key is next to its owner.
func TestTheNextOwnerIsOneOfTheTwoNearestNeighbours(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for range 2000 {
		v, key := NewView(randomPeers(r, 2+r.IntN(8)), 2), keyspace.Random(r)
		around := v.Neighbours(key)
		if heir := v.without(around[0].ID).Owner(key); !slices.Contains(around[1:min(3, len(around))], heir) {
			t.Fatalf("%v passes to %v, who is not near in %v", key, heir, around)
		}
	}
}

func TestAddingAndRemovingEqualsBuildingAnew(t *testing.T) {
	peers := randomPeers(rand.New(rand.NewPCG(3, 3)), 20)
	equal := func(a, b *View) bool { return slices.Equal(a.peers, b.peers) && slices.Equal(a.points, b.points) }
	for n := 1; n < len(peers); n++ {
		smaller, larger := NewView(peers[:n], 4), NewView(peers[:n+1], 4)
		if !equal(smaller.with(peers[n]), larger) || !equal(larger.without(peers[n].ID), smaller) {
			t.Fatalf("they differ at %d peers", n)
		}
	}
}

func TestIdentifiersNeverChange(t *testing.T) {
	// The first output of SplitMix64 from the seed zero.
	const first = 0xe220a8397b1dcdaf
	if got := Identifiers(rpc.Peer{Donation: 1}, 1); got[0] != (keyspace.ID{Hi: first, Lo: first}) {
		t.Errorf("got %v", got)
	}
}
