// Package named keeps the targets that users have given a name, and says what
// their settings mean.
//
// Each target is a replicated record. All of one user's lie at one position, and
// are bounded so that one request reads them all (store.go). A subscription holds
// only the name. The inbox looks it up when it delivers, so a changed target takes
// effect for the deliveries that still wait.
//
// The rest is pure: which targets serve a subscription (set.go), when they are
// quiet (quiet.go), and what a valid one looks like (check.go).
package named

import (
	"cmp"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/target"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// MaxTargets bounds one user's targets.
	MaxTargets = 100
	// maxRecord bounds an encoded target. The limits of Check stay below it, and
	// MaxTargets of this size fit into one answer of package replica.
	maxRecord = 10_000

	// Lease is how long an inbox may go by what it has read of a user's targets,
	// from when it asked. A change is reported only after as long again, so that it
	// holds for every notification that follows.
	Lease = 500 * time.Millisecond

	// Space holds the targets. It is the last of the inbox's spaces.
	Space = replica.InboxSpaces + 15
)

// Position is where a user's targets lie on the ring.
func Position(user string) keyspace.ID { return keyspace.Hash("targets", user) }

// ReadAll fetches a user's targets from their owner, from any peer. It runs done
// later, never before it returns. An error must not be taken to mean that there are
// none. With errcode.Lost it gives those that have been saved since the loss.
func ReadAll(records *replica.Records, user string, done func(Set, error)) {
	readAfter(records, replica.Range{Position: Position(user), Space: Space}, nil, done)
}

// readAfter adds the rest of a range to found. It takes a second request only when
// both sides of a partition have added targets, and so have passed MaxTargets.
func readAfter(records *replica.Records, rest replica.Range, found Set, done func(Set, error)) {
	records.List(rest, MaxTargets, func(page []replica.Record, more bool, err error) {
		if err != nil && !errcode.IsLost(err) {
			done(nil, err)
			return
		}
		for _, record := range page {
			t := &peercqv1.Target{}
			err := proto.Unmarshal(record.Value, t)
			if err != nil {
				done(nil, status.Errorf(codes.DataLoss, "the stored target %q does not decode; remove it and add it again", record.Key.Name))
				return
			}
			found = append(found, t)
			rest.After = record.Key.Name
		}
		if more && len(page) > 0 {
			readAfter(records, rest, found, done)
			return
		}
		done(found, err)
	})
}

// Store changes users' targets. It is used on the loop.
type Store struct {
	endpoint *rpc.Endpoint
	records  *replica.Records
}

// New makes the store, and has it serve the positions that this peer owns.
func New(endpoint *rpc.Endpoint, records *replica.Records) *Store {
	s := &Store{endpoint: endpoint, records: records}
	replica.Serve(records, s.serveChange)
	return s
}

// Put stores a target in place of any of that name. It fails with InvalidArgument
// if Check does, and with ResourceExhausted if the user has too many.
func (s *Store) Put(user string, t *peercqv1.Target, done func(error)) {
	value, err := encode(t)
	if err != nil {
		s.endpoint.Env().After(0, func() { done(status.Error(codes.InvalidArgument, err.Error())) })
		return
	}
	s.change(user, t.Name, value, done)
}

func encode(t *peercqv1.Target) ([]byte, error) {
	err := Check(t)
	if err != nil {
		return nil, err
	}
	// Fields that this version does not know could have any size.
	known := proto.CloneOf(t)
	known.ProtoReflect().SetUnknown(nil)
	return proto.MarshalOptions{Deterministic: true}.Marshal(known)
}

// Delete removes a target, or fails with NotFound.
func (s *Store) Delete(user, name string, done func(error)) { s.change(user, name, nil, done) }

func (s *Store) change(user, name string, value []byte, done func(error)) {
	s.records.Stamped(func(version replica.Version, done func(uint64, error)) {
		req := &inboxpb.ChangeTargetRequest{Name: name, Target: value, Generation: version.Generation, Origin: version.Origin}
		rpc.Call(s.endpoint, rpc.Owner(Position(user)), req, func(resp *inboxpb.ChangeTargetResponse, err error) {
			done(resp.GetSupersededBy(), err)
		})
	}, func(err error) {
		if err != nil {
			done(err)
			return
		}
		s.endpoint.Env().After(Lease, func() { done(nil) })
	})
}

// serveChange runs at the owner, which alone can count a user's targets and add
// one in a single step.
func (s *Store) serveChange(from rpc.Caller, req *inboxpb.ChangeTargetRequest, reply func(*inboxpb.ChangeTargetResponse, error)) {
	if !target.IsName(req.Name) || len(req.Target) > maxRecord || req.Generation == 0 || req.Generation >= 1<<62 {
		reply(nil, s.endpoint.Malformed("a target without a proper name, size or version"))
		return
	}
	record := replica.Record{
		Key:     replica.Key{Position: from.Key, Space: Space, Name: req.Name},
		Value:   req.Target,
		Version: replica.Version{Generation: req.Generation, Origin: req.Origin},
		Deleted: len(req.Target) == 0,
	}
	err := s.admit(record)
	if err != nil {
		reply(nil, err)
		return
	}
	batch := s.records.Begin()
	standing := batch.Merge(record)
	resp := &inboxpb.ChangeTargetResponse{}
	if standing.Version != record.Version {
		resp.SupersededBy = standing.Version.Generation
	}
	batch.Commit(func(err error) { reply(resp, err) })
}

// admit refuses to remove what is not there, and to add one target too many.
func (s *Store) admit(change replica.Record) error {
	var stored replica.Record
	exists := false
	count := 0
	s.records.Scan(replica.Range{Position: change.Key.Position, Space: Space, Hidden: true}, func(record replica.Record) bool {
		if !record.Deleted {
			count++
		}
		if record.Key == change.Key {
			stored = record
			exists = !record.Deleted
		}
		return true
	})
	isRepeat := stored.Version == change.Version
	switch {
	case exists || isRepeat:
		return nil
	case change.Deleted:
		return cmp.Or(s.records.Lost(change.Key.Position), status.Errorf(codes.NotFound, "target %q: not found", change.Key.Name))
	case count >= MaxTargets:
		return status.Errorf(codes.ResourceExhausted, "a user may have %d targets; remove one first", MaxTargets)
	}
	return nil
}
