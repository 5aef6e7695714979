package cq

import (
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// With this many records in a lane, the query's checks wait.
	maxOutgoing = 1000
	// One attempt forwards at most so many records, or bytes of them.
	forwardRecords = 64
	forwardBytes   = 512 << 10
)

// lane passes on one query's outgoing records, in order. Whoever owns them does
// so, until they are deleted; the ids make it harmless to do it twice.
type lane struct {
	// waiting is sorted by version.
	waiting  []slot
	failures int
}

type slot struct {
	name    string
	version replica.Version
}

func (o *owner) outgoingChanged(change replica.Change) {
	key := laneOf(change.Key)
	l := o.lanes[key]
	if l == nil {
		l = &lane{}
		o.lanes[key] = l
		o.env.After(0, func() { o.drain(key, l) })
	}
	l.waiting = slices.DeleteFunc(l.waiting, func(s slot) bool { return s.name == change.Key.Name })
	if change.After != nil {
		at, _ := slices.BinarySearchFunc(l.waiting, change.After.Version, func(s slot, v replica.Version) int { return s.version.Compare(v) })
		l.waiting = slices.Insert(l.waiting, at, slot{change.Key.Name, change.After.Version})
	}
}

// freeSlot names a new record of a lane. Names are used again, or each firing
// would leave a tombstone; and they are this peer's alone, so that the two sides
// of a partition overwrite nothing of each other's.
func (o *owner) freeSlot(key queryKey) replica.Key {
	taken := map[string]bool{}
	if l := o.lanes[key]; l != nil {
		for _, s := range l.waiting {
			taken[s.name] = true
		}
	}
	for n := 0; ; n++ {
		if name := fmt.Sprintf("%s%x.%d", key.name, o.Ring.Self().ID.Lo, n); !taken[name] {
			return queryKey{key.position, name}.in(outgoingSpace)
		}
	}
}

func (o *owner) backlogged(key queryKey) bool {
	for _, publishing := range [...]bool{false, true} {
		if l := o.lanes[key.lane(publishing)]; l != nil && len(l.waiting) >= maxOutgoing {
			return true
		}
	}
	return false
}

func (o *owner) drain(key queryKey, l *lane) {
	if len(l.waiting) == 0 {
		delete(o.lanes, key)
		return
	}
	o.forwards.run(func(release func()) {
		o.forward(key, l, func(err error) {
			release()
			if err == nil {
				l.failures = 0
				o.env.After(0, func() { o.drain(key, l) })
				return
			}
			l.failures++
			o.stats.forwardFailures++
			o.env.Log().Debug("cannot pass on a query's notifications yet", "id", key.position, "error", err)
			o.env.After(env.Backoff{First: o.env.Beat() / 2, Max: o.beats(8)}.Wait(o.env, l.failures), func() { o.drain(key, l) })
		})
	})
}

// forward confirms, passes on and deletes the first records of a lane. Nobody
// is told of a firing before it is on two disks.
func (o *owner) forward(key queryKey, l *lane, done func(error)) {
	then := func(next func()) func(error) {
		return func(err error) {
			if err != nil {
				done(err)
				return
			}
			next()
		}
	}
	var records []replica.Record
	remove := func() {
		batch := o.Records.Begin()
		for _, record := range records {
			// This deletes that version only, not a later use of the slot.
			batch.Merge(replica.Record{Key: record.Key, Version: record.Version, Deleted: true})
		}
		batch.Commit(done)
	}
	pass := func() {
		o.pass(records, then(func() { o.Records.WhenCurrent(key.position, then(remove)) }))
	}
	o.Records.WhenCurrent(key.position, then(func() {
		records = o.firstOutgoing(key, l)
		batch := o.Records.Begin()
		for _, record := range records {
			batch.Confirm(record.Key)
		}
		batch.Commit(then(pass))
	}))
}

func (o *owner) firstOutgoing(key queryKey, l *lane) (records []replica.Record) {
	for i, size := 0, 0; i < min(len(l.waiting), forwardRecords) && size < forwardBytes; i++ {
		if record, ok := o.Records.Get(queryKey{key.position, l.waiting[i].name}.in(outgoingSpace)); ok {
			records, size = append(records, record), size+len(record.Value)
		}
	}
	return records
}

func (o *owner) pass(records []replica.Record, done func(error)) {
	var items []inbox.Item
	var published []*cqpb.Outgoing
	for _, record := range records {
		out := new(cqpb.Outgoing)
		switch {
		case proto.Unmarshal(record.Value, out) != nil || out.To == nil:
			o.env.Log().Error("a query's notification cannot be read", "id", record.Key.Position)
		case out.Publish != "":
			published = append(published, out)
		default:
			for _, n := range out.Notifications {
				items = append(items, inbox.Item{To: out.To, ID: n.Id, Name: n.Name, Content: inbox.NewContent(n, o.env.Now())})
			}
		}
	}
	if len(items) > 0 {
		o.Inbox.Append(items, func(err error) {
			if err == nil {
				o.stats.count(items)
			}
			done(err)
		})
		return
	}
	env.Each(len(published), 1, func(i int, done func(error)) { o.publish(published[i], done) }, done)
}

func (o *owner) publish(out *cqpb.Outgoing, done func(error)) {
	o.Publisher.Publish(out.Publish, out.To.User, out.Notifications, func(err error) {
		switch status.Code(err) {
		case codes.OK:
			o.stats.published += uint64(len(out.Notifications))
		case codes.InvalidArgument:
			o.stats.unpublishable += uint64(len(out.Notifications))
			o.env.Log().Warn("a query's firing cannot be published", "user", out.To.User, "error", err)
			err = nil
		}
		done(err)
	})
}
