package replica_test

import (
	"errors"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// outcome is the result of a call that a test does not await at once.
type outcome struct {
	finished bool
	err      error
}

func (o *outcome) done(err error) {
	o.finished = true
	o.err = err
}

func (c cluster) wait(o *outcome) error {
	if !c.RunUntil(time.Minute, func() bool { return o.finished }) {
		return sim.ErrNoAnswer
	}
	return o.err
}

// route is the way from one address to another.
type route struct{ from, to string }

// delays returns a table of how long messages take by each route, which a test
// may change at any time. Routes that are not in it are fast.
func (c cluster) delays() map[route]time.Duration {
	table := map[route]time.Duration{}
	c.Network.Observe = func(from, to string, _ *peerpb.Envelope) { c.Network.Delay = table[route{from, to}] }
	return table
}

// roles tells a ring of three apart by what they are to a position: its owner,
// the heir who owns it next, and the third holder.
func (c cluster) roles(position keyspace.ID) (owner, heir, third *sim.Peer) {
	c.t.Helper()
	owner = c.owner(replica.Key{Position: position})
	owner.Node.Ring.Depart()
	heir = c.PeerAt(owner.Node.Ring.View().Owner(position).Address)
	c.RunFor(time.Second)
	owner.Node.Ring.Return()
	c.must(c.Settle())
	return owner, heir, c.Peers[3-owner.Index-heir.Index]
}

// overtake terminates an owner that has just applied a write. Its goodbye gets to
// the heir before the push does, so the heir catches up with the third holder
// while that lacks the write too. The third holder then acknowledges the push.
func (c cluster) overtake(owner, heir, third *sim.Peer) {
	delays := c.delays()
	toHeir := route{owner.Address(), heir.Address()}
	toThird := route{owner.Address(), third.Address()}
	delays[toHeir] = 60 * time.Millisecond
	delays[toThird] = 40 * time.Millisecond
	c.RunFor(0)
	delays[toHeir] = 0
	delays[toThird] = 60 * time.Millisecond
	owner.Node.Drain(owner.Exit)
}

func commit(p *sim.Peer, k replica.Key) *outcome {
	batch := p.Node.Records.Begin()
	batch.Put(k, []byte("value"), time.Time{})
	result := &outcome{}
	batch.Commit(result.done)
	return result
}

func TestAnIndexPutIsReadableThoughTheGoodbyeOvertookItsPush(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	indexKey := cup.IndexKey("k")
	owner, heir, third := c.roles(indexKey.Position)
	before := owner.Node.Records.Stats.Written
	put := &outcome{}
	owner.Node.Index.Directory.Put("ada", "k", "v", time.Hour, put.done)
	c.RunUntil(time.Second, func() bool { return owner.Node.Records.Stats.Written > before })
	c.overtake(owner, heir, third)
	c.must(c.wait(put))
	found, err := sim.Await(c.Cluster, func(done func(cup.Result, error)) { heir.Node.Index.Get(indexKey, done) })
	if err != nil || len(found.Entries) != 1 {
		t.Errorf("after an acknowledged put the key has %v, with error %v", found.Entries, err)
	}
}

func TestACommitFailsWhenTheGoodbyeOvertakesItsPush(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	owner, heir, third := c.roles(key(0).Position)
	result := commit(owner, key(0))
	c.overtake(owner, heir, third)
	err := c.wait(result)
	if c.read(heir, key(0)) != nil {
		t.Fatal("the heir has the record, so the goodbye did not overtake it")
	}
	if !errors.Is(err, replica.ErrNotOwner) {
		t.Errorf("the commit ended with %v", err)
	}
}

// commitWithLateAnswers commits at an owner, whose holders' answers then take
// most of a beat. Later messages are fast again.
func (c cluster) commitWithLateAnswers(owner *sim.Peer, k replica.Key) *outcome {
	delays := c.delays()
	for _, p := range c.Peers {
		delays[route{p.Address(), owner.Address()}] = c.Beat * 9 / 10
	}
	result := commit(owner, k)
	c.RunFor(20 * time.Millisecond)
	clear(delays)
	return result
}

func TestACommitFailsWhenItsKeyWasLostAndRegained(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	owner := c.owner(key(0))
	result := c.commitWithLateAnswers(owner, key(0))
	owner.Node.Ring.Depart()
	c.RunFor(50 * time.Millisecond)
	owner.Node.Ring.Return()
	c.RunUntil(time.Second, func() bool { return owner.Node.Records.Current(key(0).Position) })
	if result.finished {
		t.Fatal("the commit ended before the key was regained")
	}
	if err := c.wait(result); !errors.Is(err, replica.ErrNotOwner) {
		t.Errorf("the commit ended with %v", err)
	}
	c.must(c.wait(commit(owner, key(0))))
}

// A frozen owner's own view never shows that it lost anything.
func TestACommitFailsWhenOthersTookOverDuringAFreeze(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	owner := c.owner(key(0))
	result := c.commitWithLateAnswers(owner, key(0))
	owner.Freeze()
	c.RunFor(30 * c.Beat)
	owner.Thaw()
	if err := c.wait(result); !errors.Is(err, replica.ErrNotOwner) {
		t.Errorf("the commit ended with %v", err)
	}
}

func TestAJoinFailsOnlyTheCommitsWhoseKeysItTakes(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	delays := c.delays()
	for _, from := range c.Peers {
		for _, to := range c.Peers {
			delays[route{from.Address(), to.Address()}] = c.Beat * 4 / 10
		}
	}
	var results []*outcome
	for i := range 100 {
		results = append(results, commit(c.owner(key(i)), key(i)))
	}
	c.RunFor(0)
	clear(delays)
	joiner := c.Add()
	taken := 0
	for i, result := range results {
		err := c.wait(result)
		var want error
		if joiner.Node.Ring.Owns(key(i).Position) {
			want = replica.ErrNotOwner
			taken++
		}
		if !errors.Is(err, want) {
			t.Errorf("commit %d ended with %v, want %v", i, err, want)
		}
	}
	if taken == 0 || taken == len(results) {
		t.Errorf("the joiner took %d of %d keys", taken, len(results))
	}
}
