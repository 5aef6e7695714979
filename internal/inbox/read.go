package inbox

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// Count says what an inbox holds.
func (s *Service) Count(at keyspace.ID, done func(*inboxpb.Counts, error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), new(inboxpb.CountRequest), done)
}

func (s *Service) serveCount(from rpc.Caller, _ *inboxpb.CountRequest, reply func(*inboxpb.Counts, error)) {
	b := s.peek(from.Key)
	reply(&inboxpb.Counts{
		Read: uint32(b.read.len()), Unread: uint32(b.unread.len()), Capacity: uint32(s.config.Capacity),
		Pending: uint32(b.pending.len()), Failed: uint32(b.failed.len()), Tally: b.tally.proto(),
	}, nil)
}

// List gets one page of an inbox.
func (s *Service) List(at keyspace.ID, req *inboxpb.ListRequest, done func(*inboxpb.Page, error)) {
	rpc.Call(s.endpoint, rpc.Owner(at), req, done)
}

func (s *Service) serveList(from rpc.Caller, req *inboxpb.ListRequest, reply func(*inboxpb.Page, error)) {
	after, err := parseCursor(req.Cursor)
	if err != nil {
		reply(nil, err)
		return
	}
	b := s.peek(from.Key)
	sets := []*refs{&b.unread, &b.read}
	if req.UnreadOnly {
		sets = sets[:1]
	}
	limit := pageLimit(req.Limit)
	examine := limit
	if req.Name != "" {
		examine = batchNotes
	}
	// One more shows whether there is a next page.
	found := following(after, req.NewestFirst, examine+1, sets...)
	page, examined := s.load(b, found[:min(examine, len(found))], limit, req.Name)
	if examined < len(found) {
		page.Cursor = found[examined-1].cursor()
	}
	reply(page, nil)
}

func pageLimit(asked uint32) int { return int(min(max(asked, 1), batchNotes)) }

// load fills a page with the first of some notes, or with those among them
// that have a name. It also says how many it went through.
func (s *Service) load(b *box, notes []ref, limit int, name string) (page *inboxpb.Page, examined int) {
	page = &inboxpb.Page{Tally: b.tally.proto()}
	for size := 0; examined < len(notes) && len(page.Notes) < limit && size < batchBytes; examined++ {
		key := b.noteKey(notes[examined])
		value := s.get(key)
		size += len(value)
		if value != nil && !b.cameBack(value) && (name == "" || decode[inboxpb.Note](value).GetName() == name) {
			page.Notes = append(page.Notes, &inboxpb.Page_Entry{Id: key.Name, Note: value})
		}
	}
	return page, examined
}

// Await gets the unread notes that follow an earlier page of its own, which may
// take a moment and still be empty. With no earlier page it answers at once.
// Unread notes may come again after the inbox has moved, but none is skipped.
func (s *Service) Await(at keyspace.ID, last *inboxpb.Page, done func(*inboxpb.Page, error)) {
	req := &inboxpb.AwaitRequest{Cursor: last.GetCursor(), Generation: last.GetGeneration(), Impatient: last == nil}
	rpc.Call(s.endpoint, rpc.Owner(at), req, done)
}

// watcher is an AwaitRequest that has found nothing yet.
type watcher struct {
	after      ref
	generation uint64
	reply      func(*inboxpb.Page, error)
	timer      env.Timer
}

func (s *Service) serveAwait(from rpc.Caller, req *inboxpb.AwaitRequest, reply func(*inboxpb.Page, error)) {
	after, err := parseCursor(req.Cursor)
	if err != nil {
		reply(nil, err)
		return
	}
	b, w := s.box(from.Key), &watcher{after: after, generation: req.Generation, reply: reply}
	if s.answer(b, w, req.Impatient) {
		s.tend(b)
		return
	}
	b.watchers = append(b.watchers, w)
	// An answer within the beat keeps the caller from suspecting this peer.
	w.timer = s.env.After(s.env.Beat()*3/4, func() {
		b.watchers = slices.DeleteFunc(b.watchers, func(other *watcher) bool { return other == w })
		s.answer(b, w, true)
		s.tend(b)
	})
}

// answer replies to a watcher if there is news for it, or if it must.
func (s *Service) answer(b *box, w *watcher, must bool) bool {
	if w.generation != b.generation {
		w.after, w.generation = ref{}, b.generation
	}
	found := following(w.after, false, batchNotes, &b.unread)
	if len(found) == 0 && !must {
		return false
	}
	page, examined := s.load(b, found, batchNotes, "")
	if examined > 0 {
		w.after = found[examined-1]
	}
	if b.served.before(w.after) {
		b.served = w.after
	}
	page.Cursor, page.Generation = w.after.cursor(), b.generation
	w.reply(page, nil)
	return true
}

func (s *Service) wakeWatchers(b *box) {
	b.watchers = slices.DeleteFunc(b.watchers, func(w *watcher) bool {
		answered := s.answer(b, w, false)
		if answered {
			w.timer.Stop()
		}
		return answered
	})
}
