package replica_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

const lostSample = 120

// expectLost checks that exactly the sample's keys whose holders were all among some
// peers fail as lost, and that the rest are there. It counts the former.
func (c cluster) expectLost(holders [][]*sim.Peer, gone []*sim.Peer) (lost int) {
	c.t.Helper()
	isLeft := func(p *sim.Peer) bool { return !slices.Contains(gone, p) }
	for i := range lostSample {
		record, err := sim.Await(c.Cluster, func(done func(*replica.Record, error)) { c.Pick().Node.Records.Read(key(i), done) })
		if slices.ContainsFunc(holders[i], isLeft) {
			if record == nil || err != nil {
				c.t.Fatalf("key %d has a holder left, and gives %v and %v", i, record, err)
			}
			continue
		}
		lost++
		if record == nil && !errcode.IsLost(err) {
			c.t.Fatalf("key %d has no holder left, and gives %v", i, err)
		}
	}
	return lost
}

func (c cluster) sampleHolders() (holders [][]*sim.Peer) {
	c.fill(lostSample, 10)
	c.must(c.Settle())
	truth := c.Truth()
	for i := range lostSample {
		var peers []*sim.Peer
		for _, holder := range truth.Neighbours(key(i).Position)[:min(replica.Copies, len(c.Live()))] {
			peers = append(peers, c.PeerAt(holder.Address))
		}
		holders = append(holders, peers)
	}
	return holders
}

func (c cluster) expectNoLoss() {
	c.t.Helper()
	c.RunFor(10 * time.Second)
	c.must(c.Settle())
	for _, p := range c.Live() {
		c.must(p.Node.Records.LostAnywhere())
	}
}

func (c cluster) crash(peers ...*sim.Peer) {
	for _, p := range peers {
		p.Crash()
	}
	c.RunFor(10 * time.Second)
	c.must(c.Settle())
}

func TestALossOutlivesEveryPeerThatSawIt(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 5})
	holders := c.sampleHolders()
	witnesses, gone := slices.Clone(c.Peers[:2]), slices.Clone(c.Peers[2:])
	c.crash(gone...)
	for _, p := range witnesses {
		c.Add()
		c.must(c.Settle())
		c.crash(p)
		p.Retired = true
	}
	if c.expectLost(holders, gone) == 0 {
		t.Fatal("no key of the sample is lost")
	}
	for _, p := range gone[1:] {
		p.Retired = true
	}
	gone[0].Start()
	c.expectNoLoss()
	c.expectLost(holders, nil)
}

func TestALossInARingTooLargeForOneView(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 48, IdentifiersPerDonation: 1})
	holders := c.sampleHolders()
	var gone []*sim.Peer
	for _, neighbour := range c.Truth().Neighbours(key(0).Position) {
		gone = append(gone, c.PeerAt(neighbour.Address))
	}
	c.crash(gone...)
	c.expectLost(holders, gone)
	for _, p := range c.Live() {
		if p.Node.Records.LostAnywhere() == nil {
			t.Fatalf("%s does not know of the loss", p.Address())
		}
	}
}

func TestARingThatShrinksSlowlyLosesNothing(t *testing.T) {
	for name, remove := range map[string]func(cluster, *sim.Peer){
		"crashes": func(c cluster, p *sim.Peer) { c.crash(p) },
		"leaves":  func(c cluster, p *sim.Peer) { c.must(c.Await(p.Leave)) },
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, sim.Options{Seed: 1, Peers: 6})
			holders := c.sampleHolders()
			for _, p := range c.Peers[1:] {
				remove(c, p)
				c.must(c.Peers[0].Node.Records.LostAnywhere())
			}
			c.expectNoLoss()
			c.expectLost(holders, nil)
		})
	}
}

func TestTwoOfThreePeersTakeNothingWithThem(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	holders := c.sampleHolders()
	c.crash(c.Peers[1:]...)
	c.expectNoLoss()
	c.expectLost(holders, nil)
}

func TestAPeerThatWasAwayRaisesNoLossThatWasRepaired(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 5})
	holders := c.sampleHolders()
	away := c.Peers[1]
	c.crash(away)
	for _, p := range slices.Clone(c.Peers[2:]) {
		c.crash(p)
		p.Retired = true
	}
	away.Start()
	c.expectNoLoss()
	c.expectLost(holders, nil)
}

func TestAPeerThatWasAwayHidesNoLossThatItMissed(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	away := c.Peers[2]
	c.crash(away)
	for range 3 {
		c.Add()
	}
	c.must(c.Settle())
	holders := c.sampleHolders()
	live := c.Live()
	gone, witnesses := live[:3], live[3:]
	c.crash(gone...)

	// Alone, it takes itself for a holder of everything, and its old neighbours for repaired.
	c.Partition([]string{away.Address()}, []string{witnesses[0].Address(), witnesses[1].Address()})
	away.Start()
	c.RunFor(20 * time.Second)
	c.Heal()
	c.must(c.Settle())
	if c.expectLost(holders, gone) == 0 {
		t.Fatal("no key of the sample is lost")
	}
}

func TestALargeRingThatStartsAtOnceHasLostNothing(t *testing.T) {
	// With one identifier each, some peers never meet as many as a view has room for.
	c := start(t, sim.Options{Seed: 80, Peers: 40, IdentifiersPerDonation: 1})
	c.expectNoLoss()
}

func TestAFormerHoldersCopyDoesNotStandInForALostOne(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 5})
	holders := c.sampleHolders()[0]
	c.crash(holders[0])
	holders[0].Start()
	c.must(c.Settle())
	// The peer that stood in for the owner still has the first value.
	c.must(c.put(holders[0], key(0), "second"))
	c.crash(holders...)
	record, err := sim.Await(c.Cluster, func(done func(*replica.Record, error)) { c.Pick().Node.Records.Read(key(0), done) })
	if !errcode.IsLost(err) {
		t.Errorf("got %v and %v", record, err)
	}
}

func TestAQuietRingTakesNoCensus(t *testing.T) {
	for _, peers := range []int{1, 5} {
		c := start(t, sim.Options{Seed: 1, Peers: peers})
		c.RunFor(10 * time.Second)
		ledger := []byte("meta/replica/ledger")
		before, stored := c.Peers[0].Disk.Get(ledger)
		c.RunFor(time.Minute)
		after, _ := c.Peers[0].Disk.Get(ledger)
		if !stored || !bytes.Equal(before, after) {
			t.Errorf("the ledger of a ring of %d is missing, or keeps changing", peers)
		}
	}
}
