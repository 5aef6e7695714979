package executor

import (
	"cmp"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// One answer to an owner asks it to move at most so many groups.
const maxHandovers = 4096

// session is all that one owner has leased to this executor.
type session struct {
	owner  rpc.Peer
	number uint64
	// next is the sequence number of the request that is due.
	next uint64
	jobs map[uint64]*job // by epoch
	// missed counts the sweeps since the last renewal. Counting sweeps and not
	// time means that a stall here lapses nothing.
	missed int
	// handovers go to the owner with the answer to its next request.
	handovers []*cqpb.Handover
}

// serveLease applies an owner's grants and revocations, and renews its session.
func (e *Executor) serveLease(from rpc.Caller, req *cqpb.LeaseRequest, reply func(*cqpb.LeaseResponse, error)) {
	e.cfg.Alarms.NoticeJump()
	known := e.sessions[from.ID]
	s := sessionOf(from.Peer, req, known)
	if s == nil || !e.cfg.Ring.Ready() {
		reply(&cqpb.LeaseResponse{UnknownSession: true}, nil)
		return
	}
	e.sessions[from.ID] = s
	// An earlier sequence number is a repeat, which is only acknowledged.
	if req.Sequence == s.next {
		e.applyLease(s, req)
	}
	if !e.cfg.Ring.Config().PauseUpkeep {
		e.sweepSoon()
	}
	reply(&cqpb.LeaseResponse{Handovers: s.handovers, BehindSeconds: e.behindSeconds()}, nil)
	s.handovers = nil
	if known != nil && known != s {
		// The old jobs go last, so that their groups keep what they know of the source.
		e.removeJobs(known)
	}
}

// sessionOf finds or opens the session that a request belongs to. It gives nil if
// that session is over, or if a request before this one has been missed.
func sessionOf(owner rpc.Peer, req *cqpb.LeaseRequest, known *session) *session {
	order := 1
	if known != nil {
		order = cmp.Or(cmp.Compare(owner.Incarnation, known.owner.Incarnation), cmp.Compare(req.Session, known.number))
	}
	switch {
	case order > 0 && req.Sequence == 0:
		return &session{owner: owner, number: req.Session, jobs: map[uint64]*job{}}
	case order == 0 && req.Sequence <= known.next:
		return known
	}
	return nil
}

func (e *Executor) applyLease(s *session, req *cqpb.LeaseRequest) {
	s.next++
	s.missed = 0
	for _, grant := range req.Grants {
		e.addJob(s, grant)
	}
	for _, epoch := range req.Revoked {
		// A lease may be revoked before its grant was ever sent.
		if j := s.jobs[epoch]; j != nil {
			e.removeJob(j)
		}
	}
}

// sweep ends the sessions whose owners have fallen silent.
func (e *Executor) sweep() {
	for _, s := range e.sortedSessions() {
		s.missed++
		if s.missed > lease.LapseRenewals {
			e.endSession(s)
		}
	}
	if len(e.sessions) > 0 {
		e.sweepSoon()
	}
}

// ringChanged stops all checks once the peer has said goodbye: their owners
// have heard that too, and place them elsewhere.
func (e *Executor) ringChanged() {
	if e.cfg.Ring.Ready() {
		return
	}
	for _, s := range e.sortedSessions() {
		e.endSession(s)
	}
}

func (e *Executor) sortedSessions() []*session {
	return slices.SortedFunc(maps.Values(e.sessions), func(a, b *session) int { return a.owner.ID.Compare(b.owner.ID) })
}

func (e *Executor) endSession(s *session) {
	e.removeJobs(s)
	delete(e.sessions, s.owner.ID)
}

func (e *Executor) removeJobs(s *session) {
	for _, epoch := range slices.Sorted(maps.Keys(s.jobs)) {
		e.removeJob(s.jobs[epoch])
	}
}

// askForHandover has the owners of some jobs told of a peer that reaches their
// source. One that does not hear of it is asked again after the next check.
func (e *Executor) askForHandover(jobs []*job, to keyspace.ID) {
	asked := map[*session]bool{}
	for _, j := range jobs {
		s := j.session
		if j.leased() && !asked[s] && len(s.handovers) < maxHandovers {
			asked[s] = true
			s.handovers = append(s.handovers, &cqpb.Handover{Epoch: j.epoch, Peer: to.Bytes()})
		}
	}
}
