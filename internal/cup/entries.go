package cup

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

const (
	// MaxKeyBytes bounds the entries of one key, each counted as its value and
	// 32 bytes more.
	MaxKeyBytes = 1<<20 + 1<<16
	// MaxNameBytes bounds a key's space and name together.
	MaxNameBytes = 1024

	entryBytes = 32
)

// Key names a set of entries. Its authority is the owner of Position, where the
// Source of Space supplies them.
type Key struct {
	Position    keyspace.ID
	Space, Name string
}

// Entry is one value of a key. Value may hold any bytes.
type Entry struct {
	Value string
	// Expires is by the local clock. Zero means that it lasts until it is changed.
	Expires time.Time
}

func (k Key) proto() *cuppb.Key {
	return &cuppb.Key{Position: k.Position.Bytes(), Space: k.Space, Name: []byte(k.Name)}
}

func keyFrom(pb *cuppb.Key) (Key, bool) {
	position, ok := keyspace.FromBytes(pb.GetPosition())
	key := Key{position, pb.GetSpace(), string(pb.GetName())}
	return key, ok && len(key.Space)+len(key.Name) <= MaxNameBytes
}

// instant is a reading of a service's own clock, which starts at zero and is
// not moved by changes to the wall clock.
type instant = time.Duration

const never = instant(math.MaxInt64)

func shift(t, by instant) instant {
	if t == never {
		return never
	}
	return t + by
}

type entry struct {
	value   string
	expires instant
}

// entries are sorted by value and never changed in place, so an interest can
// remember what it was sent at the cost of a slice header.
type entries []entry

func (es entries) find(value string) (int, bool) {
	return slices.BinarySearchFunc(es, value, func(e entry, value string) int { return strings.Compare(e.value, value) })
}

func (es entries) bytes() int {
	total := 0
	for _, e := range es {
		total += len(e.value) + entryBytes
	}
	return total
}

// lapsed reports whether there were entries and all have expired (II-E, case 3).
func (es entries) lapsed(now instant) bool {
	return len(es) > 0 && !slices.ContainsFunc(es, func(e entry) bool { return e.expires > now })
}

// normalised sorts es in place and keeps the first entry of each value.
func (es entries) normalised() entries {
	slices.SortStableFunc(es, func(a, b entry) int { return strings.Compare(a.value, b.value) })
	return slices.CompactFunc(es, func(a, b entry) bool { return a.value == b.value })
}

// change is what turns one set of entries into another (section II-C).
type change struct {
	appends, refreshes entries
	deletes            []string
	// urgency is when the first of the old entries that it affects expires.
	urgency instant
}

func (c change) empty() bool { return len(c.appends)+len(c.refreshes)+len(c.deletes) == 0 }

// diff leaves out whatever concerns only entries that have expired.
func diff(old, current entries, now instant) change {
	c := change{urgency: never}
	for _, e := range current {
		switch i, held := old.find(e.value); {
		case e.expires <= now:
		case !held:
			c.appends = append(c.appends, e)
		case old[i].expires != e.expires:
			c.refreshes = append(c.refreshes, e)
			c.urgency = min(c.urgency, old[i].expires)
		}
	}
	for _, e := range old {
		if i, held := current.find(e.value); e.expires > now && (!held || current[i].expires <= now) {
			c.deletes = append(c.deletes, e.value)
			c.urgency = min(c.urgency, e.expires)
		}
	}
	return c
}

// amended applies an update. Expired entries go, unless nothing else is left:
// they then stay as the sign that the key must be asked for again.
func (es entries) amended(update *cuppb.Update, now instant) entries {
	next := make(entries, 0, len(es)+len(update.Entries))
	for _, e := range update.Entries {
		next = append(next, entry{string(e.Value), instant(e.Expires)})
	}
	next = append(next, es...).normalised()
	for _, value := range update.Deletes {
		if i, held := next.find(string(value)); held {
			next = slices.Delete(next, i, i+1)
		}
	}
	if next.lapsed(now) {
		return next
	}
	return slices.DeleteFunc(next, func(e entry) bool { return e.expires <= now })
}
