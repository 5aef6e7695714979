package replica_test

import (
	"maps"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

func TestWatchersAreToldWhichChangesAreTheirOwn(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 2})
	owner := c.owner(key(0))
	other := c.Peers[1-owner.Index]
	named := func(name string) replica.Key {
		return replica.Key{Position: key(0).Position, Space: space, Name: name}
	}
	const reaction = "reaction to "
	own := map[string]bool{}
	moves := 0
	owner.Node.Records.Watch(space, func(change replica.Change) {
		if change.Moved {
			moves++
			if change.Own {
				t.Errorf("the move of %q is taken for an own change", change.Key.Name)
			}
			return
		}
		own[change.Key.Name] = change.Own
		// The watcher hears of this commit only after Commit has returned, and
		// after the rest of the changes that it is in the middle of.
		if name := change.Key.Name; name == "committed" || name == "merged 1" {
			commit(owner, named(reaction+name))
		}
	})

	c.must(c.wait(commit(owner, named("committed"))))
	c.must(c.put(other, named("put from afar"), "value"))
	c.must(c.put(owner, named("put from here"), "value"))
	c.Partition([]string{owner.Address()}, []string{other.Address()})
	c.RunFor(time.Minute)
	c.must(c.put(other, named("merged 1"), "value"))
	c.must(c.put(other, named("merged 2"), "value"))
	c.Heal()
	c.must(c.Settle())
	owner.Node.Ring.Depart()
	c.RunFor(time.Second)

	want := map[string]bool{
		"committed":            true,
		reaction + "committed": true,
		"put from afar":        false,
		"put from here":        false,
		"merged 1":             false,
		"merged 2":             false,
		reaction + "merged 1":  true,
	}
	if !maps.Equal(own, want) || moves != len(want) {
		t.Errorf("heard of %d moves and of %v, want %v", moves, own, want)
	}
}
