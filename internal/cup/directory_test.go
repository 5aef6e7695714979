package cup_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/sim"
)

func lookUp(t *testing.T, c *sim.Cluster, p *sim.Peer) cup.Result {
	t.Helper()
	found, err := sim.Await(c, func(done func(cup.Result, error)) { p.Node.Index.Get(cup.IndexKey("k"), done) })
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func put(c *sim.Cluster, user, value string, ttl time.Duration) error {
	return c.Await(func(done func(error)) { c.Pick().Node.Index.Directory.Put(user, "k", value, ttl, done) })
}

func remove(c *sim.Cluster, user, value string) error {
	return c.Await(func(done func(error)) { c.Pick().Node.Index.Directory.Remove(user, "k", value, done) })
}

func expectCode(t *testing.T, err error, want codes.Code) {
	t.Helper()
	if status.Code(err) != want {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestAnEntryBelongsToItsUserWhileItLives(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 3, Converged: true})
	expectCode(t, put(c, "ada", "v", 5*time.Second), codes.OK)
	expectCode(t, put(c, "bob", "v", time.Hour), codes.PermissionDenied)
	expectCode(t, remove(c, "bob", "v"), codes.PermissionDenied)
	expectCode(t, put(c, "bob", "w", time.Hour), codes.OK)
	c.RunFor(5 * time.Second)
	expectCode(t, remove(c, "ada", "v"), codes.NotFound)
	expectCode(t, put(c, "bob", "v", time.Hour), codes.OK)
	expectCode(t, remove(c, "bob", "v"), codes.OK)
}

func TestAFullKeyTakesOnlyRenewals(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 2, Converged: true})
	value := func(i int) string { return fmt.Sprintf("%0*d", cup.MaxIndexValue, i) }
	for i := range cup.MaxValues {
		// Straight onto the owner's disk, since each put would count the values so far.
		expectCode(t, c.Await(func(done func(error)) {
			c.Peers[0].Node.Records.Put(cup.EntryRecord("k", value(i)), []byte("ada"), c.Now().Add(time.Hour), done)
		}), codes.OK)
	}
	expectCode(t, put(c, "ada", "one more", time.Hour), codes.ResourceExhausted)
	expectCode(t, put(c, "ada", value(7), time.Hour), codes.OK)
	for _, p := range c.Peers {
		if n := len(lookUp(t, c, p).Entries); n != cup.MaxValues {
			t.Fatalf("%s has %d values", p.Address(), n)
		}
	}
}

func TestAWriterReadsItsOwnWriteEvenWithoutPushes(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 4, Converged: true})
	for _, p := range c.Peers {
		p.Node.Index.SetCapacity(0)
	}
	for i, p := range c.Peers {
		lookUp(t, c, p)
		expectCode(t, c.Await(func(done func(error)) { p.Node.Index.Directory.Put("ada", "k", p.Address(), time.Hour, done) }), codes.OK)
		if n := len(lookUp(t, c, p).Entries); n != i+1 {
			t.Fatalf("%s sees %d values", p.Address(), n)
		}
	}
}

func TestEntriesAndInterestOutliveTheAuthority(t *testing.T) {
	c := sim.New(sim.Options{Seed: 1, Peers: 5, Converged: true})
	expectCode(t, put(c, "ada", "v", time.Hour), codes.OK)
	expectCode(t, put(c, "ada", "w", time.Hour), codes.OK)
	for _, p := range c.Peers {
		lookUp(t, c, p)
	}
	c.PeerAt(c.Truth().Owner(cup.IndexKey("k").Position).Address).Crash()
	c.RunFor(8 * time.Second)
	for _, p := range c.Live() {
		if found := lookUp(t, c, p); found.Hops != 0 || len(found.Entries) != 2 {
			t.Fatalf("after the crash, %s has %+v", p.Address(), found)
		}
	}
	expectCode(t, remove(c, "ada", "v"), codes.OK)
	c.RunFor(100 * time.Millisecond)
	for _, p := range c.Live() {
		if found := lookUp(t, c, p); found.Hops != 0 || len(found.Entries) != 1 || found.Entries[0].Value != "w" {
			t.Fatalf("%s has %+v", p.Address(), found)
		}
	}
}
