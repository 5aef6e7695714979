package replica_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

const shortKeep = 4 * time.Minute

func startForgetful(t *testing.T, peers int) cluster {
	t.Helper()
	return start(t, sim.Options{Seed: 1, Peers: peers, Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Records.Keep = shortKeep }})
}

func (c cluster) remove(p *sim.Peer, k replica.Key) {
	c.t.Helper()
	c.must(c.Await(func(done func(error)) { p.Node.Records.Delete(k, done) }))
}

// expectRefused lets a peer that has missed the deletion of key(0) meet the ring.
func (c cluster) expectRefused(p *sim.Peer) {
	c.t.Helper()
	c.RunFor(2 * time.Minute)
	if !errors.Is(p.Halted, replica.ErrStale) {
		c.t.Errorf("the peer came back with %v", p.Halted)
	}
	if c.read(c.Pick(), key(0)) != nil {
		c.t.Error("the deleted record is back")
	}
}

func TestAPeerThatRanAloneAndForgotItsOwnDeletionsMayNotPush(t *testing.T) {
	c := startForgetful(t, 3)
	c.fill(1, 10)
	alone := c.Peers[2]
	c.Partition([]string{alone.Address()}, []string{c.Peers[0].Address(), c.Peers[1].Address()})
	c.RunFor(20 * time.Second)
	c.remove(c.Peers[0], key(0))
	c.RunFor(5 * time.Second)
	c.remove(alone, key(1))
	c.RunFor(shortKeep + 10*time.Second)
	c.Heal()
	c.expectRefused(alone)
}

func TestAPeerThatNeverFinishedJoiningMayNotPushLongAfter(t *testing.T) {
	c := startForgetful(t, 2)
	c.fill(1, 10)
	late := c.Add()
	for held := false; !held; _, held = late.Disk.Get(key(0).Encode()) {
		c.RunFor(100 * time.Microsecond)
	}
	late.Exit()
	// Tenures count whole seconds.
	c.RunFor(time.Second)
	c.remove(c.Peers[0], key(0))
	c.RunFor(shortKeep + time.Minute)
	late.Start()
	c.expectRefused(late)
}

func TestAPeerWhoseDiskWasFullForTooLongMayNotPush(t *testing.T) {
	c := startForgetful(t, 3)
	c.fill(1, 10)
	owner := c.owner(key(0))
	full := c.Peers[(owner.Index+1)%3]
	full.Disk.Full = true
	c.RunFor(20 * time.Second)
	c.remove(owner, key(0))
	c.RunFor(shortKeep + time.Minute)
	full.Disk.Full = false
	c.expectRefused(full)
}

func TestPeersJoinASurvivorThatHasForgottenDeletions(t *testing.T) {
	c := startForgetful(t, 2)
	c.fill(2, 10)
	c.Peers[1].Exit()
	c.Peers[1].Wipe()
	c.RunFor(20 * time.Second)
	c.remove(c.Peers[0], key(1))
	c.RunFor(shortKeep + time.Minute)
	c.Peers[1].Start()
	c.Add()
	if c.expect(1); len(c.Live()) != 3 {
		t.Errorf("the survivor stopped with %v", c.Peers[0].Halted)
	}
}

// The newcomer is handed tombstones that are about to be purged, and must not
// take the survivor for a peer that has missed them.
func TestANewcomerForgetsNothingAheadOfTheSurvivorThatItJoins(t *testing.T) {
	// The harm needs a sweep just after they meet.
	for i := range 10 {
		t.Run(fmt.Sprint(i), func(t *testing.T) { joinSurvivor(t, time.Duration(i)*700*time.Millisecond) })
	}
}

func joinSurvivor(t *testing.T, delay time.Duration) {
	c := startForgetful(t, 2)
	const deletions = 60
	c.fill(deletions+1, 10)
	survivor := c.Peers[0]
	c.Peers[1].Exit()
	c.Peers[1].Wipe()
	c.RunFor(20 * time.Second)
	for i := range deletions {
		c.remove(survivor, key(i+1))
		c.RunFor(time.Second / 2)
	}
	c.Partition([]string{survivor.Address()}, []string{c.Peers[1].Address()})
	c.Peers[1].Start()
	c.RunFor(shortKeep - 28*time.Second + delay)
	c.Heal()
	for range 500 {
		survivor.Node.Records.Put(key(deletions+1), []byte("traffic"), time.Time{}, func(error) {})
		if c.RunFor(20 * time.Millisecond); survivor.Halted != nil {
			break
		}
	}
	if survivor.Halted != nil {
		t.Fatalf("the survivor stopped with %v", survivor.Halted)
	}
	if len(survivor.Node.Ring.Peers()) != 2 || c.read(c.Peers[1], key(0)) == nil {
		t.Error("the newcomer has not joined")
	}
}
