package skipgossip

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/catalog"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/skipgossip/match"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

const (
	subscriptionSpace = replica.FilterSpaces + iota
	linkSpace
)

// Config holds the settings of a Service.
type Config struct {
	// K is the paper's k, from 2 to MaxK and the same on all peers: a level-h
	// link skips K^h elements. A larger one means fewer links and more hops.
	K int
	// GossipBudget bounds the messages of one round of gossip, and so its cost.
	// With a smaller one, long links take longer to settle.
	GossipBudget int
	// ProxyAfter is how many unwanted events a gap takes within ProxyBeats
	// before it gives out proxy filters. Zero means never.
	ProxyAfter int
	// ProxyBeats is a proxy filter's term, the same on all peers. A subscription
	// may have to wait this long when a peer has failed.
	ProxyBeats int
	// MendBeats is how long a link may lead to an element that no peer has before
	// the list is closed over it. Until then, events that need it fail.
	MendBeats int
	// UserLimit is about how many filters one user may have.
	UserLimit int
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config {
	return Config{K: 2, GossipBudget: 256, ProxyAfter: 16, ProxyBeats: 8, MendBeats: 120, UserLimit: 2_000_000}
}

// Service is one peer's part in the protocol.
type Service struct {
	Stats Stats

	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	ring     *ring.Ring
	records  *replica.Records
	catalog  *catalog.Catalog
	inboxes  inbox.Appender

	// elements is all that this peer hosts, and list those that are linked.
	elements    map[string]*element
	list        match.Table[element]
	subscribers map[replica.Key]*subscriber
	// lastDestination is shared by the subscribers that go there, as most do.
	lastDestination *inboxpb.Destination

	directory directory
	outbox    outbox
	chores    chores
	gossip    gossip
	audits    audits
	searches  searches
	proxies   proxies
}

// New makes the service. It must be called before the ring starts.
func New(endpoint *rpc.Endpoint, overlay *ring.Ring, records *replica.Records, names *catalog.Catalog, inboxes inbox.Appender, cfg Config) *Service {
	if cfg.K < 2 || cfg.K > MaxK {
		panic("skipgossip: K is out of range")
	}
	s := &Service{cfg: cfg, env: endpoint.Env(), endpoint: endpoint, ring: overlay, records: records, catalog: names, inboxes: inboxes}
	s.Stats.SearchHops.Bounds, s.Stats.MatchHops.Bounds = hopBounds, hopBounds
	s.proxies.strangersUntil = s.loansEnd()
	s.outbox.flush = env.Coalesce(s.env, 0, s.flushOutbox)
	s.chores.runDue = env.Coalesce(s.env, 0, s.runDueChores)
	s.chores.runPutOff = env.Coalesce(s.env, s.beats(choreBeats), s.runPutOffChores)
	s.gossip.schedule = env.Coalesce(s.env, s.env.Beat()/roundsPerBeat, s.gossipRound)
	s.audits.schedule = env.Coalesce(s.env, s.env.Beat()/auditStepsPerBeat, s.auditStep)
	s.audits.scheduleSweep = env.Coalesce(s.env, s.beats(sweepBeats), s.sweep)
	s.searches.schedule = env.Coalesce(s.env, 0, s.runTasks)

	names.Register(subscriptionSpace, auditedKind)
	records.Watch(subscriptionSpace, s.subscriptionChanged)
	records.Watch(linkSpace, s.linkChanged)
	overlay.OnChange(s.ringChanged)
	rpc.Handle(endpoint, s.serveLetters)
	rpc.Handle(endpoint, s.serveWithdraw)
	rpc.Handle(endpoint, s.serveRollCall)
	return s
}

func (s *Service) ringChanged() {
	s.forgetDepartedHosts()
	// No record, and so no watcher, would say that this head has moved away.
	if head := s.elements[headKey]; head != nil && !head.stored {
		s.unlink(head)
	}
	s.auditAll()
}

func (s *Service) beats(n int) time.Duration { return time.Duration(n) * s.env.Beat() }

// pause is the wait before another try. The first few are short, as an element
// is mostly busy with one write.
func (s *Service) pause(failures int) time.Duration {
	return env.Backoff{First: s.env.Beat() / 64, Max: s.env.Beat()}.Wait(s.env, failures)
}
