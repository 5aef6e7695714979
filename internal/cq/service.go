package cq

import (
	"time"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source/fetch"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// Config holds the settings of a Service.
type Config struct {
	// Fetcher reaches sources. Without one, every check of a URL fails.
	Fetcher Fetcher
	// MaxQueries bounds one user's queries, roughly. Zero is no limit.
	MaxQueries int
	// Matcher picks executors.
	Matcher placement.Matcher
	// Reach is the paper's r: how many neighbours on each side may execute.
	Reach int
	// Distance, for experiments, gives the time to connect to any host. The
	// daemon leaves it nil, and knows only the hosts that it has fetched from.
	Distance func(host string) time.Duration
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{MaxQueries: 250_000, Matcher: placement.Optimised, Reach: 3}
}

// Fetcher gets and reads sources. Its methods run done once, on the loop, never
// before they return.
type Fetcher interface {
	Fetch(request fetch.Request, seen fetch.Validators, done func(*fetch.Response, error))
	// Work runs an extraction off the loop. One may block for seconds, so it must
	// not take a worker that other work waits for.
	Work(work, done func())
}

// Publisher passes a user's notifications on to the ring's subscribers, as the
// kind of item that the key publish names. Repeating a call must be harmless,
// and an InvalidArgument error final.
type Publisher interface {
	Publish(kind, user string, notifications []*peercqv1.Notification, done func(error))
}

// Located is one result of a locate.
type Located struct {
	Name  string            `json:"name"`
	Attrs map[string]string `json:"attrs"`
}

// Locator finds, sorted by name, all that has the pairs of a URL's query string.
type Locator interface {
	Locate(pairs string, done func([]Located, error))
}

// ValueCache caches what Service.ServeValue answers at a position's owner.
type ValueCache interface {
	// Get gives nil for a query that is not at that position.
	Get(position keyspace.ID, name string, done func(value []byte, hops int, err error))
	// Changed is told at the owner when the answer may differ.
	Changed(position keyspace.ID, name string)
}

// Links are the other parts of the peer.
type Links struct {
	Endpoint  *rpc.Endpoint
	Ring      *ring.Ring
	Records   *replica.Records
	Catalog   *catalog.Catalog
	Inbox     inbox.Appender
	Publisher Publisher
	Locator   Locator
	Values    ValueCache
}

// peer is what the three roles share.
type peer struct {
	Links
	cfg Config
	env env.Env
}

func (p *peer) beats(n int) time.Duration { return time.Duration(n) * p.env.Beat() }

func (p *peer) work(work, done func()) {
	if p.cfg.Fetcher == nil {
		p.env.Offload(work, done)
		return
	}
	p.cfg.Fetcher.Work(work, done)
}

// upkeep is off in simulations that pause the ring's.
func (p *peer) upkeep() bool { return !p.Ring.Config().PauseUpkeep }

// Service is one peer's part in the protocol. Its methods run on the loop.
type Service struct {
	*peer
	owner    *owner
	executor *executor
	// positions remembers where queries were found, for reading their values.
	positions map[string]keyspace.ID
}

// New makes the service. It must be called before the ring starts.
func New(links Links, cfg Config) *Service {
	p := &peer{Links: links, cfg: cfg, env: links.Endpoint.Env()}
	return &Service{peer: p, owner: newOwner(p), executor: newExecutor(p)}
}

// Owned counts the queries whose identifiers are this peer's.
func (s *Service) Owned() int { return len(s.owner.queries) }

// Executing counts the queries that this peer checks.
func (s *Service) Executing() int { return s.executor.jobCount }

// ExecutedGroups visits, in no fixed order, the groups that this peer fetches for.
func (s *Service) ExecutedGroups(visit func(host string, size int)) {
	for _, g := range s.executor.groups {
		visit(g.source.host(), len(g.jobs))
	}
}
