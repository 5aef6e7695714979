package inbox

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// Count says what an inbox holds.
func (s *Service) Count(position keyspace.ID, done func(*inboxpb.Counts, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), new(inboxpb.CountRequest), done)
}

func (s *Service) serveCount(from rpc.Caller, _ *inboxpb.CountRequest, reply func(*inboxpb.Counts, error)) {
	idx := s.peekIndex(from.Key)
	counts := &inboxpb.Counts{
		Read:     uint32(idx.read.len()),
		Unread:   uint32(idx.unread.len()),
		Capacity: uint32(s.config.Capacity),
		Pending:  uint32(idx.pending.len()),
		Failed:   uint32(idx.failed.len()),
		Tally:    idx.tally.proto(),
	}
	reply(counts, s.records.Lost(from.Key))
}

// List gets one page of an inbox.
func (s *Service) List(position keyspace.ID, req *inboxpb.ListRequest, done func(*inboxpb.Page, error)) {
	rpc.Call(s.endpoint, rpc.Owner(position), req, done)
}

func (s *Service) serveList(from rpc.Caller, req *inboxpb.ListRequest, reply func(*inboxpb.Page, error)) {
	after, err := parseCursor(req.Cursor)
	if err != nil {
		reply(nil, err)
		return
	}
	idx := s.peekIndex(from.Key)
	sets := []*refs{&idx.unread}
	if !req.UnreadOnly {
		sets = append(sets, &idx.read)
	}
	direction := oldestFirst
	if req.NewestFirst {
		direction = newestFirst
	}
	limit := pageLimit(req.Limit)
	toExamine := limit
	if req.Name != "" {
		// The index holds no names, so many notes may be read to find a few.
		toExamine = batchNotes
	}
	// One more shows whether there is a next page.
	found := following(after, direction, toExamine+1, sets...)
	page, examined := s.loadPage(idx, found[:min(toExamine, len(found))], limit, req.Name)
	if examined < len(found) {
		env.Assert(examined > 0, "every page of a listing makes progress")
		page.Cursor = found[examined-1].cursor()
	}
	page.Lost = errcode.LostText(s.records.Lost(from.Key))
	reply(page, nil)
}

// pageLimit brings the size that a reader asked for within bounds.
func pageLimit(asked uint32) int { return int(min(max(asked, 1), batchNotes)) }

// loadPage fills a page with up to limit of some notes. If name is not empty, it
// takes only that subscription's. It also says how many notes it went through.
func (s *Service) loadPage(idx *index, notes []ref, limit int, name string) (page *inboxpb.Page, examined int) {
	page = &inboxpb.Page{Tally: idx.tally.proto()}
	size := 0
	for _, r := range notes {
		if len(page.Notes) >= limit || size >= batchBytes {
			break
		}
		examined++
		key := idx.noteKey(r)
		value := s.get(key)
		size += len(value)
		if value == nil || idx.isResurrected(value) {
			continue
		}
		if name != "" && decode[inboxpb.Note](value).GetName() != name {
			continue
		}
		page.Notes = append(page.Notes, &inboxpb.Page_Entry{Id: key.Name, Note: value})
	}
	return page, examined
}
