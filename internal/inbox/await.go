package inbox

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// Await is a long poll. It gets the unread notes that follow an earlier page of
// its own, which may take a moment and still be empty. With no earlier page it
// answers at once. Unread notes may come again after the inbox has moved, but none
// is skipped.
func (s *Service) Await(position keyspace.ID, last *inboxpb.Page, done func(*inboxpb.Page, error)) {
	req := &inboxpb.AwaitRequest{Cursor: last.GetCursor(), Generation: last.GetGeneration(), Impatient: last == nil}
	rpc.Call(s.endpoint, rpc.Owner(position), req, done)
}

// watcher is an AwaitRequest that has not been answered yet.
type watcher struct {
	// after is the last note that the reader has seen. It counts only while
	// generation is still the index's.
	after      ref
	generation uint64
	// reply is nil once the request has been answered.
	reply func(*inboxpb.Page, error)
	// timeout ends the wait with an empty page.
	timeout env.Timer
}

func (s *Service) serveAwait(from rpc.Caller, req *inboxpb.AwaitRequest, reply func(*inboxpb.Page, error)) {
	after, err := parseCursor(req.Cursor)
	if err != nil {
		reply(nil, err)
		return
	}
	idx := s.openIndex(from.Key)
	w := &watcher{after: after, generation: req.Generation, reply: reply}
	news := idx.newsFor(w)
	if len(news) > 0 || req.Impatient {
		s.answerWatcher(idx, w, news)
		s.scheduleUpkeep(idx)
		return
	}
	idx.watchers = append(idx.watchers, w)
	// An answer within the beat keeps the caller from suspecting this peer.
	w.timeout = s.env.After(s.env.Beat()*3/4, func() { s.timeOutWatcher(idx, w) })
}

// cursorOf is the ref after which a watcher goes on.
func (idx *index) cursorOf(w *watcher) ref {
	if w.generation != idx.generation {
		// Its own cursor might skip a note, so it starts again.
		return ref{}
	}
	return w.after
}

// newsFor lists the next unread notes that a watcher has not seen.
func (idx *index) newsFor(w *watcher) []ref {
	return following(idx.cursorOf(w), oldestFirst, batchNotes, &idx.unread)
}

// wakeWatchers answers those for whom there is news.
func (s *Service) wakeWatchers(idx *index) {
	for _, w := range idx.watchers {
		news := idx.newsFor(w)
		if len(news) > 0 {
			s.answerWatcher(idx, w, news)
			w.timeout.Stop()
		}
	}
	idx.watchers = slices.DeleteFunc(idx.watchers, (*watcher).isAnswered)
}

func (s *Service) timeOutWatcher(idx *index, w *watcher) {
	s.answerWatcher(idx, w, idx.newsFor(w))
	idx.watchers = slices.DeleteFunc(idx.watchers, (*watcher).isAnswered)
	s.scheduleUpkeep(idx)
}

// answerWatcher replies with a page of the news, which may be none.
func (s *Service) answerWatcher(idx *index, w *watcher, news []ref) {
	env.Assert(!w.isAnswered(), "a watcher is answered once")
	page, examined := s.loadPage(idx, news, batchNotes, "")
	last := idx.cursorOf(w)
	if examined > 0 {
		last = news[examined-1]
	}
	if idx.furthestCursor.before(last) {
		idx.furthestCursor = last
	}
	page.Cursor = last.cursor()
	page.Generation = idx.generation
	w.reply(page, nil)
	w.reply = nil
}

func (w *watcher) isAnswered() bool { return w.reply == nil }
