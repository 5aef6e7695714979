package owner

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/cq/check"
	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/cq/spec"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// One request holds at most so many grants, revocations and bytes.
const (
	requestGrants  = 512
	requestRevokes = 8192
	requestBytes   = 1 << 20
)

// session is all that an owner has leased to one executor. Changes go over in
// order, one request at a time, so the two agree without ever comparing lists.
// Any doubt ends the session, and its queries are placed anew.
type session struct {
	executor rpc.Peer
	number   uint64
	// distant is set if the executor was beyond the view, as one with a rare ability
	// may be. Only its silence then shows that it is gone.
	distant bool
	// sequence is the number of the next request.
	sequence uint64
	leases   map[uint64]*query // by epoch
	// granted and revoked are the epochs that the executor has yet to hear of.
	granted, revoked []uint64
	// sending is set while a request awaits its answer.
	sending bool
	// sendSoon has the changes of this turn of the loop sent together.
	sendSoon func()
	renewal  env.Timer
}

func (s *session) hasNews() bool { return len(s.granted)+len(s.revoked) > 0 }

// nextEpoch numbers both leases and sessions.
func (o *Owner) nextEpoch() uint64 {
	o.lastEpoch++
	return o.lastEpoch
}

func (o *Owner) sessionWith(executor rpc.Peer) *session {
	s := o.sessions[executor.ID]
	if s == nil {
		s = &session{executor: executor, number: o.nextEpoch(), leases: map[uint64]*query{}}
		s.distant = !o.ring.Alive(executor.ID)
		s.sendSoon = env.Coalesce(o.env, 0, func() { o.send(s) })
		o.sessions[executor.ID] = s
	}
	return s
}

func (o *Owner) isOpen(s *session) bool { return o.sessions[s.executor.ID] == s }

// grant leases q under a new epoch, which fences the old one from now on.
func (o *Owner) grant(s *session, q *query) {
	env.Assert(o.isOpen(s), "leases are granted in open sessions")
	o.revoke(s, q)
	q.epoch = o.nextEpoch()
	q.observed = 0
	s.leases[q.epoch] = q
	s.granted = append(s.granted, q.epoch)
	s.sendSoon()
	if log := o.env.Log(); log.IsDebug() {
		log.Debug("query leased", "query", q.key.String(), "executor", s.executor.Address, "lease", q.epoch)
	}
}

func (o *Owner) revoke(s *session, q *query) {
	if q.epoch == 0 {
		return
	}
	env.Assert(s.leases[q.epoch] == q, "a query's lease is in its group's session")
	delete(s.leases, q.epoch)
	s.revoked = append(s.revoked, q.epoch)
	q.epoch = 0
	s.sendSoon()
}

// send tells the executor what has changed. Any request renews all leases.
func (o *Owner) send(s *session) {
	if s.sending || !o.isOpen(s) {
		return
	}
	if s.renewal != nil {
		s.renewal.Stop()
	}
	s.sending = true
	executor := rpc.To(s.executor).Within(o.beats(lease.RenewBeats * lease.LapseRenewals))
	rpc.Call(o.cfg.Endpoint, executor, o.nextRequest(s), func(resp *cqpb.LeaseResponse, err error) {
		s.sending = false
		o.sent(s, resp, err)
	})
}

func (o *Owner) nextRequest(s *session) *cqpb.LeaseRequest {
	req := &cqpb.LeaseRequest{Session: s.number, Sequence: s.sequence}
	s.sequence++
	size := 0
	for len(s.granted) > 0 && len(req.Grants) < requestGrants && size < requestBytes {
		grant := o.describeGrant(s, s.granted[0])
		s.granted = s.granted[1:]
		if grant != nil {
			req.Grants = append(req.Grants, grant)
			size += proto.Size(grant)
		}
	}
	n := min(len(s.revoked), requestRevokes)
	req.Revoked = s.revoked[:n]
	s.revoked = s.revoked[n:]
	if !s.hasNews() {
		// Give back the memory that a large move took.
		s.granted = nil
		s.revoked = nil
	}
	return req
}

// describeGrant gives nil for a lease that has ended before it could be sent.
func (o *Owner) describeGrant(s *session, epoch uint64) *cqpb.Grant {
	q := s.leases[epoch]
	if q == nil {
		return nil
	}
	now, exists := o.load(q.key)
	if !exists {
		return nil
	}
	grant := &cqpb.Grant{
		Epoch:      epoch,
		Spec:       spec.Executed(now.def.Spec),
		Settled:    now.state.Settled,
		Pending:    now.checkAtOnce(),
		GapSeconds: uint32(o.gap(now.state) / time.Second),
		User:       now.def.User,
		Failures:   check.Failures(now.state),
		Product:    now.state.Product,
	}
	grant.Pending = grant.Pending || q.missed && grant.Failures > 0
	q.missed = false
	if q.fewWitnesses {
		grant.Settled = 0
	}
	o.nameRules(grant, now.state)
	if grant.Failures > 0 {
		grant.FailedSecondsAgo = uint32(max(o.env.Now().Sub(now.state.LastCheck.AsTime()), 0) / time.Second)
	}
	return grant
}

// sent decides what follows the executor's answer, or its silence.
func (o *Owner) sent(s *session, resp *cqpb.LeaseResponse, err error) {
	if !o.isOpen(s) {
		return
	}
	o.heardBehind(resp.GetBehindSeconds())
	for _, handover := range resp.GetHandovers() {
		to, named := keyspace.FromBytes(handover.Peer)
		if q := s.leases[handover.Epoch]; q != nil && named {
			o.handOver(q.group, to)
		}
	}
	switch {
	case err != nil || resp.UnknownSession:
		o.endSession(s)
	case s.hasNews():
		s.sendSoon()
	case len(s.leases) == 0:
		delete(o.sessions, s.executor.ID)
	case o.upkeep():
		s.renewal = o.env.After(o.beats(lease.RenewBeats), s.sendSoon)
	}
}

// endSession takes back all of an executor's queries, to be placed anew.
func (o *Owner) endSession(s *session) {
	delete(o.sessions, s.executor.ID)
	o.stats.sessionsEnded++
	// An empty session in its place spares a live executor the wait for the lapse.
	o.cfg.Endpoint.Tell(rpc.To(s.executor), &cqpb.LeaseRequest{Session: o.nextEpoch()})
	for _, epoch := range slices.Sorted(maps.Keys(s.leases)) {
		q := s.leases[epoch]
		q.epoch = 0
		if q.group.session == s {
			q.group.session = nil
			q.group.unplacedSince = o.uptime()
			o.enqueue(q.group)
		}
		o.leaseChanged(q, leaseLost)
	}
}

// ringChanged takes back what ran on peers that are gone or have restarted, and
// has all placements looked at again (section 3.4).
func (o *Owner) ringChanged() {
	for _, id := range slices.SortedFunc(maps.Keys(o.sessions), keyspace.ID.Compare) {
		s := o.sessions[id]
		now, inView := o.ring.View().Peer(id)
		gone := !inView && !s.distant || now.Incarnation > s.executor.Incarnation
		if gone && o.ring.Ready() {
			o.endSession(s)
		}
	}
	o.reviewSoon()
}
