package roster

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

const perDonation = 4

func somePeers(r *rand.Rand, n int) (peers []rpc.Peer) {
	for i := range n {
		peers = append(peers, rpc.Peer{ID: keyspace.Random(r), Address: fmt.Sprint("p", i), Donation: 1 + r.IntN(2)})
	}
	return peers
}

// someOf picks at least one.
func someOf(r *rand.Rand, peers []rpc.Peer) (picked []rpc.Peer) {
	for _, i := range r.Perm(len(peers))[:1+r.IntN(len(peers))] {
		picked = append(picked, peers[i])
	}
	return picked
}

func among(peers []rpc.Peer) Presence {
	return func(id keyspace.ID) bool {
		return slices.ContainsFunc(peers, func(p rpc.Peer) bool { return p.ID == id })
	}
}

// The naive version follows each key by itself: it stays with its holders until a
// census finds one of them alive.
func TestALedgerAgreesWithFollowingEachKey(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 1))
		everyone := somePeers(r, 8)
		ledger := New(perDonation)
		copies := map[keyspace.ID][][]rpc.Peer{}
		for range 200 {
			copies[keyspace.Random(r)] = nil
		}
		for stamp := uint64(10); stamp <= 80; stamp += 10 {
			live := someOf(r, everyone)
			isLive := func(p rpc.Peer) bool { return slices.Contains(live, p) }
			view := ring.NewView(live, perDonation)
			ledger.Settle(live, stamp)
			lost := 0
			for key, holderSets := range copies {
				holderSets = slices.DeleteFunc(holderSets, func(holders []rpc.Peer) bool { return slices.ContainsFunc(holders, isLive) })
				got := len(ledger.LossAt(key, among(live)).Peers) > 0
				if got != (len(holderSets) > 0) {
					t.Fatalf("seed %d, stamp %d: lost is %v for a key that waits for %v", seed, stamp, got, holderSets)
				}
				if got {
					lost++
				}
				copies[key] = append(holderSets, view.Neighbours(key)[:min(holderCount, len(live))])
			}
			share := ledger.Loss(among(live)).Share
			if math.Abs(share-float64(lost)/200) > 0.15 {
				t.Fatalf("seed %d, stamp %d: the share is %.2f, and %d of 200 keys are lost", seed, stamp, share, lost)
			}
		}
	}
}

func TestLedgersMergeInAnyOrder(t *testing.T) {
	for seed := range uint64(100) {
		r := rand.New(rand.NewPCG(seed, 2))
		everyone := somePeers(r, 7)
		var shared []*replicapb.Ledger
		for side := range uint64(3) {
			ledger := New(perDonation)
			ledger.Settle(everyone, 10)
			ledger.Settle(someOf(r, everyone), 20+10*side)
			ledger.Forget([]keyspace.ID{everyone[side].ID}, 60+side)
			shared = append(shared, ledger.Shared())
		}
		forward, backward := New(perDonation), New(perDonation)
		for i := range shared {
			forward.Merge(shared[i])
			backward.Merge(shared[len(shared)-1-i])
		}
		if forward.Digest() != backward.Digest() || forward.Merge(backward.Shared()) || forward.Merge(shared[0]) {
			t.Fatalf("seed %d: the order has mattered", seed)
		}
	}
}

func TestAMalformedLedgerChangesNothing(t *testing.T) {
	peer := rpc.Peer{ID: keyspace.Hash("p"), Address: "p", Donation: 1}
	malformed := &replicapb.Ledger{
		Rosters: []*replicapb.Roster{
			{},
			{Members: []*replicapb.Roster_Member{{Stamp: 1}}},
			{Members: []*replicapb.Roster_Member{{Peer: peer.Proto(), Stamp: math.MaxUint64}}},
		},
		Cleared: []*replicapb.Ledger_Mark{{Id: []byte("short"), Stamp: 1}},
		GaveUp:  math.MaxUint64,
	}
	if New(perDonation).Merge(malformed) {
		t.Error("it was taken for news")
	}
}
