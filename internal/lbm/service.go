package lbm

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/lbm/attrs"
	"github.com/peercq/peercq/internal/lbm/holding"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
)

const (
	// A withdrawn name's version is remembered for longer than any call lasts.
	lingerBeats = 2 * stepBeats
	expireBeats = 4
	// pageNames bounds the names of one message from a cell.
	pageNames = 1000
)

// SizeCache spreads what SizeAt says at the owner of a position. It may be stale.
type SizeCache interface {
	// Get may call done at once.
	Get(head keyspace.ID, done func(size string, err error))
	// Changed says that what this peer has of a size is out of date.
	Changed(head keyspace.ID)
}

// Cost is what one operation asked of cells.
type Cost struct {
	Messages int
	// Refused met a cell that was busy, and were repeated. Overloaded were served
	// by a machine over its threshold, which the paper would have refuse them.
	Refused, Overloaded int
}

// Service is one peer's part in the protocol.
type Service struct {
	Stats Stats

	cfg      Config
	env      env.Env
	endpoint *rpc.Endpoint
	ring     *ring.Ring
	records  *replica.Records
	sizes    SizeCache

	registrar registrar
	founding  founding

	land                   land
	fence                  fence
	refills                refills
	names                  *holding.Store
	cells                  map[attrs.Key][]*cell
	registrations, queries rate
	expireLater            func()

	heads map[keyspace.ID]*head
}

// New makes a service and registers its handlers. The ring must not have started.
func New(endpoint *rpc.Endpoint, overlay *ring.Ring, records *replica.Records, sizes SizeCache, cfg Config) *Service {
	s := &Service{
		cfg: cfg, env: endpoint.Env(), endpoint: endpoint, ring: overlay, records: records, sizes: sizes,
		cells: map[attrs.Key][]*cell{}, heads: map[keyspace.ID]*head{},
	}
	s.names = holding.New(s.beats(lingerBeats))
	s.expireLater = env.Coalesce(s.env, s.beats(expireBeats), s.expire)
	s.land.tidySoon = env.Coalesce(s.env, 0, s.tidy)
	overlay.OnChange(s.ringChanged)
	records.Watch(journalSpace, s.journalChanged)
	records.Watch(registrationSpace, s.registrationChanged)
	replica.Serve(records, s.serveRegister)
	replica.Serve(records, s.serveFetch)
	rpc.Handle(endpoint, s.serveStore)
	rpc.Handle(endpoint, s.serveQuery)
	rpc.Handle(endpoint, s.serveMeasure)
	rpc.Handle(endpoint, s.serveReport)
	rpc.Handle(endpoint, s.serveCommand)
	rpc.Handle(endpoint, s.serveTransfer)
	rpc.Listen(endpoint, s.hearInvite)
	return s
}

func (s *Service) beats(n int) time.Duration { return time.Duration(n) * s.env.Beat() }

// pause is the wait before a refused request is repeated.
func (s *Service) pause(failures int) time.Duration {
	return env.Backoff{First: s.env.Beat() / 16, Max: s.env.Beat()}.Wait(s.env, failures)
}
