package inbox

import (
	"math"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// MarkRead marks notes as read, and counts those that were not yet.
func (s *Service) MarkRead(at keyspace.ID, ids []string, done func(marked int, err error)) {
	s.mark(at, &inboxpb.MarkRequest{Ids: ids}, 0, done)
}

// MarkAllRead marks what an inbox holds now, but not what arrives meanwhile.
func (s *Service) MarkAllRead(at keyspace.ID, done func(marked int, err error)) {
	s.mark(at, &inboxpb.MarkRequest{Through: math.MaxInt64}, 0, done)
}

func (s *Service) mark(at keyspace.ID, req *inboxpb.MarkRequest, marked int, done func(int, error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), req, func(resp *inboxpb.MarkResponse, err error) {
		if marked += int(resp.GetMarked()); resp.GetRest() != nil {
			s.mark(at, resp.Rest, marked, done)
		} else {
			done(marked, err)
		}
	})
}

func (s *Service) serveMark(from rpc.Caller, req *inboxpb.MarkRequest, reply func(*inboxpb.MarkResponse, error)) {
	b, ids := s.peek(from.Key), req.Ids
	through := min(req.Through, b.lastArrival)
	if through > 0 {
		for _, r := range following(ref{}, false, batchNotes+1, &b.unread) {
			if r.arrival <= through {
				ids = append(ids, r.id.String())
			}
		}
	}
	tx, resp, examined := s.records.Begin(), new(inboxpb.MarkResponse), 0
	seen := make(map[string]bool, min(len(ids), batchNotes))
	for size := 0; examined < min(len(ids), batchNotes) && size < batchBytes; examined++ {
		key := replica.Key{Position: b.at, Space: noteSpace, Name: ids[examined]}
		value := s.get(key)
		size += len(value)
		if note := decode[inboxpb.Note](value); note != nil && !note.Read && !seen[key.Name] {
			note.Read, seen[key.Name] = true, true
			tx.Amend(key, encode(note), s.env.Now().Add(s.config.KeepRead))
			resp.Marked++
		} else {
			tx.Confirm(key)
		}
	}
	switch {
	case examined == len(ids):
	case through <= 0:
		resp.Rest = &inboxpb.MarkRequest{Ids: ids[examined:]}
	case resp.Marked > 0:
		resp.Rest = &inboxpb.MarkRequest{Through: through}
	}
	tx.Commit(func(err error) { reply(resp, err) })
}
