package trie

import (
	"maps"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	pageBytes = 256 << 10
	// A journal starts afresh once it is this much longer than twice its records.
	journalSlack = 1024
)

// journal names the records at a split word, then each one that has changed
// since. Whoever reads it to its end has an exact copy.
type journal struct {
	id    uint64
	names []string
}

func (s *Service) restartJournal(word keyspace.ID, j *journal) {
	j.id, j.names = s.env.Rand().Uint64()|1, slices.Sorted(maps.Keys(s.holdings.recordsAt(stop{word: word})))
}

func (s *Service) noteInJournal(word keyspace.ID, name string) {
	sp := s.splitting.splits[word]
	if sp == nil {
		return
	}
	if sp.journal.names = append(sp.journal.names, name); len(sp.journal.names) > 2*len(s.holdings.recordsAt(stop{word: word}))+journalSlack {
		s.restartJournal(word, &sp.journal)
	}
}

// serveJournal runs only while this peer has every acknowledged record there.
func (s *Service) serveJournal(from rpc.Caller, req *triepb.ReadJournal, reply func(*triepb.JournalPage, error)) {
	sp := s.splitting.splits[from.Key]
	if sp == nil {
		reply(nil, status.Error(codes.NotFound, "the word is not split"))
		return
	}
	lost := s.parts.Records.Lost(from.Key)
	if lost != nil {
		// The publisher then turns to the word itself, and hears why.
		reply(nil, lost)
		return
	}
	s.warm(from.Key, int(req.Documents))
	page, end := &triepb.JournalPage{Journal: sp.journal.id}, uint64(len(sp.journal.names))
	if req.Journal == page.Journal {
		page.Offset = min(req.Offset, end)
	}
	records := s.holdings.recordsAt(stop{word: from.Key})
	for size := 0; page.Offset < end && size < pageBytes; page.Offset++ {
		name := sp.journal.names[page.Offset]
		page.Entries = append(page.Entries, &triepb.JournalEntry{Name: name, Value: records[name].value})
		size += len(name) + len(records[name].value)
	}
	page.More = page.Offset < end
	reply(page, nil)
}
