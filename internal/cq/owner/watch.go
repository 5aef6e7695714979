package owner

import (
	"bytes"
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// So many queries are read from the store in one turn of the loop.
const readChunk = 128

// staleSet lists, each once, the queries whose records changed other than by
// this owner. A deleted query is among them until what it left is purged.
type staleSet struct {
	order    []record.Key
	has      map[record.Key]bool
	readSoon func()
}

// definitionChanged adds a query to the owned set, or drops it.
func (o *Owner) definitionChanged(change replica.Change) {
	if change.Before != nil && change.After != nil && bytes.Equal(change.Before.Value, change.After.Value) {
		return // applying an unchanged file disturbs no check
	}
	key := record.KeyOf(change.Key)
	q := o.queries[key]
	switch {
	case change.After != nil && q == nil:
		q = &query{key: key}
		o.queries[key] = q
		o.transition(q, gained, loading)
	case change.After == nil && q != nil:
		o.stopChecking(q)
		o.clearStopAlarm(q)
		o.dropGauge(q)
		delete(o.unwritten, q)
		delete(o.provisional, key)
		delete(o.queries, key)
		o.transition(q, dropped, absent)
	}
	o.recordChanged(change)
}

// recordChanged has a query read again, unless this owner made the change.
func (o *Owner) recordChanged(change replica.Change) {
	key := record.KeyOf(change.Key)
	if q := o.queries[key]; q != nil {
		q.version++
	}
	movedAway := change.Moved && change.After == nil
	if movedAway {
		return
	}
	o.cfg.ValueChanged(key.Position, key.Name)
	if !change.Own {
		o.markStale(key)
	}
}

// historyChanged finds entries that one side of a partition wrote for a query
// which the other deleted.
func (o *Owner) historyChanged(change replica.Change) {
	key := record.KeyOfHistory(change.Key)
	if change.After != nil && o.queries[key] == nil {
		o.markStale(key)
	}
}

func (o *Owner) markStale(key record.Key) {
	o.distrustMemory(key)
	if o.stale.has[key] {
		return
	}
	o.stale.has[key] = true
	o.stale.order = append(o.stale.order, key)
	o.stale.readSoon()
}

// distrustMemory notes that a query's records may not say what its memory does.
func (o *Owner) distrustMemory(key record.Key) {
	if q := o.queries[key]; q != nil {
		o.transition(q, changed, loading)
	}
}

func (o *Owner) readStale() {
	stale := &o.stale
	chunk := stale.order[:min(len(stale.order), readChunk)]
	stale.order = stale.order[len(chunk):]
	if len(stale.order) > 0 {
		stale.readSoon()
	}
	for _, key := range chunk {
		delete(stale.has, key)
		o.records.WhenCurrent(key.Position, func(err error) {
			if err != nil {
				o.readAgainAfter(key, err)
				return
			}
			o.reconcile(key)
		})
	}
	if len(stale.order) == 0 {
		// Give back the memory that a takeover of many queries took.
		stale.order = nil
		stale.has = map[record.Key]bool{}
	}
}

// unwritten is why a query has been loading since some time.
type unwritten struct {
	since time.Time
	cause string
}

// readAgainAfter has a query read again in a while, if reading it, or writing
// what followed from that, has failed.
func (o *Owner) readAgainAfter(key record.Key, err error) {
	if err == nil || o.queries[key] == nil && !o.ring.Owns(key.Position) {
		return
	}
	o.distrustMemory(key)
	if q := o.queries[key]; q != nil {
		since := cmp.Or(o.unwritten[q].since, o.env.Now())
		o.unwritten[q] = unwritten{since, status.Convert(err).Message()}
	}
	o.env.After(env.Jitter(o.env, o.beats(2)), func() { o.markStale(key) })
}

// reconcile brings a query's memory, lease and state in line with its records.
func (o *Owner) reconcile(key record.Key) {
	written := func(err error) { o.readAgainAfter(key, err) }
	q := o.queries[key]
	if q == nil {
		o.purge(key, written)
		return
	}
	before, exists := o.load(key)
	if !exists {
		o.env.Log().Error("a query's definition cannot be read", "id", key.Position)
		return
	}
	if former, unfinished := o.formerName(key, before); unfinished {
		o.rename(former, key)
		return
	}
	interim := o.loadStateAt(key.In(record.Interims))
	if interim != nil && !before.state.Provisional {
		batch := o.records.Begin()
		batch.Delete(key.In(record.Interims))
		o.store(batch, q, loaded, before, check.Resume(before.def, before.state, interim, o.env.Now()), written)
		return
	}
	outcome := check.Expire(before.def, before.state, o.env.Now())
	outdated := before.stored != nil && !proto.Equal(before.stored, outcome.State)
	if outdated || len(outcome.History) > 0 {
		o.store(o.records.Begin(), q, loaded, before, outcome, written)
		return
	}
	o.follow(q, loaded, before.def, outcome.State)
}

// follow makes a query's memory agree with a state, and starts or stops its checks.
func (o *Owner) follow(q *query, on event, def *cqpb.Definition, state *cqpb.State) {
	// What its executor was told may not hold for records that another has written.
	outdated := on == loaded || q.state == loading
	delete(o.unwritten, q)
	q.phase = check.Phase(state)
	o.setGauge(q, def, state)
	o.noteProvisional(q, state)
	switch {
	case !q.phase.Runs():
		o.stopChecking(q)
	case outdated || q.group == nil:
		inherited := on == loaded && q.group == nil
		o.startChecking(q, def)
		// It may be failing for want of the very peer whose arrival has moved it here.
		q.missed = q.missed || inherited && q.group.needs().Rare()
	}
	if outdated || q.phase == phase.Stopped {
		o.clearStopAlarm(q)
	}
	if q.phase != phase.Stopped {
		o.setStopAlarm(q, check.Deadline(def))
	}
	o.transition(q, on, q.currentState())
}

// setStopAlarm has the query read again at its deadline, which stops it.
func (o *Owner) setStopAlarm(q *query, deadline time.Time) {
	if o.stopAlarms[q] != nil || deadline.IsZero() {
		return
	}
	alarm := &env.Alarm{Ring: func() { o.markStale(q.key) }}
	o.stopAlarms[q] = alarm
	// Rounded up, so that the deadline has passed when it rings.
	o.cfg.Alarms.Set(alarm, deadline.UnixMilli()+1)
}

func (o *Owner) clearStopAlarm(q *query) {
	if alarm := o.stopAlarms[q]; alarm != nil {
		o.cfg.Alarms.Clear(alarm)
		delete(o.stopAlarms, q)
	}
}
