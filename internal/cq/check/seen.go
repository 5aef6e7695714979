package check

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// maxSeen bounds what a query remembers: six hashes for each of 5,000 entries.
const maxSeen = 30_000

// feedMemory tells the entries that a query has seen from those that it has not.
type feedMemory struct {
	known map[uint64]bool
	// regenerated says that several entries seem to have come under new ids. One
	// alone is more likely a thing that has happened again.
	regenerated bool
}

func recall(seen []uint64, entries []*cqpb.FeedEntry) feedMemory {
	m := feedMemory{known: make(map[uint64]bool, len(seen))}
	for _, hash := range seen {
		m.known[hash] = true
	}
	renamed := 0
	for _, entry := range entries {
		if !m.knowsID(entry) && (m.knowsAny(entry.Marks) || m.knowsAny(entry.Hints)) {
			renamed++
		}
	}
	m.regenerated = renamed > 1
	return m
}

func (m feedMemory) knows(entry *cqpb.FeedEntry) bool {
	return m.knowsID(entry) || m.knowsAny(entry.Marks) || m.regenerated && m.knowsAny(entry.Hints)
}

func (m feedMemory) knowsID(entry *cqpb.FeedEntry) bool {
	return m.known[keyspace.Sum(entry.Id)] || m.known[keyspace.Sum(entry.Alias)]
}

func (m feedMemory) knowsAny(hashes []uint64) bool {
	return slices.ContainsFunc(hashes, func(hash uint64) bool { return m.known[hash] })
}

// toKeep takes all but the id once, or each edit would crowd out an older entry.
func (m feedMemory) toKeep(entry *cqpb.FeedEntry, isNew bool) []uint64 {
	kept := []uint64{keyspace.Sum(entry.Id)}
	for _, hash := range otherNames(entry) {
		if isNew || m.known[hash] {
			kept = append(kept, hash)
		}
	}
	return kept
}

func otherNames(entry *cqpb.FeedEntry) []uint64 {
	names := slices.Concat(entry.Marks, entry.Hints)
	if entry.Alias != "" {
		names = append(names, keyspace.Sum(entry.Alias))
	}
	return names
}

// rememberEntries makes entries known without telling them.
func (s *step) rememberEntries(entries []*cqpb.FeedEntry) {
	memory := recall(s.State.Seen, nil)
	var unknown []uint64
	for _, entry := range slices.Backward(entries) {
		for _, hash := range memory.toKeep(entry, true) {
			if !memory.known[hash] {
				unknown = append(unknown, hash)
			}
		}
	}
	s.State.Seen = moveToEnd(s.State.Seen, unknown)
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
