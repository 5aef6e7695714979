package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	// maxSeen bounds what a query remembers: the ids and aliases of 5,000 entries.
	maxSeen = 10_000
	// One step takes up at most so many new entries, or bytes of them. The next
	// check takes up the rest.
	maxNewEntries = 200
	maxNewBytes   = 192 << 10
)

// observeFeed tells each entry never seen before, the oldest first. The entries
// of the first check are only remembered.
func (s *step) observeFeed(seen *cqpb.Observation) {
	state := s.State
	first := state.LastChange == nil
	news, err := s.sortEntries(seen.Entries, first)
	if err != nil {
		s.fail(err.Error())
		return
	}
	s.recover(seen)
	for i, entry := range news.toTell {
		if limitReached(s.def, state, s.now) == "" {
			s.tellEntry(entry, seen, i == 0)
		}
	}
	if first || news.count > 0 {
		state.Seen = moveToEnd(state.Seen, news.present)
	}
	s.remember(seen, len(news.toTell) > 0)
	s.stopIfDue(news.stops)
}

// feedNews is what one check of a feed has brought.
type feedNews struct {
	// present holds the hashes of the ids and aliases to remember.
	present []uint64
	// count is how many new entries were taken up, and toTell those for which the
	// condition holds, which take size bytes.
	count  int
	toTell []*cqpb.FeedEntry
	size   int
	// stops says that stop.when holds for the last of them.
	stops bool
}

func (n *feedNews) full() bool { return n.stops || n.count == maxNewEntries || n.size > maxNewBytes }

// sortEntries goes through a feed from its oldest entry to its newest.
func (s *step) sortEntries(entries []*cqpb.FeedEntry, first bool) (*feedNews, error) {
	known := s.knownEntries()
	news := new(feedNews)
	for _, entry := range slices.Backward(entries) {
		id := keyspace.Sum(entry.Id)
		alias := keyspace.Sum(entry.Alias)
		isNew := !known[id] && !known[alias]
		if isNew && !first {
			if news.full() {
				s.backlog = true
				continue // not remembered, so the next check takes it up
			}
			err := s.takeEntry(news, entry)
			if err != nil {
				return nil, err
			}
		}
		news.present = append(news.present, id)
		// An alias is taken once, or each edit of a title would crowd out an older entry.
		if entry.Alias != "" && (isNew || known[alias]) {
			news.present = append(news.present, alias)
		}
	}
	return news, nil
}

// takeEntry asks the conditions about one new entry.
func (s *step) takeEntry(news *feedNews, entry *cqpb.FeedEntry) error {
	text := joinLines(entry.Title, entry.Link, entry.Text)
	holds, stops, err := s.evaluate(condition.Facts{Text: text}, false)
	if err != nil {
		return fmt.Errorf("%w, in the entry %q", err, entry.Title)
	}
	news.count++
	news.stops = stops
	if holds {
		news.toTell = append(news.toTell, entry)
		news.size += len(text) + s.overhead()
	}
	return nil
}

// overhead is what each notification repeats of the spec, in bytes.
func (s *step) overhead() int {
	size := len(s.def.Spec.Url) + len(s.def.Spec.Name)
	for name, value := range s.def.Spec.Labels {
		size += len(name) + len(value)
	}
	return size
}

// tellEntry derives the id from the entry alone, so that even the two sides of
// a partition give the same.
func (s *step) tellEntry(entry *cqpb.FeedEntry, seen *cqpb.Observation, withReport bool) {
	n := &peercqv1.Notification{
		Kind: notification.KindChange, Text: joinLines(entry.Title, entry.Link), ItemId: entry.Id,
		Fields:    map[string]string{"title": entry.Title, "link": entry.Link, "body": entry.Text},
		Condition: s.toldCondition(),
	}
	if withReport {
		n.Report = s.report(seen)
	}
	s.State.Changes++
	s.nextSequence()
	s.tell(n, "entry", entry.Id)
}

// rememberEntries makes entries known without telling them.
func (s *step) rememberEntries(entries []*cqpb.FeedEntry) {
	known := s.knownEntries()
	var unknown []uint64
	for _, entry := range slices.Backward(entries) {
		if id := keyspace.Sum(entry.Id); !known[id] {
			unknown = append(unknown, id)
			if entry.Alias != "" {
				unknown = append(unknown, keyspace.Sum(entry.Alias))
			}
		}
	}
	s.State.Seen = moveToEnd(s.State.Seen, unknown)
}

func (s *step) knownEntries() map[uint64]bool {
	known := make(map[uint64]bool, len(s.State.Seen))
	for _, id := range s.State.Seen {
		known[id] = true
	}
	return known
}

// moveToEnd keeps the entries that a feed still shows from being forgotten.
func moveToEnd(seen, present []uint64) []uint64 {
	sorted := slices.Sorted(slices.Values(present))
	seen = slices.DeleteFunc(seen, func(id uint64) bool {
		_, found := slices.BinarySearch(sorted, id)
		return found
	})
	seen = append(seen, present...)
	return seen[max(len(seen)-maxSeen, 0):]
}

func joinLines(lines ...string) string {
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
}
