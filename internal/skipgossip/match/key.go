// Package match puts filters in dictionary order, and finds the places in that
// order where an event may match.
//
// A filter's key is its equality predicates, sorted by attribute, and then at
// most one routing entry for a range (see entry.go):
//
//	key = { 0x02 attribute 0x00 type value } [ 0x01 attribute 0x00 entry ]
//
// Keys that start alike are adjacent, so a sorted list of keys is a trie, and
// a Seeker walks it for one event. A key may stand for more events than its
// filter does, never for fewer; whoever holds the filter checks the rest.
// Keys are stored, so their form must never change.
package match

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/skipgossip/filter"
)

const (
	markRange    = 0x01
	markEquality = 0x02

	typeAny    = 0x00
	typeNumber = 'n'
	typeString = 's'

	// Further equalities are left to the residue.
	maxEqualities = 8
	// A longer value keeps its start and is told apart by its hash.
	maxValueBytes = 64

	// MaxKey bounds a key in bytes.
	MaxKey = maxEqualities*(filter.MaxName+2*maxValueBytes+16) + filter.MaxName + maxDepth/8 + 32
)

// Keys gives the one or two keys that f is kept under. An event that matches f
// is a candidate for exactly one of them.
func Keys(f filter.Filter) []string {
	var key []byte
	var best span
	for equalities := 0; len(f) > 0; {
		n := 1
		for n < len(f) && f[n].Attr == f[0].Attr {
			n++
		}
		if i := slices.IndexFunc(f[:n], func(p filter.Predicate) bool { return p.Op == filter.Equal }); i < 0 {
			if s := spanOf(f[:n]); best.attr == "" || s.bounds() > best.bounds() {
				best = s
			}
		} else if equalities++; equalities <= maxEqualities {
			key = appendEquality(key, f[i].Attr, f[i].Value)
		}
		f = f[n:]
	}
	if best.attr == "" {
		return []string{string(key)}
	}
	return best.entries(appendAttr(key, markRange, best.attr))
}

// Residue is the predicates of f that an event may fail although it is a
// candidate for one of f's keys.
func Residue(f filter.Filter) (rest filter.Filter) {
	equalities, previous := 0, ""
	for _, p := range f {
		if p.Op == filter.Equal && p.Attr != previous {
			equalities, previous = equalities+1, p.Attr
			if equalities <= maxEqualities && len(p.Value.Ordinal()) <= maxValueBytes {
				continue
			}
		}
		rest = append(rest, p)
	}
	return rest
}

func appendAttr(key []byte, mark byte, attr string) []byte {
	return append(append(append(key, mark), attr...), 0)
}

// appendEquality writes a token that is the prefix of no other.
func appendEquality(key []byte, attr string, value filter.Value) []byte {
	key = append(appendAttr(key, markEquality, attr), typeOf(value))
	ordinal := value.Ordinal()
	for i := range min(len(ordinal), maxValueBytes) {
		if key = append(key, ordinal[i]); ordinal[i] == 0 {
			key = append(key, 0xFF)
		}
	}
	if len(ordinal) > maxValueBytes {
		return binary.BigEndian.AppendUint64(append(key, 0, 2), xxhash.Sum64String(ordinal))
	}
	return append(key, 0, 1)
}

func typeOf(value filter.Value) byte {
	if value.IsNumber() {
		return typeNumber
	}
	return typeString
}
