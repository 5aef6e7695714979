package cup

import (
	"container/list"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// A lookup outlasts the detection of a dead peer on its path.
	patienceBeats = 30
	// MaxWaiting bounds the local lookups that await an answer.
	MaxWaiting = 1 << 16
)

// Source gives the authority a key's entries, then or later, by calling done
// once. After an error the authority serves nothing, and asks again while
// anyone waits.
type Source func(key Key, done func([]Entry, error))

// Result is the answer to a lookup.
type Result struct {
	// Entries are sorted by value. None has expired.
	Entries []Entry
	// Hops is how far the query travelled: zero when this peer had the answer.
	Hops int
}

// Service is one peer's part in the protocol. All that it knows of the overlay
// is the next hop that its endpoint's router names.
type Service struct {
	Stats Stats
	// Directory is nil until OpenDirectory.
	Directory *Directory

	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	epoch    time.Time
	sources  map[string]Source

	items   map[Key]*item
	recency list.List // of *item, the most recently asked for first
	bytes   int
	waiting int
	// counter numbers tickets and updates. It starts at random, so that those of
	// an earlier incarnation match nothing.
	counter uint64

	channels map[rpc.Peer]*channel
	pusher   pusher

	rerouteSoon, sweepLater func()
}

// New makes a service and registers its handlers.
func New(endpoint *rpc.Endpoint, cfg Config) *Service {
	e := endpoint.Env()
	s := &Service{
		cfg: cfg, env: e, endpoint: endpoint, epoch: e.Now(), counter: e.Rand().Uint64() >> 8,
		sources: map[string]Source{}, items: map[Key]*item{}, channels: map[rpc.Peer]*channel{},
	}
	s.pusher.soon = env.Coalesce(e, 0, s.push)
	s.pusher.tokens = s.burst()
	s.rerouteSoon = env.Coalesce(e, 0, s.reroute)
	s.sweepLater = env.Coalesce(e, cfg.Lease, s.sweep)
	rpc.Listen(endpoint, s.hearQueries)
	rpc.Handle(endpoint, s.serveUpdates)
	return s
}

// Serve makes source the supplier of one space. Every peer must do the same.
func (s *Service) Serve(space string, source Source) { s.sources[space] = source }

// Get looks a key up. When this peer has a fresh answer, done runs at once.
func (s *Service) Get(key Key, done func(Result, error)) {
	if len(key.Space)+len(key.Name) > MaxNameBytes {
		done(Result{}, status.Errorf(codes.InvalidArgument, "the key is longer than %d bytes", MaxNameBytes))
		return
	}
	it := s.asked(key)
	switch {
	case it.fresh(s.now()):
		s.Stats.Hits++
		done(s.result(it, 0), nil)
	case s.waiting >= MaxWaiting:
		done(Result{}, status.Error(codes.ResourceExhausted, "the peer has too many lookups under way"))
	default:
		s.Stats.Misses++
		s.waiting++
		it.waiters = append(it.waiters, waiter{done, s.now() + s.beats(patienceBeats)})
		s.fetch(it)
	}
}

// Peek returns what this peer holds of a key, if that is fresh. It sends
// nothing and does not count as demand.
func (s *Service) Peek(key Key) ([]Entry, bool) {
	if it := s.items[key]; it != nil && it.fresh(s.now()) {
		return s.result(it, 0).Entries, true
	}
	return nil, false
}

// Changed says that what this peer holds of a key is out of date. The authority
// reads its Source again and pushes any difference; a cache asks upstream
// again. It costs one map lookup when nobody has asked for the key.
func (s *Service) Changed(key Key) {
	it := s.items[key]
	switch {
	case it == nil:
	case len(it.interests) == 0 && len(it.waiters) == 0:
		s.drop(it)
	default:
		it.lease = 0
		s.refetch(it)
	}
}

// Reroute says that next hops may have changed (section II-I).
func (s *Service) Reroute() {
	if len(s.items) > 0 {
		s.rerouteSoon()
	}
}

// reroute moves each key's interest to its new next hop. The answer from there
// is passed down as a difference, so the caches below notice nothing else.
func (s *Service) reroute() {
	for _, it := range s.allItems() {
		if !it.dropped && s.nextHop(it.key) != it.upstream {
			s.refetch(it)
		}
	}
}

// nextHop is the zero Peer at the authority.
func (s *Service) nextHop(key Key) rpc.Peer {
	if next, local := s.endpoint.Router.NextHop(key.Position); !local {
		return next
	}
	return rpc.Peer{}
}

func (s *Service) result(it *item, hops int) Result {
	wall := s.env.Now()
	now := wall.Sub(s.epoch)
	found := slices.Grow([]Entry(nil), len(it.entries))
	for _, e := range it.entries {
		if e.expires == never {
			found = append(found, Entry{Value: e.value})
		} else if e.expires > now {
			found = append(found, Entry{e.value, wall.Add(e.expires - now)})
		}
	}
	return Result{found, hops}
}

func (s *Service) now() instant { return s.env.Now().Sub(s.epoch) }

func (s *Service) beats(n int) time.Duration { return time.Duration(n) * s.env.Beat() }

func (s *Service) nextNumber() uint64 {
	s.counter++
	return s.counter
}
