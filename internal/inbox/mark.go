package inbox

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// MarkRead marks notes as read, and counts those that were not yet.
func (s *Service) MarkRead(position keyspace.ID, ids []string, done func(marked int, err error)) {
	s.markBatches(position, &inboxpb.MarkRequest{Ids: ids}, 0, done)
}

// MarkAllRead marks what an inbox holds now, but not what arrives meanwhile.
func (s *Service) MarkAllRead(position keyspace.ID, done func(marked int, err error)) {
	s.markBatches(position, &inboxpb.MarkRequest{Through: math.MaxInt64}, 0, done)
}

// markBatches sends one request after another, until the owner leaves no rest.
func (s *Service) markBatches(position keyspace.ID, req *inboxpb.MarkRequest, marked int, done func(int, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), req, func(resp *inboxpb.MarkResponse, err error) {
		marked += int(resp.GetMarked())
		if resp.GetRest() == nil {
			done(marked, err)
			return
		}
		s.markBatches(position, resp.Rest, marked, done)
	})
}

// serveMark marks as many notes as fit one commit, and answers with the request
// that would mark the rest.
func (s *Service) serveMark(from rpc.Caller, req *inboxpb.MarkRequest, reply func(*inboxpb.MarkResponse, error)) {
	idx := s.peekIndex(from.Key)
	ids := req.Ids
	// The first request of a MarkAllRead fixes the last arrival that it covers.
	through := min(req.Through, idx.lastArrival)
	markingAll := through > 0
	if markingAll {
		// One more than a batch shows whether there is a rest.
		for _, r := range idx.unread.oldest(batchNotes + 1) {
			if r.arrival <= through {
				ids = append(ids, r.id.String())
			}
		}
	}

	tx := s.records.Begin()
	marked, examined := s.markNotes(tx, idx, ids)
	resp := &inboxpb.MarkResponse{Marked: marked}
	if examined < len(ids) {
		if !markingAll {
			resp.Rest = &inboxpb.MarkRequest{Ids: ids[examined:]}
		} else if marked > 0 {
			// After a batch that marked nothing, the same request would never end.
			resp.Rest = &inboxpb.MarkRequest{Through: through}
		}
	}
	lost := s.records.Lost(from.Key)
	isUnknown := func(id string) bool { return s.get(replica.Key{Position: from.Key, Space: noteSpace, Name: id}) == nil }
	if lost != nil && (resp.Rest != nil || req.Through == 0 && !slices.ContainsFunc(ids, isUnknown)) {
		lost = nil
	}
	tx.Commit(func(err error) { reply(resp, cmp.Or(err, lost)) })
}

// markNotes adds read marks to tx until it is full. It counts the notes that it
// marked, and the ids that it went through.
func (s *Service) markNotes(tx *replica.Batch, idx *index, ids []string) (marked uint32, examined int) {
	ids = ids[:min(len(ids), batchNotes)]
	// The store does not show tx's writes yet, and an id may be given twice.
	markedNow := make(map[string]bool, len(ids))
	size := 0
	for _, id := range ids {
		if size >= batchBytes {
			break
		}
		examined++
		key := replica.Key{Position: idx.position, Space: noteSpace, Name: id}
		value := s.get(key)
		size += len(value)
		note := decode[inboxpb.Note](value)
		if note == nil || note.Read || markedNow[id] {
			// An earlier mark may have reached this peer's disk only.
			tx.Confirm(key)
			continue
		}
		note.Read = true
		tx.Amend(key, encode(note), s.expiryOnceRead(idx, id, note))
		markedNow[id] = true
		marked++
	}
	return marked, examined
}

// expiryOnceRead is when a note that is read now goes. One that a target still waits
// for stays as long as if it were unread, since its delivery may be held for weeks.
func (s *Service) expiryOnceRead(idx *index, id string, note *inboxpb.Note) time.Time {
	expires := s.env.Now().Add(s.config.KeepRead)
	if note.Targets == 0 {
		return expires
	}
	next := following(lastAt(note.Arrival-1), oldestFirst, 1, &idx.pending)
	ifUnread := time.UnixMicro(note.Arrival).Add(s.config.KeepUnread)
	if len(next) > 0 && next[0].id.String() == id && ifUnread.After(expires) {
		return ifUnread
	}
	return expires
}
