package source

import (
	"google.golang.org/protobuf/proto"

	"github.com/peercq/peercq/internal/wire/cqpb"
)

// The versions of the rules of reading. Better rules make another text of the same
// page, so a text may be compared only with one that the same rules have read. The
// numbers are stored.
const (
	// ReleasedRules are those of the first release, whose messages and records have
	// zero in their place.
	ReleasedRules = 1
	// NewestRules are the ones that this release reads by.
	NewestRules = 2
)

// Reading says by which rules a check reads. The numbers are on the wire.
type Reading uint8

const (
	// Newest reads by NewestRules.
	Newest Reading = iota
	// Released reads by ReleasedRules, for an owner of the first release.
	Released
	// Compared is Newest, and adds to any news what ReleasedRules make of it.
	Compared
)

// ReadingOf is the reading that an owner asks for.
func ReadingOf(grant *cqpb.Grant) Reading {
	switch {
	case grant.Rules <= ReleasedRules:
		return Released
	case grant.Compare:
		return Compared
	}
	return Newest
}

// maxComparedBytes keeps two readings of a feed within one message.
const maxComparedBytes = 3 << 20

// withReleased leaves both as they are, since other queries may share them.
func withReleased(seen, released *cqpb.Observation) *cqpb.Observation {
	both := proto.CloneOf(seen)
	both.Released = released
	if proto.Size(both) > maxComparedBytes {
		both.Released = proto.CloneOf(released)
		for _, entry := range both.Released.Entries {
			entry.Text = ""
		}
	}
	return both
}
