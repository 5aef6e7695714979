package trie

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
)

// A peer that is silent for this many beats is not waited for when there is
// another way to go on.
const patienceBeats = 4

const (
	subscriptionSpace = replica.SearchSpaces + iota
	frequencySpace
)

// Parts are the other protocols of the same peer.
type Parts struct {
	Endpoint  *rpc.Endpoint
	Ring      *ring.Ring
	Records   *replica.Records
	Catalog   *catalog.Catalog
	Inbox     inbox.Appender
	Directory Directory
}

// Service is one peer's part in the protocol.
type Service struct {
	Stats Stats

	cfg   Config
	env   env.Env
	parts Parts

	frequencies frequencies
	publisher   publisher
	holdings    holdings
	visits      map[visitKey]*visit
	outbox      outbox
	splitting   splitting
	shards      map[stop]*shard
	directory   directory
}

// New makes a service and registers its handlers.
func New(parts Parts, cfg Config) *Service {
	s := &Service{cfg: cfg, env: parts.Endpoint.Env(), parts: parts}
	s.setUpFrequencies()
	s.setUpPublishing()
	s.setUpHoldings()
	s.setUpVisits()
	s.setUpSplitting()
	s.setUpShards()
	s.setUpDirectory()
	return s
}

// Configure changes the settings from now on. The frequency cache keeps its
// most frequent words.
func (s *Service) Configure(cfg Config) {
	s.cfg = cfg
	s.publisher.cache.resize(cfg.CacheSize)
}

func (s *Service) beats(n int) time.Duration { return time.Duration(n) * s.env.Beat() }

// linger is how long work waits for more of its kind, to be sent as one.
func (s *Service) linger() time.Duration { return s.env.Beat() / 100 }
