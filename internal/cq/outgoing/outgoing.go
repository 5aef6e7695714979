// Package outgoing passes a query's notifications on to the inbox, and to the
// ring's subscribers.
//
// An owner writes them as records, in the batch that holds the state which gave
// them. Whoever owns those records passes them on and then deletes them, so after
// a crash the next owner does. Their ids make it harmless to do so twice.
package outgoing

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/cq/record"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// With this many records in a queue, the query's checks wait.
const maxQueued = 1000

// So many queues are being passed on at a time.
const forwardWindow = 512

// Publisher passes a user's notifications on to the ring's subscribers, as the
// kind of item that the key publish names. Repeating a call must be harmless,
// and an InvalidArgument error final.
type Publisher interface {
	Publish(kind, user string, notifications []*peercqv1.Notification, done func(error))
}

// Inbox is what queries need of package inbox.
type Inbox interface {
	inbox.Appender
	// Admit fails, and tells the user, if they may store no more.
	Admit(to *inboxpb.Destination, name string) error
}

// Config holds a Forwarder's links.
type Config struct {
	Endpoint  *rpc.Endpoint
	Records   *replica.Records
	Inbox     Inbox
	Publisher Publisher
}

// Forwarder passes on the outgoing records that this peer owns.
type Forwarder struct {
	cfg    Config
	env    env.Env
	queues map[queueKey]*queue
	window *env.Window
	stats  stats
}

// queueKey names a queue: its records' names all begin with the prefix.
type queueKey struct {
	position keyspace.ID
	prefix   string
}

// A query has a queue for each of these, so that neither waits for the other.
// The letters are on disk.
const (
	toInbox       = "i"
	toSubscribers = "p"
)

func queueOf(query record.Key, receiver string) queueKey {
	return queueKey{query.Position, query.Name + record.Separator + receiver + record.Separator}
}

func (k queueKey) record(name string) replica.Key {
	return replica.Key{Position: k.position, Space: record.Outgoing, Name: name}
}

// queue mirrors the records that wait. It exists for as long as one is being drained.
type queue struct {
	key queueKey
	// waiting is sorted by version, which is the order of writing.
	waiting []slot
	// failures counts the attempts in a row that must be repeated.
	failures int
}

type slot struct {
	name    string
	version replica.Version
}

// New makes a forwarder. It must be called before the ring starts.
func New(cfg Config) *Forwarder {
	f := &Forwarder{cfg: cfg, env: cfg.Endpoint.Env(), queues: map[queueKey]*queue{}, window: env.NewWindow(forwardWindow)}
	cfg.Records.Watch(record.Outgoing, f.recordChanged)
	return f
}

// Stage adds a query's notifications to the batch that holds its new state.
func (f *Forwarder) Stage(batch *replica.Batch, query record.Key, def *cqpb.Definition, notifications []*peercqv1.Notification) {
	if len(notifications) == 0 {
		return
	}
	to := destinationOf(def)
	f.put(batch, queueOf(query, toInbox), &cqpb.Outgoing{To: to, Notifications: notifications})
	if def.Spec.Publish == "" {
		return
	}
	isStatus := func(n *peercqv1.Notification) bool { return n.Kind != notification.KindChange }
	changes := slices.DeleteFunc(slices.Clone(notifications), isStatus)
	if len(changes) > 0 {
		out := &cqpb.Outgoing{To: &inboxpb.Destination{User: def.User}, Publish: def.Spec.Publish, Notifications: changes}
		f.put(batch, queueOf(query, toSubscribers), out)
	}
}

func destinationOf(def *cqpb.Definition) *inboxpb.Destination {
	q := def.Spec
	to, err := target.NewDestination(def.User, q.Inbox, q.Notify, q.WebhookSecret)
	if err != nil {
		// A target that only a later version knows must not cost the inbox its notification.
		return &inboxpb.Destination{User: def.User, Inbox: q.Inbox, Muted: def.Muted}
	}
	to.Muted = def.Muted
	return to
}

func (f *Forwarder) put(batch *replica.Batch, key queueKey, out *cqpb.Outgoing) {
	batch.Put(f.freeSlot(key), record.Encode(out), time.Time{})
}

// freeSlot names a new record of a queue. Names are used again, or each firing
// would leave a tombstone; and they are this peer's alone, so that the two sides
// of a partition overwrite nothing of each other's.
func (f *Forwarder) freeSlot(key queueKey) replica.Key {
	taken := map[string]bool{}
	if q := f.queues[key]; q != nil {
		for _, s := range q.waiting {
			taken[s.name] = true
		}
	}
	for n := 0; ; n++ {
		name := fmt.Sprintf("%s%x.%d", key.prefix, f.cfg.Endpoint.Self().ID.Lo, n)
		if !taken[name] {
			return key.record(name)
		}
	}
}

// Admit fails if a query's user may store no more, and has the user told.
func (f *Forwarder) Admit(def *cqpb.Definition) error {
	return f.cfg.Inbox.Admit(destinationOf(def), def.Spec.Name)
}

// Backlogged reports whether a query must give no more notifications for now.
func (f *Forwarder) Backlogged(query record.Key) bool {
	for _, receiver := range [...]string{toInbox, toSubscribers} {
		q := f.queues[queueOf(query, receiver)]
		if q != nil && len(q.waiting) >= maxQueued {
			return true
		}
	}
	return false
}

// recordChanged keeps the queues in line with the records, whoever wrote them.
func (f *Forwarder) recordChanged(change replica.Change) {
	name := change.Key.Name
	key := queueKey{change.Key.Position, name[:strings.LastIndex(name, record.Separator)+1]}
	q := f.queues[key]
	if q == nil {
		q = &queue{key: key}
		f.queues[key] = q
		f.drainAfter(0, q)
	}
	q.waiting = slices.DeleteFunc(q.waiting, func(s slot) bool { return s.name == name })
	if change.After == nil {
		return
	}
	version := change.After.Version
	at, _ := slices.BinarySearchFunc(q.waiting, version, func(s slot, v replica.Version) int { return s.version.Compare(v) })
	q.waiting = slices.Insert(q.waiting, at, slot{name, version})
}

func (f *Forwarder) drainAfter(wait time.Duration, q *queue) {
	f.env.After(wait, func() { f.drain(q) })
}

// drain makes one attempt at a time, until the queue is empty.
func (f *Forwarder) drain(q *queue) {
	env.Assert(f.queues[q.key] == q, "a queue has one drain, which ends with it")
	if len(q.waiting) == 0 {
		delete(f.queues, q.key)
		return
	}
	f.window.Run(func(release func()) {
		a := &attempt{Forwarder: f, queue: q, release: release}
		a.start()
	})
}
