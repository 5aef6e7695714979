package replica_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/sim"
)

const space = 0xff

type cluster struct {
	*sim.Cluster
	t *testing.T
}

func start(t *testing.T, options sim.Options) cluster {
	t.Helper()
	c := cluster{sim.New(options), t}
	c.must(c.Settle())
	return c
}

func (c cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func key(i int) replica.Key {
	return replica.Key{Position: keyspace.Hash(fmt.Sprint(i % 100)), Space: space, Name: fmt.Sprint(i)}
}

func (c cluster) put(p *sim.Peer, k replica.Key, value string) error {
	return c.Await(func(done func(error)) { p.Node.Records.Put(k, []byte(value), time.Time{}, done) })
}

// fill writes n records of the given size.
func (c cluster) fill(n, size int) {
	c.t.Helper()
	c.must(c.Await(func(done func(error)) {
		env.Each(n, 500, func(i int, done func(error)) {
			c.Pick().Node.Records.Put(key(i), make([]byte, size), time.Time{}, done)
		}, done)
	}))
}

func (c cluster) read(p *sim.Peer, k replica.Key) *replica.Record {
	c.t.Helper()
	record, err := sim.Await(c.Cluster, func(done func(*replica.Record, error)) { p.Node.Records.Read(k, done) })
	c.must(err)
	return record
}

// expect waits until exactly the first n records are on exactly their holders.
func (c cluster) expect(n int) {
	c.t.Helper()
	c.must(c.Settle())
	c.must(c.Eventually(2*time.Minute, c.CheckCopies))
	copies := 0
	for _, p := range c.Live() {
		p.Records(func(r replica.Record, _ []byte) {
			if r.Key.Space == space && !r.Deleted {
				copies++
			}
		})
	}
	if want := n * min(replica.Copies, len(c.Live())); copies != want {
		c.t.Fatalf("there are %d copies, want %d", copies, want)
	}
}

func (c cluster) owner(k replica.Key) *sim.Peer { return c.PeerAt(c.Truth().Owner(k.Position).Address) }

func TestAcknowledgedMeansOnTwoDisks(t *testing.T) {
	for peers := 1; peers <= 4; peers++ {
		c := start(t, sim.Options{Seed: 1, Peers: peers})
		c.must(c.put(c.Pick(), key(0), "kept"))
		copies := 0
		for _, p := range c.Peers {
			p.PowerLoss()
			if _, ok := p.Disk.Get(key(0).Encode()); ok {
				copies++
			}
		}
		if copies < min(2, peers) {
			t.Errorf("%d peers: %d copies outlived a power cut", peers, copies)
		}
	}
}

func TestRecordsFollowJoinsCrashesAndLeaves(t *testing.T) {
	const n = 600
	c := start(t, sim.Options{Seed: 1, Peers: 1})
	c.fill(n, 10)
	for range 6 {
		c.Add()
	}
	c.expect(n)
	c.Peers[0].PowerLoss()
	c.Peers[1].PowerLoss()
	c.expect(n)
	c.must(c.Await(func(done func(error)) {
		env.Each(3, 3, func(i int, done func(error)) { c.Peers[2+i].Leave(done) }, done)
	}))
	c.expect(n)
	c.Peers[2].Records(func(r replica.Record, _ []byte) { t.Fatalf("a retired peer still has %v", r.Key) })
	if c.Peers[2].Start(); !errors.Is(c.Peers[2].Halted, node.ErrRetired) {
		t.Errorf("a retired peer started with %v", c.Peers[2].Halted)
	}
	c.must(c.Await(c.Peers[5].Leave))
	c.expect(n)
	if err := c.Await(c.Peers[6].Leave); status.Code(err) != codes.FailedPrecondition {
		t.Errorf("the last peer left with %v", err)
	}
}

func TestANewOwnerAnswersBeforeItHasEverything(t *testing.T) {
	const n = 3000
	c := start(t, sim.Options{Seed: 1, Peers: 1})
	c.fill(n, 8<<10)
	c.Network.Delay = 20 * time.Millisecond
	joiner := c.Add()
	c.RunUntil(time.Minute, joiner.Node.Ready)
	last := key(0)
	for i := range 100 {
		if k := key(i); joiner.Node.Ring.Owns(k.Position) && k.Position.Compare(last.Position) > 0 {
			last = k
		}
	}
	if c.read(joiner, last) == nil || joiner.Node.Records.Settled() {
		t.Error("the record should be there while others are still on their way")
	}
	c.expect(n)
}

func TestRepairSendsOnlyWhatIsMissing(t *testing.T) {
	const n = 5000
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	c.fill(n, 1000)
	c.expect(n)
	c.Peers[0].Crash()
	c.must(c.put(c.Peers[1], key(7), "changed"))
	c.must(c.Settle())
	sent := func() uint64 {
		return c.Peers[1].Node.Endpoint.Stats.SentBytes + c.Peers[2].Node.Endpoint.Stats.SentBytes
	}
	before := sent()
	c.Peers[0].Start()
	c.expect(n)
	if bytes := sent() - before; bytes > n*1000/50 {
		t.Errorf("one changed record cost %d bytes", bytes)
	}
}

func TestWatchersKnowExactlyWhatIsOwned(t *testing.T) {
	known := map[*sim.Peer]map[replica.Key][]byte{}
	watch := func(p *sim.Peer) {
		mine := map[replica.Key][]byte{}
		known[p] = mine
		p.Node.Records.Watch(space, func(change replica.Change) {
			if old, had := mine[change.Key]; had != (change.Before != nil) || had && !bytes.Equal(old, change.Before.Value) {
				t.Errorf("%s was told that %v had been %v", p.Address(), change.Key, change.Before)
			}
			if delete(mine, change.Key); change.After != nil {
				mine[change.Key] = change.After.Value
			}
		})
	}
	const n = 1500
	c := start(t, sim.Options{Seed: 1, Peers: 1})
	watch(c.Peers[0])
	for round := range 5 {
		watch(c.Add())
		c.fill(n, round)
	}
	c.Peers[1].Crash()
	c.must(c.Await(func(done func(error)) { c.Peers[0].Node.Records.Delete(key(n-1), done) }))
	c.expect(n - 1)
	total := 0
	for _, p := range c.Live() {
		for k, value := range known[p] {
			if total++; !p.Node.Ring.Owns(k.Position) || len(value) != 4 {
				t.Fatalf("%s takes %v for %v", p.Address(), k, value)
			}
		}
	}
	if total != n-1 {
		t.Errorf("the watchers know %d records of %d", total, n-1)
	}
}

func TestAnAmendmentNeverOutlivesADeletion(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 2})
	c.must(c.put(c.Pick(), key(0), "first"))
	c.Partition([]string{"p0"}, []string{"p1"})
	c.must(c.Await(func(done func(error)) { c.Peers[0].Node.Records.Delete(key(0), done) }))
	c.RunFor(time.Minute)
	batch := c.Peers[1].Node.Records.Begin()
	if !batch.Amend(key(0), []byte("later"), time.Time{}) {
		t.Fatal("the other side should still have the record")
	}
	c.must(c.Await(batch.Commit))
	c.Heal()
	c.expect(0)
}

