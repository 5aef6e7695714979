package ring

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// randomZonedView has at least one machine in each zone, and zones of any sizes.
func randomZonedView(r *rand.Rand, zones int) *View {
	peers := randomPeers(r, zones+r.IntN(SmallRing-zones))
	for i := range peers {
		zone := i
		if i >= zones {
			zone = r.IntN(1 + r.IntN(zones))
		}
		peers[i].Zone = fmt.Sprint(zone)
	}
	return NewView(peers, 2)
}

func TestHoldersAreInAsManyZonesAsThereAre(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for range 2000 {
		zones := 1 + r.IntN(5)
		v := randomZonedView(r, zones)
		key := keyspace.Random(r)
		list := v.Neighbours(key)
		holders := list[:min(Holders, len(list))]
		if holders[0] != v.Owner(key) || countZones(holders) != min(zones, Holders) {
			t.Fatalf("with %d zones, the holders of %v are %v", zones, key, holders)
		}
	}
}

// A new owner pulls from its neighbours, so the copies must be among them.
func TestAfterTheLossOfAZoneTheNewOwnerListsEveryHolderLeft(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for range 4000 {
		v := randomZonedView(r, 3+r.IntN(3))
		key := keyspace.Random(r)
		holders := v.Neighbours(key)[:Holders]
		lost := holders[r.IntN(Holders)].Zone
		after := v.filter(func(p rpc.Peer) bool { return p.Zone != lost }).Neighbours(key)
		for _, holder := range holders {
			if holder.Zone != lost && !slices.Contains(after, holder) {
				t.Fatalf("without zone %s, the list %v lacks the holder %v", lost, after, holder)
			}
		}
	}
}

// A holder refuses pushes from a peer that is not in its view.
func TestInALargeRingAHolderNeedsItsOwner(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 5))
	peers := randomPeers(r, 300)
	for i := range peers {
		peers[i].Zone = fmt.Sprint(r.IntN(1 + r.IntN(3)))
	}
	v := NewView(peers, 1)
	for range 300 {
		holders := v.Neighbours(keyspace.Random(r))[:Holders]
		for _, holder := range holders[1:] {
			if !slices.Contains(v.needed(holder), holders[0]) {
				t.Fatalf("%v would drop %v from its view", holder, holders[0])
			}
		}
	}
}
