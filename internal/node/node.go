// Package node puts the protocols together into one peer. The daemon and the
// simulator each give it an env.Env, and nothing else differs between them.
//
// The five papers do not import each other. Where one needs another, it states
// a small interface, and the file named for it here supplies the adapter.
package node

import (
	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/trie"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Config holds the settings of all of a peer's parts.
type Config struct {
	// Address is where other peers reach this one.
	Address string
	// ID is the identity that an empty store gets. Zero means a random one.
	ID keyspace.ID
	// Bootstrap lets an empty peer found a ring although none of its seeds answers.
	Bootstrap bool

	// Settings holds, by their names for people, those that all peers should share.
	Settings map[string]string

	Ring     ring.Config
	Records  replica.Config
	Usage    usage.Config
	Inbox    inbox.Config
	Index    cup.Config
	Content  lbm.Config
	Searches trie.Config
	Filters  skipgossip.Config
	Queries  cq.Config
	Sources  Sources
}

// Sources makes the checker of a peer's queries, given its way to locate on the ring.
type Sources func(source.Locator) *source.Checker

// DefaultConfig lacks only an address and the ways to the outside world.
func DefaultConfig() Config {
	return Config{
		Ring:     ring.DefaultConfig(),
		Records:  replica.DefaultConfig(),
		Inbox:    inbox.DefaultConfig(),
		Index:    cup.DefaultConfig(),
		Content:  lbm.DefaultConfig(),
		Searches: trie.DefaultConfig(),
		Filters:  skipgossip.DefaultConfig(),
		Queries:  cq.DefaultConfig(),
	}
}

// Node is one peer. It and its parts may be used on its loop only.
type Node struct {
	Endpoint *rpc.Endpoint
	Ring     *ring.Ring
	Records  *replica.Records
	Catalog  *catalog.Catalog
	Usage    *usage.Ledger
	Targets  *named.Store
	Inbox    *inbox.Service
	Index    *cup.Service
	Content  *lbm.Service
	Searches *trie.Service
	Filters  *skipgossip.Service
	Queries  *cq.Service

	env      env.Env
	stopping bool
	room     *roomKeeper
	settings map[string]string

	// What the parts register as they are made.
	reporters []func(meter.Meter)
	describe  []func(*Status)
}

// New makes a peer from what its store holds, and starts it.
func New(e env.Env, cfg Config) (*Node, error) {
	if err := cfg.Ring.Validate(); err != nil {
		return nil, err
	}
	self, err := incarnate(e, cfg)
	if err != nil {
		return nil, err
	}
	n := &Node{env: e, Endpoint: rpc.NewEndpoint(e, self, cfg.Ring.Describe())}
	// Records are a ring's own, whether or not its other peers are remembered.
	cfg.Ring.MustMeet = !cfg.Bootstrap && replica.Empty(e.Store())
	n.rememberMinRelease()
	n.Ring = ring.New(n.Endpoint, cfg.Ring)
	n.Records = replica.New(n.Endpoint, n.Ring, cfg.Records)
	n.Catalog = catalog.New(n.Endpoint, n.Records)
	n.reporters = append(n.reporters, n.Endpoint.Report, n.Ring.Report, n.Records.Report, n.Catalog.Report)
	// Each may use those before it.
	n.room = newRoomKeeper(n)
	n.Usage = n.newUsage(cfg.Usage)
	n.Targets = named.New(n.Endpoint, n.Records)
	n.Inbox = n.newInbox(cfg.Inbox)
	n.Index = n.newIndex(cfg.Index)
	n.Content = n.newContent(cfg.Content)
	n.Searches = n.newSearches(cfg.Searches)
	n.Filters = n.newFilters(cfg.Filters)
	n.Queries = n.newQueries(cfg.Queries, cfg.Sources)
	rpc.Handle(n.Endpoint, n.serveDescribe)
	n.settings = cfg.Settings
	rpc.Handle(n.Endpoint, n.serveExamine)
	if err := n.loadLineage(); err != nil {
		return nil, err
	}
	if !cfg.Ring.PauseUpkeep {
		n.Catalog.StartAudits()
	}
	n.Ring.Start()
	return n, nil
}

// Receive takes one message from the network.
func (n *Node) Receive(msg *peerpb.Envelope) { n.Endpoint.Receive(msg) }

// Ready reports whether the peer is in a ring and should be given requests.
func (n *Node) Ready() bool { return n.Ring.Ready() && !n.stopping }

// Waiting says why the peer is not yet, or no longer, one that others can rely
// on. It is empty once the peer is ready and has all of its copies.
func (n *Node) Waiting() string {
	switch {
	case n.stopping:
		return "the peer is leaving the ring"
	case n.Ring.WaitsToMeet():
		return "the peer is empty and has met none of its --join peers; start one of them, or give this one --bootstrap to begin a new ring"
	case n.room.room != env.Ample:
		return n.room.shortage()
	case !n.Ring.Ready():
		return "the peer is joining the ring"
	case !n.Records.Filled():
		return "the peer is still copying its share of the records"
	}
	return ""
}

// Report gives the metrics of all parts.
func (n *Node) Report(m meter.Meter) {
	for _, report := range n.reporters {
		report(m)
	}
}
