package cq

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cqpb"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// All records of a query lie at its identifier, so they are written and moved
// together. The numbers are on disk.
const (
	definitionSpace = replica.QuerySpaces + iota
	stateSpace
	historySpace
	outgoingSpace
)

// MaxHistory is how many entries a query's history keeps. Each overwrites the
// slot of the one this far before it, so the number may only grow with care.
const MaxHistory = 500

// separator is in no user's or query's name.
const separator = "\x00"

// queryKey names a query at its owner.
type queryKey struct {
	position keyspace.ID
	name     string // the user, separator, and the query's name
}

func qualified(user, name string) string { return user + separator + name }

func keyOf(record replica.Key) queryKey { return queryKey{record.Position, record.Name} }

func (k queryKey) in(space replica.Space) replica.Key {
	return replica.Key{Position: k.position, Space: space, Name: k.name}
}

func (k queryKey) historySlot(entry uint64) replica.Key {
	return replica.Key{Position: k.position, Space: historySpace, Name: fmt.Sprint(k.name, separator, entry%MaxHistory)}
}

// lane names the queue of a query's outgoing records. The inbox and the
// subscribers each have their own, so that neither waits for the other.
func (k queryKey) lane(publishing bool) queryKey {
	if publishing {
		return queryKey{k.position, k.name + separator + "p" + separator}
	}
	return queryKey{k.position, k.name + separator + "i" + separator}
}

func laneOf(record replica.Key) queryKey {
	return queryKey{record.Position, record.Name[:strings.LastIndex(record.Name, separator)+1]}
}

// snapshot is a query as its records have it.
type snapshot struct {
	def *cqpb.Definition
	// stored is nil if there is no record; state is that as adopted by def.
	stored, state *cqpb.State
}

// neverChecked is true of a query that should not wait for its time.
func (s snapshot) neverChecked() bool { return s.state.LastCheck == nil }

var errNoQuery = status.Error(codes.NotFound, "the query is not at its owner")

// load reads a query, and reports whether it exists.
func (o *owner) load(key queryKey) (snapshot, bool) {
	var s snapshot
	record, ok := o.Records.Get(key.in(definitionSpace))
	if !ok {
		return s, false
	}
	if s.def, ok = decodeDefinition(record.Value); !ok {
		return s, false
	}
	if record, ok := o.Records.Get(key.in(stateSpace)); ok {
		if s.stored = new(cqpb.State); proto.Unmarshal(record.Value, s.stored) != nil {
			s.stored = new(cqpb.State)
		}
	}
	s.state = check.Adopt(s.def, s.stored, o.env.Now())
	return s, true
}

func decodeDefinition(data []byte) (*cqpb.Definition, bool) {
	def := new(cqpb.Definition)
	return def, proto.Unmarshal(data, def) == nil && def.Spec != nil
}

// encode is deterministic, so that equal definitions have equal bytes. It cannot
// fail: every string has been through the wire, or through validText.
func encode(m proto.Message) []byte {
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	return data
}

// write stores an outcome in one batch, which the caller may do only while this
// peer is current for the query.
func (o *owner) write(key queryKey, before snapshot, outcome check.Outcome, done func(error)) {
	batch, never := o.Records.Begin(), time.Time{}
	state := encode(outcome.State)
	// Amendments merge by their number, not by clocks: what a crashed owner wrote
	// last but never had acknowledged does not undo its successor's work.
	continues := before.stored.GetGeneration() == before.def.Generation
	if continues {
		batch.Amend(key.in(stateSpace), state, never)
	} else if !batch.Insert(key.in(stateSpace), state, never) {
		batch.Put(key.in(stateSpace), state, never)
		o.deleteHistory(batch, key)
	}
	first := outcome.State.HistoryLength - uint64(len(outcome.History))
	for i, entry := range outcome.History {
		batch.Put(key.historySlot(first+uint64(i)), encode(entry), never)
	}
	for _, out := range outgoing(before.def, outcome.Notifications) {
		batch.Put(o.freeSlot(key.lane(out.Publish != "")), encode(out), never)
	}
	o.commit(batch, done)
}

func outgoing(def *cqpb.Definition, notifications []*peercqv1.Notification) []*cqpb.Outgoing {
	if len(notifications) == 0 {
		return nil
	}
	q := def.Spec
	to, err := target.NewDestination(def.User, q.Inbox, q.Notify, q.WebhookSecret)
	if err != nil {
		// A target that only a later version knows must not cost the inbox its notification.
		to = &inboxpb.Destination{User: def.User, Inbox: q.Inbox}
	}
	list := []*cqpb.Outgoing{{To: to, Notifications: notifications}}
	changes := slices.DeleteFunc(slices.Clone(notifications), func(n *peercqv1.Notification) bool { return n.Kind != notification.KindChange })
	if q.Publish != "" && len(changes) > 0 {
		list = append(list, &cqpb.Outgoing{To: &inboxpb.Destination{User: def.User}, Publish: q.Publish, Notifications: changes})
	}
	return list
}

// purge removes what a deleted query left. Notifications that it has already
// given still go out.
func (o *owner) purge(key queryKey, done func(error)) {
	batch := o.Records.Begin()
	batch.Delete(key.in(stateSpace))
	o.deleteHistory(batch, key)
	o.commit(batch, done)
}

func (o *owner) deleteHistory(batch *replica.Batch, key queryKey) {
	var slots []replica.Key
	o.Records.Scan(replica.Range{Position: key.position, Space: historySpace, Prefix: key.name + separator}, func(record replica.Record) bool {
		slots = append(slots, record.Key)
		return true
	})
	for _, slot := range slots {
		batch.Delete(slot)
	}
}

// commit marks the changes that the watchers then hear of as this owner's own.
func (o *owner) commit(batch *replica.Batch, done func(error)) {
	o.writing = true
	batch.Commit(done)
	o.writing = false
}
