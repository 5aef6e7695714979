package outgoing

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// One attempt passes on at most so many records, or bytes of them.
const (
	attemptRecords = 64
	attemptBytes   = 512 << 10
)

// attempt passes on the first records of a queue. Its steps stand below in the
// order in which they run.
type attempt struct {
	*Forwarder
	queue   *queue
	records []replica.Record
	release func()
}

// then makes the callback of a step: it goes on with next, or ends at an error.
func (a *attempt) then(next func()) func(error) {
	return func(err error) {
		if err != nil {
			a.finish(err)
			return
		}
		next()
	}
}

func (a *attempt) start() { a.cfg.Records.WhenCurrent(a.queue.key.position, a.then(a.confirm)) }

// confirm waits until the records are on two disks. Nobody may be told of a
// firing that a crash could still undo.
func (a *attempt) confirm() {
	batch := a.cfg.Records.Begin()
	size := 0
	for _, s := range a.queue.waiting[:min(len(a.queue.waiting), attemptRecords)] {
		if size >= attemptBytes {
			break
		}
		stored, exists := a.cfg.Records.Get(a.queue.key.record(s.name))
		if exists {
			batch.Confirm(stored.Key)
			a.records = append(a.records, stored)
			size += len(stored.Value)
		}
	}
	batch.Commit(a.then(a.pass))
}

// pass hands the records to their receiver, which is the same for a whole queue.
func (a *attempt) pass() {
	var items []inbox.Item
	var published []*cqpb.Outgoing
	for _, stored := range a.records {
		out := new(cqpb.Outgoing)
		err := proto.Unmarshal(stored.Value, out)
		switch {
		case err != nil || out.To == nil:
			a.env.Log().Error("a query's notification cannot be read", "id", stored.Key.Position)
		case out.Publish != "":
			published = append(published, out)
		default:
			items = append(items, a.itemsOf(out)...)
		}
	}
	passed := a.then(a.awaitOwnership)
	if len(items) > 0 {
		a.appendToInbox(items, passed)
		return
	}
	env.Each(len(published), 1, func(i int, done func(error)) { a.publish(published[i], done) }, passed)
}

func (a *attempt) itemsOf(out *cqpb.Outgoing) []inbox.Item {
	items := make([]inbox.Item, len(out.Notifications))
	for i, n := range out.Notifications {
		items[i] = inbox.Item{To: out.To, ID: n.Id, Name: n.Name, Content: inbox.NewContent(n, a.env.Now())}
	}
	return items
}

func (a *attempt) appendToInbox(items []inbox.Item, done func(error)) {
	if log := a.env.Log(); log.IsDebug() {
		for _, item := range items {
			log.Debug("passing notification to inbox", "query", item.To.User+"/"+item.Name, "notification", item.ID, "inbox", item.To.Inbox)
		}
	}
	a.cfg.Inbox.Append(items, func(err error) {
		if err == nil {
			a.stats.countTold(items)
		}
		done(err)
	})
}

func (a *attempt) publish(out *cqpb.Outgoing, done func(error)) {
	a.cfg.Publisher.Publish(out.Publish, out.To.User, out.Notifications, func(err error) {
		switch status.Code(err) {
		case codes.OK:
			a.stats.published += uint64(len(out.Notifications))
		case codes.InvalidArgument:
			// Trying again cannot help, and would hold up the firings behind it.
			a.stats.unpublishable += uint64(len(out.Notifications))
			a.env.Log().Warn("a query's firing cannot be published", "user", out.To.User, "error", err)
			err = nil
		}
		done(err)
	})
}

func (a *attempt) awaitOwnership() { a.cfg.Records.WhenCurrent(a.queue.key.position, a.then(a.remove)) }

func (a *attempt) remove() {
	batch := a.cfg.Records.Begin()
	for _, stored := range a.records {
		// This deletes that version only, not a later use of the slot.
		batch.Merge(replica.Record{Key: stored.Key, Version: stored.Version, Deleted: true})
	}
	batch.Commit(a.finish)
}

func (a *attempt) finish(err error) {
	a.release()
	q := a.queue
	if err == nil {
		q.failures = 0
		a.drainAfter(0, q)
		return
	}
	q.failures++
	a.stats.failures++
	a.env.Log().Debug("cannot pass on a query's notifications yet", "id", q.key.position, "error", err)
	backoff := env.Backoff{First: a.env.Beat() / 2, Max: 8 * a.env.Beat()}
	a.drainAfter(backoff.Wait(a.env, q.failures), q)
}
