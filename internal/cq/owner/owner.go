// Package owner is the role of the peer that owns a query's identifier. It keeps
// the query's state, picks its executor, and decides what each observation means.
//
// All of an owner's memory derives from its records, so a restart, a takeover and
// the merging of two sides of a partition are the same thing to it. Specs and
// texts stay in the store, and are read when they are needed.
package owner

import (
	"time"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/cq/outgoing"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/cq/witness"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/source"
)

// So many observations are evaluated off the loop at a time.
const evaluationWindow = 16

// Config holds an Owner's links and settings.
type Config struct {
	Endpoint *rpc.Endpoint
	Ring     *ring.Ring
	Records  *replica.Records
	Alarms   *env.Alarms
	// Local knows the kinds of source, and Checker checks with other peers' help.
	Local    *source.Checker
	Checker  *delegate.Checker
	Outgoing *outgoing.Forwarder
	// Directory finds the peers that fit a group with rare needs.
	Directory *directory.Directory
	Witnesses *witness.Panel
	// ValueChanged is told when ServeValue may answer differently.
	ValueChanged func(position keyspace.ID, name string)
	// Position looks a query's identifier up in the catalogue.
	Position func(user, name string, done func(keyspace.ID, error))
	// Matcher picks executors.
	Matcher placement.Matcher
	// Reach is the paper's r: how many neighbours on each side may execute.
	Reach int
}

// Owner keeps the paper's owned set. Its methods run on the loop.
type Owner struct {
	cfg     Config
	env     env.Env
	ring    *ring.Ring
	records *replica.Records

	queries map[record.Key]*query
	stale   staleSet
	// unwritten is the queries that stay loading because their state cannot be written.
	unwritten map[*query]unwritten
	// provisional is the queries whose states began in a lost stretch.
	provisional map[record.Key]bool
	// stopAlarms are for the queries that time alone will stop.
	stopAlarms map[*query]*env.Alarm

	groups  map[keyspace.ID]*group
	placing placingQueue

	sessions  map[keyspace.ID]*session // by executor
	lastEpoch uint64
	downtime  downtime
	// metReleased is when a peer of the first release last bid, or zero.
	metReleased time.Time

	evaluations, historyReads *env.Window
	// renaming is the queries whose records are being moved to their new names.
	renaming map[record.Key]bool
	// commands holds the nonces of the latest commands, the oldest first.
	commands []uint64
	gauges   map[string]gauge
	stats    stats
}

// query is one member of the owned set. A peer may own 100,000, so it is small.
type query struct {
	key record.Key
	// state is changed by transition alone.
	state state
	// phase is what the records said when they were last read or written.
	phase phase.Phase
	// evaluating is set while an observation is being taken into account.
	evaluating bool
	// unrecorded is set if the last observation could not be.
	unrecorded bool
	// missed is set if its next lease should begin with a check, should the last have failed.
	missed bool
	// witnesses is its spec's. FewWitnesses is set if the ring may have too few, so that
	// its next check is to be witnessed even if it finds nothing new.
	witnesses    uint8
	fewWitnesses bool
	// version counts the changes to its records, so that work which took some
	// time can tell whether it still applies.
	version uint32

	// group is nil unless the query is to be checked; it is member number index.
	group *group
	index int32
	// rate is how often it is checked, as placement.Rate counts it.
	rate float32
	// epoch names its lease, and is zero without one.
	epoch uint64
	// observed is the sequence number of the last observation under that lease.
	observed uint64
}

// New makes an owner. It must be called before the ring starts.
func New(cfg Config) *Owner {
	e := cfg.Endpoint.Env()
	o := &Owner{
		cfg:          cfg,
		env:          e,
		ring:         cfg.Ring,
		records:      cfg.Records,
		queries:      map[record.Key]*query{},
		unwritten:    map[*query]unwritten{},
		provisional:  map[record.Key]bool{},
		stopAlarms:   map[*query]*env.Alarm{},
		groups:       map[keyspace.ID]*group{},
		sessions:     map[keyspace.ID]*session{},
		evaluations:  env.NewWindow(evaluationWindow),
		historyReads: env.NewWindow(historyWindow),
		renaming:     map[record.Key]bool{},
		gauges:       map[string]gauge{},
		// Epochs of an earlier incarnation must not be taken for this one's.
		lastEpoch: e.Rand().Uint64() >> 8,
	}
	o.placing.handovers = map[*group]keyspace.ID{}
	o.placing.scouted = map[*group][]rpc.Peer{}
	o.placing.looking = map[*group]bool{}
	o.loadDowntime()
	o.stale = staleSet{has: map[record.Key]bool{}, readSoon: env.Coalesce(e, 0, o.readStale)}
	o.records.Watch(record.Definitions, o.definitionChanged)
	o.records.Watch(record.States, o.recordChanged)
	o.records.Watch(record.Commands, o.recordChanged)
	o.records.Watch(record.Sequences, o.mergedRecordChanged)
	o.records.Watch(record.Interims, o.mergedRecordChanged)
	o.records.OnLossChange(o.lossChanged)
	o.records.Watch(record.History, o.historyChanged)
	o.records.Watch(record.Undos, o.historyChanged)
	o.records.Watch(record.Screenshots, o.historyChanged)
	o.ring.OnChange(env.Coalesce(e, 0, o.ringChanged))
	rpc.Handle(cfg.Endpoint, o.serveObserve)
	replica.Serve(o.records, forwarding(o, o.serveCommand))
	replica.Serve(o.records, forwarding(o, o.serveHistory))
	replica.Serve(o.records, o.serveVersion)
	return o
}

// Count is the size of the owned set.
func (o *Owner) Count() int { return len(o.queries) }

func (o *Owner) beats(n int) time.Duration { return time.Duration(n) * o.env.Beat() }

// upkeep is off in simulations that pause the ring's.
func (o *Owner) upkeep() bool { return !o.ring.Config().PauseUpkeep }
