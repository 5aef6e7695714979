package replica

import (
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
)

// Copies is how many machines hold a record.
const Copies = ring.Holders

// The upkeep runs this often.
const upkeepBeats = 20

// Config holds the settings of Records.
type Config struct {
	// Keep is how long a deletion is remembered, and so how long a peer may be
	// away and still come back with its data. Longer costs disk.
	Keep time.Duration
}

// DefaultConfig is what the daemon runs with.
func DefaultConfig() Config { return Config{Keep: 7 * 24 * time.Hour} }

// Stats counts records, except where it says otherwise.
type Stats struct {
	Written, Merged, Repaired, HandedOff, Purged uint64
	FailedCommits                                uint64
	CommitSeconds                                meter.Histogram
}

// Records is one peer's share of the replicated store.
type Records struct {
	Stats Stats

	cfg      Config
	env      env.Env
	store    env.Store
	endpoint *rpc.Endpoint
	ring     *ring.Ring

	// origin is new at each start, after which generations may repeat.
	origin uint32
	// lastGeneration is the highest that this peer has stamped or seen.
	lastGeneration uint64
	// clockLead is how far the ring's fastest clock is ahead of ours, in nanoseconds.
	clockLead int64

	// owned holds the keys that the ring gives to this peer, whether or not it is
	// current for them, and partners the neighbours of those keys. Only
	// ringChanged sets them.
	owned    spans
	partners []*partner
	// joined is set once the peer has first caught up after its start.
	joined bool
	// filled and stopping belong to standing.go.
	filled   bool
	onFilled []func()
	stopping bool

	waiting    waitList
	watching   watching
	pushQueues map[keyspace.ID]*pushQueue // by holder
	// replicating holds the commits and handoffs that await their copies.
	replicating map[*replication]bool
	strays      strays
	tenure      tenure
	sweeping    sweeping
	calendar    calendar
	// held is set while a backup is being restored. See restore.go.
	held bool
	// aside, unless nil, lists the peers that stand aside. See room.go.
	aside        func() []rpc.Peer
	prunedSpaces []Space
	losses       losses
	census       census
	// advanceSoon schedules advance. Whatever leaves work to be done calls it.
	advanceSoon func()
}

// New makes the store. It must be called before the ring starts.
func New(endpoint *rpc.Endpoint, overlay *ring.Ring, cfg Config) *Records {
	e := endpoint.Env()
	r := &Records{
		cfg:         cfg,
		env:         e,
		store:       e.Store(),
		endpoint:    endpoint,
		ring:        overlay,
		origin:      e.Rand().Uint32(),
		waiting:     waitList{at: map[keyspace.ID][]waiter{}},
		watching:    watching{watchers: map[Space][]func(Change){}},
		pushQueues:  map[keyspace.ID]*pushQueue{},
		replicating: map[*replication]bool{},
	}
	r.Stats.CommitSeconds.Bounds = meter.Seconds
	r.advanceSoon = env.Coalesce(e, 0, r.advance)
	r.loadTenure()
	r.loadCalendar()
	r.loadLedger()
	r.setUpCensus()
	overlay.OnChange(r.ringChanged)
	rpc.Handle(endpoint, r.servePush)
	rpc.Handle(endpoint, r.serveReconcile)
	rpc.Handle(endpoint, r.serveHandoff)
	rpc.Listen(endpoint, r.hearPrune)
	Serve(r, r.serveWrite)
	Serve(r, r.serveRead)
	Serve(r, r.serveExport)
	if !overlay.Config().PauseUpkeep {
		env.Every(e, r.beats(upkeepBeats), r.upkeep)
		env.Every(e, cfg.Keep/sweepsPerKeep, r.sweepAll)
		r.sweepSoon()
	}
	return r
}

// advance takes the next step of everything that is outstanding. Each step looks
// at the state to see what is due, so a needless call does no harm.
func (r *Records) advance() {
	r.announceMoves()
	r.releaseWaiting()
	for _, p := range r.partners {
		r.compare(p)
	}
	if !r.caughtUp() {
		return
	}
	if !r.joined {
		// The join's hand-over is complete, so its lease can go. Only once: a
		// lease that is taken later belongs to a leave.
		r.joined = true
		r.ring.Release()
		r.awaitFilled(1)
	}
	r.noteInStep()
	if r.strays.unchecked {
		r.handOffIfIdle()
	}
	r.callCensusIfDue()
}

// upkeep starts the routine comparisons that are due, and hands off stray records.
func (r *Records) upkeep() {
	now := r.env.Now()
	r.saveCalendarIfDue()
	for _, p := range r.partners {
		if len(p.routine) == 0 && now.After(p.nextRoutine) {
			p.routine = p.held
			p.nextRoutine = now.Add(r.beats(routineBeats))
		}
	}
	r.advanceSoon()
	if r.caughtUp() {
		r.handOffIfIdle()
	}
}

// Config returns the store's settings.
func (r *Records) Config() Config { return r.cfg }

// Stamp returns a version above all that this peer has seen.
func (r *Records) Stamp() Version {
	r.lastGeneration = r.nextGeneration()
	return Version{Generation: r.lastGeneration, Origin: r.origin}
}

func (r *Records) nextGeneration() uint64 { return max(r.lastGeneration+1, r.clock()) }

// clock is the time on the fastest clock that this peer has heard of.
func (r *Records) clock() uint64 { return uint64(r.env.Now().UnixNano() + r.clockLead) }

// Observe makes later stamps exceed a generation seen elsewhere. They also keep
// pace with its clock, so that of two writes on opposite sides of a partition
// the later wins even if the clocks differ.
func (r *Records) Observe(generation uint64) {
	// An absurd generation is ignored, or later stamps could overflow.
	if generation > r.lastGeneration && generation < 1<<62 {
		r.lastGeneration = generation
		r.clockLead = max(r.clockLead, int64(generation)-r.env.Now().UnixNano())
	}
}

// Holders lists the machines that keep a position near this peer, the owner first.
func (r *Records) Holders(position keyspace.ID) []rpc.Peer {
	neighbours := r.ring.Neighbours(position)
	return neighbours[:min(Copies, len(neighbours))]
}

func (r *Records) isHolder(p rpc.Peer, position keyspace.ID) bool {
	return slices.ContainsFunc(r.Holders(position), func(holder rpc.Peer) bool { return holder.ID == p.ID })
}

func (r *Records) beats(n int) time.Duration { return time.Duration(n) * r.env.Beat() }

// Report describes the store's work.
func (r *Records) Report(m meter.Meter) {
	s := &r.Stats
	const changed = "Records changed in this peer's store."
	m.Counter("records_changed_total", changed, s.Written, "cause", "written")
	m.Counter("records_changed_total", changed, s.Merged, "cause", "merged")
	m.Counter("records_changed_total", changed, s.HandedOff, "cause", "handed_off")
	m.Counter("records_changed_total", changed, s.Purged, "cause", "purged")
	m.Counter("records_repaired_total", "Records sent to a holder that was found to lack them.", s.Repaired)
	m.Counter("records_failed_commits_total", "Writes that could not be acknowledged.", s.FailedCommits)
	m.Histogram("records_commit_seconds", "Time from a write until it is on two disks.", &s.CommitSeconds)
	m.Gauge("records_under_replicated", "Owned records that a holder may lack, counted up to 10,000.", float64(r.UnderReplicated()))
	m.Gauge("lost_stretches", "Stretches of keys whose holders all went before repair, in the whole ring.", float64(r.losses.told.Stretches))
	m.Gauge("records_waiting_requests", "Requests waiting for this peer to catch up.", float64(r.waiting.count))
}
