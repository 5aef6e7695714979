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
	// maxSeen bounds what a query remembers: the ids and aliases of 5,000 entries.
	maxSeen = 10_000
	// One step takes up at most so many new entries, or bytes of them. The next
	// check takes up the rest.
	maxNewEntries = 200
	maxNewBytes   = 192 << 10
)

// observeFeed tells each entry never seen before, the oldest first. The
// conditions are asked about one entry at a time.
func (s *step) observeFeed(seen *cqpb.Observation) {
	state := s.State
	first := state.LastChange == nil
	known := make(map[uint64]bool, len(state.Seen))
	for _, id := range state.Seen {
		known[id] = true
	}
	var present []uint64
	var toTell []*cqpb.FeedEntry
	fresh, size, stops := 0, 0, false
	for _, entry := range slices.Backward(seen.Entries) {
		id, alias := hash(entry.Id), hash(entry.Alias)
		isNew := !known[id] && !known[alias]
		if isNew && !first {
			if stops || fresh == maxNewEntries || size > maxNewBytes {
				continue
			}
			text := joinLines(entry.Title, entry.Link, entry.Text)
			holds, last, err := s.evaluate(condition.Facts{Text: text}, false)
			if err != nil {
				s.fail(fmt.Sprintf("%v, in the entry %q", err, entry.Title))
				return
			}
			if fresh, stops = fresh+1, last; holds {
				toTell, size = append(toTell, entry), size+len(text)+s.overhead()
			}
		}
		// An alias is taken once, or each edit of a title would crowd out an older entry.
		if present = append(present, id); entry.Alias != "" && (isNew || known[alias]) {
			present = append(present, alias)
		}
	}

	s.recover()
	for i, entry := range toTell {
		if limitReached(s.def, state, s.now) == "" {
			s.tellEntry(entry, seen, i == 0)
		}
	}
	if first || fresh > 0 {
		state.Seen = moveToEnd(state.Seen, present)
	}
	s.remember(seen, len(toTell) > 0)
	s.stopIfDue(stops)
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
		Fields: map[string]string{"title": entry.Title, "link": entry.Link, "body": entry.Text},
	}
	if withReport {
		n.Report = s.report(seen)
	}
	s.State.Changes++
	s.nextSequence()
	s.tell(n, "entry", entry.Id)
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