func TestAFullDiskRefusesAndAcknowledgesNothing(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	owner := c.owner(key(0))
	for _, full := range []func(*sim.Peer) bool{
		func(p *sim.Peer) bool { return p == owner },
		func(p *sim.Peer) bool { return p != owner },
	} {
		for _, p := range c.Peers {
			p.Disk.Full = full(p)
		}
		if err := c.put(c.Pick(), key(0), "x"); status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "disk is full") {
			t.Errorf("got %v", err)
		}
	}
	c.Peers[(owner.Index+1)%3].Disk.Full = false
	c.must(c.put(c.Pick(), key(0), "two disks are enough"))
}

func TestADamagedPeerStopsAndHarmsNoOther(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 3})
	c.fill(50, 10)
	damaged := c.owner(key(0))
	damaged.Disk.Mangle = func(w env.Write) env.Write { return env.Write{Key: w.Key, Value: []byte("?")} }
	c.must(c.put(damaged, key(0), "intact"))
	survivor := c.Peers[(damaged.Index+1)%3]
	if record := c.read(survivor, key(0)); record == nil || string(record.Value) != "intact" || !errors.Is(damaged.Halted, replica.ErrDamaged) {
		t.Errorf("read %v; the peer halted with %v", record, damaged.Halted)
	}
	damaged.Wipe()
	damaged.Start()
	c.expect(50)
}

func TestAPeerAwayForLongerThanTombstonesLastMayNotPush(t *testing.T) {
	const keep = 10 * time.Minute
	c := start(t, sim.Options{Seed: 1, Peers: 3, Configure: func(_ *sim.Peer, cfg *node.Config) { cfg.Records.Keep = keep }})
	c.fill(2, 10)
	remove := func(i int) { c.must(c.Await(func(done func(error)) { c.Peers[0].Node.Records.Delete(key(i), done) })) }

	// A ring that is switched off as a whole forgets nothing that anyone missed.
	remove(1)
	c.RunFor(30 * time.Second)
	for _, p := range c.Peers {
		p.Exit()
	}
	c.RunFor(3 * keep)
	for _, p := range c.Peers {
		p.Start()
		c.RunFor(time.Minute)
	}
	if c.expect(1); len(c.Live()) != 3 {
		t.Fatal("a peer was refused after a shutdown of all")
	}

	away := c.Peers[2]
	away.Exit()
	c.RunFor(time.Minute)
	remove(0)
	c.RunFor(keep + time.Minute)
	if _, ok := c.Peers[0].Disk.Get(key(0).Encode()); ok {
		t.Fatal("the tombstone was not purged")
	}
	away.Start()
	c.RunFor(time.Minute)
	if c.expect(0); !errors.Is(away.Halted, replica.ErrStale) {
		t.Errorf("the peer came back with %v", away.Halted)
	}
}

// A peer whose clock has gone back may stamp a generation that it has used
// before. The second write must not pass for a repeat of the first.
func TestAStampIsNewAfterARestart(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 1})
	c.RunFor(time.Second)
	p, before := c.Peers[0], c.Peers[0].Node.Records.Stamp()
	p.Crash()
	p.Start()
	if after := p.Node.Records.Stamp(); after.Generation != before.Generation || after == before {
		t.Errorf("the stamps are %v and %v", before, after)
	}
}

func TestWhatALonePeerWroteReachesFarOwnersByTheTimeItSettles(t *testing.T) {
	c := start(t, sim.Options{Seed: 1, Peers: 30, Converged: true, IdentifiersPerDonation: 1})
	lone := c.Peers[0]
	for _, p := range c.Peers[1:] {
		c.Partition([]string{lone.Address()}, []string{p.Address()})
	}
	c.RunFor(time.Minute)
	for i := range 20 {
		c.must(c.put(lone, key(i), "apart"))
	}
	c.Heal()
	c.must(c.Settle())
	for i := range 20 {
		if c.read(c.Peers[1], key(i)) == nil {
			t.Errorf("record %d has not arrived", i)
		}
	}
}
