package cup

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/sim/world"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// tree is a few caches in which each has a fixed next hop. Cache 0 is the
// authority of every key.
type tree struct {
	*world.World
	t        *testing.T
	parents  []int
	machines []*world.Machine
	caches   []*Service
	entries  map[string][]Entry
}

type treeRouter struct {
	*tree
	self int
}

func treePeer(i int) rpc.Peer {
	return rpc.Peer{ID: keyspace.ID{Lo: uint64(i + 1)}, Address: fmt.Sprint("p", i), Donation: 1}
}

func (r treeRouter) NextHop(keyspace.ID) (rpc.Peer, bool) {
	return treePeer(r.parents[r.self]), r.parents[r.self] == r.self
}
func (treeRouter) Heard(rpc.Peer)      {}
func (treeRouter) Unanswered(rpc.Peer) {}

// newTree gives the caches clocks that are minutes apart.
func newTree(t *testing.T, adjust func(*Config), parents ...int) *tree {
	tr := &tree{World: world.New(1), t: t, parents: parents, caches: make([]*Service, len(parents)), entries: map[string][]Entry{}}
	cfg := DefaultConfig()
	if adjust != nil {
		adjust(&cfg)
	}
	for i := range parents {
		m := tr.NewMachine(treePeer(i).Address)
		m.Skew = time.Duration(i*(1-i%2*2)) * 3 * time.Minute
		tr.machines = append(tr.machines, m)
		m.Boot(func(e env.Env) func(*peerpb.Envelope) {
			endpoint := rpc.NewEndpoint(e, treePeer(i), "test")
			endpoint.Router = treeRouter{tr, i}
			tr.caches[i] = New(endpoint, cfg)
			tr.caches[i].Serve("test", func(key Key, done func([]Entry, error)) { done(tr.entries[key.Name], nil) })
			return endpoint.Receive
		})
	}
	tr.RunFor(0)
	return tr
}

func testKey(name string) Key { return Key{Space: "test", Name: name} }

// set replaces a key's entries. A zero ttl means for ever.
func (tr *tree) set(name string, ttl time.Duration, values ...string) {
	tr.entries[name] = nil
	for _, value := range values {
		e := Entry{Value: value}
		if ttl > 0 {
			e.Expires = tr.Now().Add(ttl)
		}
		tr.entries[name] = append(tr.entries[name], e)
	}
	tr.caches[0].Changed(testKey(name))
}

func (tr *tree) settle() { tr.RunFor(tr.Beat) }

func values(entries []Entry) (list []string) {
	for _, e := range entries {
		list = append(list, e.Value)
	}
	return list
}

func (tr *tree) get(at int, name string) (found Result, err error) {
	answered := false
	tr.caches[at].Get(testKey(name), func(r Result, e error) { found, err, answered = r, e, true })
	if !tr.RunUntil(time.Minute, func() bool { return answered }) {
		tr.t.Fatalf("the lookup of %s at %d never ended", name, at)
	}
	return found, err
}

func (tr *tree) expect(at int, name string, hops int, want ...string) {
	tr.t.Helper()
	found, err := tr.get(at, name)
	if err != nil || found.Hops != hops || !slices.Equal(values(found.Entries), want) {
		tr.t.Fatalf("%s at %d: %q after %d hops (%v); want %q after %d", name, at, values(found.Entries), found.Hops, err, want, hops)
	}
}

func (tr *tree) cached(at int, name string) bool {
	_, fresh := tr.caches[at].Peek(testKey(name))
	return fresh
}
