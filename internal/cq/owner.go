package cq

import (
	"bytes"
	"strings"
	"unique"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// So many queries are read from the store in one turn of the loop.
const refreshChunk = 128

// owner keeps the paper's owned set. Specs and texts stay in the store.
type owner struct {
	*peer
	queries map[queryKey]*owned
	// stale lists the queries whose records changed other than by this owner.
	stale   []queryKey
	isStale map[queryKey]bool
	refresh func()
	// stopTimers are for the queries that time alone will stop.
	stopTimers map[*owned]env.Timer
	writing    bool

	groups  map[keyspace.ID]*ownedGroup
	placing placing

	sessions  map[keyspace.ID]*session
	lastEpoch uint64

	downtime downtime

	lanes    map[queryKey]*lane
	steps    window
	forwards window
	// commands holds the nonces of the latest commands, the oldest first.
	commands []uint64
	gauges   map[string]gauge
	stats    ownerStats
}

// owned is one query of the owned set.
type owned struct {
	key   queryKey
	phase unique.Handle[string]
	// version counts the changes to its records.
	version uint32
	// busy is set while an observation is being taken into account.
	busy bool

	// group is nil unless the query is to be checked; it is member number index.
	group *ownedGroup
	index int32
	rate  float32
	// epoch names its lease, and is zero without one. Observed is the sequence
	// number of the last observation under that lease.
	epoch, observed uint64
}

func newOwner(p *peer) *owner {
	o := &owner{
		peer: p, queries: map[queryKey]*owned{}, isStale: map[queryKey]bool{}, stopTimers: map[*owned]env.Timer{},
		groups: map[keyspace.ID]*ownedGroup{}, sessions: map[keyspace.ID]*session{},
		lanes: map[queryKey]*lane{}, gauges: map[string]gauge{},
		steps: window{free: 16}, forwards: window{free: 512},
		// Epochs of an earlier incarnation must not be taken for this one's.
		lastEpoch: p.env.Rand().Uint64() >> 8,
	}
	o.loadDowntime()
	o.refresh = env.Coalesce(p.env, 0, o.refreshStale)
	p.Records.Watch(definitionSpace, o.definitionChanged)
	p.Records.Watch(stateSpace, o.recordChanged)
	p.Records.Watch(historySpace, o.historyChanged)
	p.Records.Watch(outgoingSpace, o.outgoingChanged)
	p.Ring.OnChange(env.Coalesce(p.env, 0, o.ringChanged))
	rpc.Handle(p.Endpoint, o.serveObserve)
	replica.Serve(p.Records, o.serveCommand)
	replica.Serve(p.Records, o.serveHistory)
	return o
}

func (o *owner) definitionChanged(change replica.Change) {
	if change.Before != nil && change.After != nil && bytes.Equal(change.Before.Value, change.After.Value) {
		return // applying an unchanged file disturbs no check
	}
	key := keyOf(change.Key)
	q := o.queries[key]
	switch {
	case change.After != nil && q == nil:
		o.queries[key] = &owned{key: key, phase: unique.Make(check.Pending)}
	case change.After == nil && q != nil:
		o.stopChecking(q)
		o.clearTimer(q)
		o.dropGauge(q)
		delete(o.queries, key)
	}
	o.recordChanged(change)
}

func (o *owner) recordChanged(change replica.Change) {
	key := keyOf(change.Key)
	if q := o.queries[key]; q != nil {
		q.version++
	}
	if lost := change.Moved && change.After == nil; lost {
		return
	}
	o.Values.Changed(key.position, key.name)
	if !o.writing {
		o.markStale(key)
	}
}

// historyChanged finds entries that one side of a partition wrote for a query
// which the other deleted.
func (o *owner) historyChanged(change replica.Change) {
	name := change.Key.Name
	key := queryKey{change.Key.Position, name[:max(strings.LastIndex(name, separator), 0)]}
	if change.After != nil && o.queries[key] == nil {
		o.markStale(key)
	}
}

func (o *owner) markStale(key queryKey) {
	if !o.isStale[key] {
		o.stale, o.isStale[key] = append(o.stale, key), true
		o.refresh()
	}
}

func (o *owner) refreshStale() {
	chunk := o.stale[:min(len(o.stale), refreshChunk)]
	if o.stale = o.stale[len(chunk):]; len(o.stale) > 0 {
		o.refresh()
	}
	for _, key := range chunk {
		delete(o.isStale, key)
		again := func(err error) {
			if err != nil && (o.queries[key] != nil || o.Ring.Owns(key.position)) {
				o.env.After(env.Jitter(o.env, o.beats(2)), func() { o.markStale(key) })
			}
		}
		o.Records.WhenCurrent(key.position, func(err error) {
			if again(err); err == nil {
				o.reconcile(key, again)
			}
		})
	}
	if len(o.stale) == 0 {
		o.stale, o.isStale = nil, map[queryKey]bool{}
	}
}

// reconcile brings a query's memory, lease and state in line with its records.
// Written is told of a write, if there is one.
func (o *owner) reconcile(key queryKey, written func(error)) {
	q := o.queries[key]
	if q == nil {
		o.purge(key, written)
		return
	}
	s, ok := o.load(key)
	if !ok {
		o.env.Log().Error("a query's definition cannot be read", "id", key.position)
		return
	}
	outcome := check.Expire(s.def, s.state, o.env.Now())
	if len(outcome.Notifications) > 0 || s.stored != nil && !proto.Equal(s.stored, outcome.State) {
		o.write(key, s, outcome, written)
	}
	// Whatever the executor was told may no longer hold.
	o.follow(q, s.def, outcome.State, true)
}

// follow makes the query's memory agree with a state, and starts or stops its checks.
func (o *owner) follow(q *owned, def *cqpb.Definition, state *cqpb.State, newLease bool) {
	q.phase = unique.Make(check.Phase(state))
	o.setGauge(q, def, state)
	switch {
	case !check.Runs(state):
		o.stopChecking(q)
	case newLease || q.group == nil:
		o.startChecking(q, def)
	}
	stopped := q.phase.Value() == check.Stopped
	if newLease || stopped {
		o.clearTimer(q)
	}
	if deadline := check.Deadline(def); o.stopTimers[q] == nil && !stopped && !deadline.IsZero() {
		o.stopTimers[q] = o.env.After(deadline.Sub(o.env.Now()), func() { o.markStale(q.key) })
	}
}

func (o *owner) clearTimer(q *owned) {
	if timer := o.stopTimers[q]; timer != nil {
		timer.Stop()
		delete(o.stopTimers, q)
	}
}
