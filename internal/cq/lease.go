package cq

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

const (
	// An owner renews each session this often.
	renewBeats = 4
	// An executor lets a session lapse after missing so many renewals, and an
	// owner gives an executor up after as long a silence.
	lapseRenewals = 4

	// One request holds at most so many grants, revocations and bytes.
	leaseGrants  = 512
	leaseRevokes = 8192
	leaseBytes   = 1 << 20
)

// session is all that an owner has leased to one executor. Changes go over in
// order, one request at a time, so the two agree without ever comparing lists.
// Any doubt ends the session, and its queries are placed anew.
type session struct {
	executor         rpc.Peer
	number, sequence uint64
	leases           map[uint64]*owned // by epoch
	// The epochs that the executor has yet to hear of.
	granted, revoked []uint64
	sending          bool
	flush            func()
	renewal          env.Timer
}

func (o *owner) nextEpoch() uint64 {
	o.lastEpoch++
	return o.lastEpoch
}

func (o *owner) sessionWith(executor rpc.Peer) *session {
	s := o.sessions[executor.ID]
	if s == nil {
		s = &session{executor: executor, number: o.nextEpoch(), leases: map[uint64]*owned{}}
		s.flush = env.Coalesce(o.env, 0, func() { o.send(s) })
		o.sessions[executor.ID] = s
	}
	return s
}

// grant leases q under a new epoch, which fences the old one from now on.
func (o *owner) grant(s *session, q *owned) {
	o.revoke(s, q)
	q.epoch, q.observed = o.nextEpoch(), 0
	s.leases[q.epoch], s.granted = q, append(s.granted, q.epoch)
	s.flush()
}

func (o *owner) revoke(s *session, q *owned) {
	if q.epoch != 0 {
		delete(s.leases, q.epoch)
		s.revoked, q.epoch = append(s.revoked, q.epoch), 0
		s.flush()
	}
}

func (o *owner) send(s *session) {
	if s.sending || o.sessions[s.executor.ID] != s {
		return
	}
	if s.renewal != nil {
		s.renewal.Stop()
	}
	req := o.nextRequest(s)
	s.sending = true
	dest := rpc.To(s.executor).Within(o.beats(renewBeats * lapseRenewals))
	rpc.Call(o.Endpoint, dest, req, func(resp *cqpb.LeaseResponse, err error) {
		s.sending = false
		switch {
		case o.sessions[s.executor.ID] != s:
		case err != nil || resp.UnknownSession:
			o.endSession(s)
		case len(s.granted)+len(s.revoked) > 0:
			s.flush()
		case len(s.leases) == 0:
			delete(o.sessions, s.executor.ID)
		case o.upkeep():
			s.renewal = o.env.After(o.beats(renewBeats), s.flush)
		}
	})
}

func (o *owner) nextRequest(s *session) *cqpb.LeaseRequest {
	req := &cqpb.LeaseRequest{Session: s.number, Sequence: s.sequence}
	s.sequence++
	for size := 0; len(s.granted) > 0 && len(req.Grants) < leaseGrants && size < leaseBytes; s.granted = s.granted[1:] {
		q := s.leases[s.granted[0]]
		if q == nil {
			continue
		}
		if now, ok := o.load(q.key); ok {
			grant := &cqpb.Grant{
				Epoch: q.epoch, Spec: spec.Executed(now.def.Spec), Settled: now.state.Settled,
				Pending: now.neverChecked(), GapSeconds: uint32(o.gap(now.state) / time.Second),
			}
			req.Grants, size = append(req.Grants, grant), size+proto.Size(grant)
		}
	}
	n := min(len(s.revoked), leaseRevokes)
	req.Revoked, s.revoked = s.revoked[:n], s.revoked[n:]
	if len(s.granted)+len(s.revoked) == 0 {
		s.granted, s.revoked = nil, nil
	}
	return req
}

func (o *owner) endSession(s *session) {
	delete(o.sessions, s.executor.ID)
	o.stats.sessionsEnded++
	// An empty session in its place spares a live executor the wait for the lapse.
	o.Endpoint.Tell(rpc.To(s.executor), &cqpb.LeaseRequest{Session: o.nextEpoch()})
	for _, epoch := range slices.Sorted(maps.Keys(s.leases)) {
		q := s.leases[epoch]
		if q.epoch = 0; q.group.session == s {
			q.group.session = nil
			o.enqueue(q.group)
		}
	}
}

// ringChanged takes back what ran on peers that are gone, and has all placements
// looked at again (section 3.4).
func (o *owner) ringChanged() {
	for _, id := range slices.SortedFunc(maps.Keys(o.sessions), keyspace.ID.Compare) {
		s := o.sessions[id]
		if now, ok := o.Ring.View().Peer(id); o.Ring.Ready() && (!ok || now.Incarnation > s.executor.Incarnation) {
			o.endSession(s)
		}
	}
	o.reviewSoon()
}
