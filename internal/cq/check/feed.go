package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/cq/condition"
	"github.com/peercq/peercq/internal/inbox/notification"
	"github.com/peercq/peercq/internal/wire/cqpb"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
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
	if first || news.count > 0 || news.renamed {
		state.Seen = moveToEnd(state.Seen, news.present)
	}
	s.remember(seen, len(news.toTell) > 0)
	s.stopIfDue(news.stops)
}

// feedNews is what one check of a feed has brought.
type feedNews struct {
	// present holds the hashes to remember.
	present []uint64
	// renamed says that a known entry has come under another id.
	renamed bool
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
	memory := recall(s.State.Seen, entries)
	news := new(feedNews)
	for _, entry := range slices.Backward(entries) {
		isNew := !memory.knows(entry)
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
		news.renamed = news.renamed || !isNew && !memory.knowsID(entry)
		news.present = append(news.present, memory.toKeep(entry, isNew)...)
	}
	return news, nil
}

// takeEntry asks the conditions about one new entry.
func (s *step) takeEntry(news *feedNews, entry *cqpb.FeedEntry) error {
	text := joinLines(entry.Title, entry.Link, entry.Text, entry.Rest)
	holds, stops, err := s.evaluate(condition.Facts{Text: text}, false)
	if err != nil {
		return fmt.Errorf("%w, in the entry %q", err, entry.Title)
	}
	news.count++
	news.stops = stops
	if holds {
		news.toTell = append(news.toTell, entry)
		news.size += len(text) - len(entry.Rest) + s.overhead()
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

func joinLines(lines ...string) string {
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
}
