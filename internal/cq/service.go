package cq

import (
	"github.com/peercq/peercq/internal/cq/client"
	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/cq/executor"
	"github.com/peercq/peercq/internal/cq/hosts"
	"github.com/peercq/peercq/internal/cq/outgoing"
	"github.com/peercq/peercq/internal/cq/owner"
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/cq/witness"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
)

// Config holds the settings of a Service.
type Config struct {
	// MaxQueries bounds one user's queries, roughly. Zero is no limit.
	MaxQueries int
	// Matcher picks executors.
	Matcher placement.Matcher
	// Reach is the paper's r: how many neighbours on each side may execute.
	Reach int
	// Tags are what a query's from chooses this peer by.
	Tags map[string]string
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{MaxQueries: 250_000, Matcher: placement.Optimised, Reach: 3}
}

// Links are the other parts of the peer.
type Links struct {
	Endpoint  *rpc.Endpoint
	Ring      *ring.Ring
	Records   *replica.Records
	Catalog   *catalog.Catalog
	Inbox     outgoing.Inbox
	Usage     *usage.Ledger
	Checker   *source.Checker
	Publisher outgoing.Publisher
	Values    ValueCache
	Listings  directory.Listings
}

// ValueCache caches, near their readers, what Service.ServeValue answers.
type ValueCache interface {
	client.ValueReader
	// Changed is told at the owner when the answer may differ.
	Changed(position keyspace.ID, name string)
}

// ApplyOptions are those of Service.Apply.
type ApplyOptions = client.ApplyOptions

// Service is one peer's part in the protocol: all four roles. Its methods run on
// the loop.
type Service struct {
	*client.Client
	owner    *owner.Owner
	executor *executor.Executor
	outgoing *outgoing.Forwarder
	checker  *delegate.Checker
}

// New makes the service. It must be called before the ring starts.
func New(links Links, cfg Config) *Service {
	e := links.Endpoint.Env()
	alarms := env.NewAlarms(e)
	known := hosts.New(e, links.Checker)
	fitting := directory.New(directory.Config{Endpoint: links.Endpoint, Ring: links.Ring, Local: links.Checker, Listings: links.Listings})
	for _, space := range record.Spaces {
		links.Usage.Count(space, record.UserOf)
	}
	s := &Service{}
	s.checker = delegate.New(delegate.Config{Endpoint: links.Endpoint, Ring: links.Ring, Local: links.Checker, Hosts: known, Directory: fitting})
	s.Client = client.New(client.Config{
		Endpoint:       links.Endpoint,
		Catalog:        links.Catalog,
		Records:        links.Records,
		Refusal:        links.Usage.Refusal,
		Local:          links.Checker,
		Checker:        s.checker,
		Values:         links.Values,
		GroupingFactor: links.Ring.Config().GroupingFactor,
		MaxQueries:     cfg.MaxQueries,
	})
	s.outgoing = outgoing.New(outgoing.Config{
		Endpoint:  links.Endpoint,
		Records:   links.Records,
		Inbox:     links.Inbox,
		Publisher: links.Publisher,
	})
	s.owner = owner.New(owner.Config{
		Endpoint:     links.Endpoint,
		Ring:         links.Ring,
		Records:      links.Records,
		Alarms:       alarms,
		Local:        links.Checker,
		Checker:      s.checker,
		Directory:    fitting,
		Witnesses:    &witness.Panel{Local: links.Checker, Checker: s.checker, Directory: fitting},
		Outgoing:     s.outgoing,
		ValueChanged: links.Values.Changed,
		Position:     s.Position,
		Matcher:      cfg.Matcher,
		Reach:        cfg.Reach,
	})
	s.executor = executor.New(executor.Config{
		Endpoint: links.Endpoint,
		Ring:     links.Ring,
		Alarms:   alarms,
		Local:    links.Checker,
		Checker:  s.checker,
		Hosts:    known,
	})
	return s
}

// ServeValue is the source of the ValueCache, at the owner of position. It gives
// nil if no such query is there.
func (s *Service) ServeValue(position keyspace.ID, name string, done func(value []byte, err error)) {
	s.owner.ServeValue(record.Key{Position: position, Name: name}, done)
}

// Owned counts the queries whose identifiers are this peer's.
func (s *Service) Owned() int { return s.owner.Count() }

// Executing counts the queries that this peer checks.
func (s *Service) Executing() int { return s.executor.Count() }

// Lateness counts this peer's part of the queries that should be running, of those
// that are late, and of those that the ring itself holds up.
func (s *Service) Lateness() (running, late, stalled int) {
	running, stuck := s.owner.Lateness()
	late, stalled = s.executor.Lateness()
	return running, late + stuck, stalled + stuck
}

// ExecutedGroups visits, in no fixed order, the groups that this peer fetches for.
func (s *Service) ExecutedGroups(visit func(origin string, size int)) { s.executor.Groups(visit) }

// Report gives the metrics of all roles.
func (s *Service) Report(m meter.Meter) {
	s.owner.Report(m)
	s.outgoing.Report(m)
	s.executor.Report(m)
	s.checker.Report(m)
}
