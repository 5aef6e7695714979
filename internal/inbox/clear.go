package inbox

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// Clear removes what an inbox holds now, but not what arrives meanwhile. It counts the
// notes, and their deliveries that had not been made.
func (s *Service) Clear(position keyspace.ID, done func(*inboxpb.ClearResponse, error)) {
	s.clearBatches(position, &inboxpb.ClearResponse{Rest: &inboxpb.ClearRequest{}}, done)
}

// clearBatches sends one request after another, until the owner leaves no rest.
func (s *Service) clearBatches(position keyspace.ID, total *inboxpb.ClearResponse, done func(*inboxpb.ClearResponse, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), total.Rest, func(resp *inboxpb.ClearResponse, err error) {
		total.Cleared += resp.GetCleared()
		total.Undelivered += resp.GetUndelivered()
		total.Rest = resp.GetRest()
		if total.Rest == nil {
			done(total, err)
			return
		}
		s.clearBatches(position, total, done)
	})
}

// serveClear removes as many notes as fit one commit. They leave gaps, as dropped ones
// do, but are not tallied: their user knows of them.
func (s *Service) serveClear(from rpc.Caller, req *inboxpb.ClearRequest, reply func(*inboxpb.ClearResponse, error)) {
	idx := s.peekIndex(from.Key)
	if req.Through == 0 {
		resp := &inboxpb.ClearResponse{}
		if idx.noteCount() > 0 {
			resp.Rest = &inboxpb.ClearRequest{Through: idx.lastArrival}
			reply(resp, nil)
			return
		}
		reply(resp, s.records.Lost(from.Key))
		return
	}
	notes := following(ref{}, oldestFirst, batchNotes, &idx.unread, &idx.read)
	notes = slices.DeleteFunc(notes, func(r ref) bool { return r.arrival > req.Through })
	if len(notes) == 0 {
		// What is out of reach has not been cleared.
		reply(&inboxpb.ClearResponse{}, s.records.Lost(from.Key))
		return
	}
	tx := s.records.Begin()
	counts := s.removeNotes(tx, idx, notes, false, trimBytes)
	resp := &inboxpb.ClearResponse{Cleared: uint32(counts.dropped), Undelivered: uint32(counts.droppedDeliveries)}
	// After a batch that removed nothing, the same request would never end.
	if resp.Cleared > 0 {
		resp.Rest = req
	}
	s.commitRemoval(idx, tx, func(err error) { reply(resp, err) })
}
