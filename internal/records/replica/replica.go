package replica

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
)

// Copies is how many machines hold a record.
const Copies = 3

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
	origin         uint32
	lastGeneration uint64
	clockLead      int64 // how far the ring's fastest clock is ahead of ours, in nanoseconds
	joined         bool  // whether the hand-over at the start is complete
	owned          spans
	partners       []*partner
	waiting        waitList
	watching       watching
	outboxes       map[keyspace.ID]*outbox
	strays         strays
	tenure         tenure
	sweeping       sweeping
	// wake schedules whatever the sets above leave to be done.
	wake func()
}

// New makes the store. It must be called before the ring starts.
func New(endpoint *rpc.Endpoint, overlay *ring.Ring, cfg Config) *Records {
	e := endpoint.Env()
	r := &Records{cfg: cfg, env: e, store: e.Store(), endpoint: endpoint, ring: overlay, outboxes: map[keyspace.ID]*outbox{}}
	r.origin = e.Rand().Uint32()
	r.Stats.CommitSeconds.Bounds = meter.Seconds
	r.wake = env.Coalesce(e, 0, r.advance)
	r.loadTenure()
	overlay.OnChange(r.ringChanged)
	rpc.Handle(endpoint, r.servePush)
	rpc.Handle(endpoint, r.serveReconcile)
	rpc.Handle(endpoint, r.serveHandoff)
	Serve(r, r.serveWrite)
	Serve(r, r.serveRead)
	if !overlay.Config().PauseUpkeep {
		env.Every(e, r.beats(upkeepBeats), r.upkeep)
		env.Every(e, cfg.Keep/sweepsPerKeep, r.sweepAll)
		r.sweepSoon()
	}
	return r
}

// Config returns the store's settings.
func (r *Records) Config() Config { return r.cfg }

// Stamp returns a version above all that this peer has seen.
func (r *Records) Stamp() Version {
	r.lastGeneration = max(r.lastGeneration+1, r.clock())
	return Version{Generation: r.lastGeneration, Origin: r.origin}
}

func (r *Records) clock() uint64 { return uint64(r.env.Now().UnixNano() + r.clockLead) }

// Observe makes later stamps exceed a generation seen elsewhere. They also keep
// pace with its clock, so that of two writes on opposite sides of a partition
// the later wins even if the clocks differ.
func (r *Records) Observe(generation uint64) {
	if generation > r.lastGeneration && generation < 1<<62 {
		r.lastGeneration = generation
		r.clockLead = max(r.clockLead, int64(generation)-r.env.Now().UnixNano())
	}
}

// Get reads this peer's copy of a visible record. The answer is the ring's only
// while the peer is current for the position.
func (r *Records) Get(key Key) (Record, bool) {
	record, ok := r.load(key.Encode())
	if !ok || !record.Visible(r.env.Now()) {
		return Record{}, false
	}
	return record, true
}

func (r *Records) load(key []byte) (Record, bool) {
	data, ok := r.store.Get(key)
	if !ok {
		return Record{}, false
	}
	return r.decodeStored(key, data)
}

// ErrDamaged is why a peer halts when it cannot read a record of its own.
var ErrDamaged = errors.New("the store is damaged; move the data folder away and start again with --join, and the other peers will refill it")

func (r *Records) decodeStored(key, data []byte) (Record, bool) {
	record, ok := DecodeRecord(key, data)
	if !ok {
		r.env.Halt(fmt.Errorf("record %x: %w", key, ErrDamaged))
	}
	return record, ok
}

// Range selects records of one position and space, in the order of their names.
type Range struct {
	Position keyspace.ID
	Space    Space
	// Prefix and After, where not empty, narrow the names.
	Prefix, After string
	// Hidden includes deleted and expired records. Only Scan heeds it.
	Hidden bool
}

func (q Range) bounds() (lo, hi []byte) {
	lo = Key{q.Position, q.Space, q.Prefix}.Encode()
	hi = prefixEnd(lo)
	if q.After != "" && q.After >= q.Prefix {
		lo = Key{q.Position, q.Space, q.After + "\x00"}.Encode()
	}
	return lo, hi
}

// Scan visits this peer's copies in a range until visit returns false. Visit
// may keep the records, but must not commit.
func (r *Records) Scan(q Range, visit func(Record) bool) {
	lo, hi := q.bounds()
	r.scan(lo, hi, q.Hidden, visit)
}

func (r *Records) scan(lo, hi []byte, hidden bool, visit func(Record) bool) {
	if bytes.Compare(lo, hi) >= 0 {
		return
	}
	now := r.env.Now()
	r.store.Scan(lo, hi, func(key, data []byte) bool {
		record, ok := r.decodeStored(key, data)
		if !ok || !hidden && !record.Visible(now) {
			return ok
		}
		record.Value = bytes.Clone(record.Value)
		return visit(record)
	})
}

// holders lists the machines that keep a stretch, the owner first.
func holders(neighbours []rpc.Peer) []rpc.Peer { return neighbours[:min(Copies, len(neighbours))] }

// Holders lists the machines that keep a position near this peer, the owner first.
func (r *Records) Holders(position keyspace.ID) []rpc.Peer {
	return holders(r.ring.Neighbours(position))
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
	m.Gauge("records_waiting_requests", "Requests waiting for this peer to catch up.", float64(r.waiting.count))
}
