package inbox

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/google/btree"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// maxSlots bounds the deliveries of one note.
const maxSlots = math.MaxUint8

// ref is all that memory holds of a note, or of one of its deliveries. Refs
// sort in the order of arrival.
type ref struct {
	// arrival is the note's, in Unix microseconds.
	arrival int64
	id      keyspace.ID
	// slot is the target's place in the subscription's list, and zero for a note.
	slot uint8
}

func (a ref) compare(b ref) int {
	if a.arrival != b.arrival {
		return cmp.Compare(a.arrival, b.arrival)
	}
	return cmp.Or(a.id.Compare(b.id), cmp.Compare(a.slot, b.slot))
}

func (a ref) before(b ref) bool { return a.compare(b) < 0 }

// lastAt is the ref that sorts after all others of the same arrival.
func lastAt(arrival int64) ref { return ref{arrival: arrival, id: keyspace.Max, slot: math.MaxUint8} }

// deliveryName is the name of a delivery's record: the note's id and the slot.
func (a ref) deliveryName() string { return a.id.String() + "/" + strconv.Itoa(int(a.slot)) }

// parseDeliveryName undoes deliveryName. The name does not hold the arrival.
func parseDeliveryName(name string) (ref, bool) {
	idText, slotText, _ := strings.Cut(name, "/")
	id, ok := parseID(idText)
	if !ok {
		return ref{}, false
	}
	slot, err := strconv.ParseUint(slotText, 10, 8)
	if err != nil {
		return ref{}, false
	}
	r := ref{id: id, slot: uint8(slot)}
	// Another spelling, such as "/01", would give two records one ref.
	return r, name == r.deliveryName()
}

// parseID accepts lower case only, so that an id has one spelling.
func parseID(text string) (keyspace.ID, bool) {
	var raw [keyspace.Size]byte
	if len(text) != 2*len(raw) || strings.ToLower(text) != text {
		return keyspace.ID{}, false
	}
	_, err := hex.Decode(raw[:], []byte(text))
	id, _ := keyspace.FromBytes(raw[:])
	return id, err == nil
}

// IsID reports whether text has the form of a notification's id.
func IsID(text string) bool {
	_, ok := parseID(text)
	return ok
}

// A cursor is an encoded ref: its arrival, its id and its slot. A reader hands it
// back to get the page that follows.
const cursorSize = 8 + keyspace.Size + 1

func (a ref) cursor() []byte {
	cursor := make([]byte, 0, cursorSize)
	cursor = binary.BigEndian.AppendUint64(cursor, uint64(a.arrival))
	cursor = a.id.Append(cursor)
	return append(cursor, a.slot)
}

// parseCursor gives the zero ref for an empty cursor.
func parseCursor(cursor []byte) (ref, error) {
	if len(cursor) == 0 {
		return ref{}, nil
	}
	if len(cursor) != cursorSize {
		return ref{}, status.Error(codes.InvalidArgument, "page_token: is not the next_page_token of an earlier answer")
	}
	arrival := int64(binary.BigEndian.Uint64(cursor))
	id, _ := keyspace.FromBytes(cursor[8 : 8+keyspace.Size])
	return ref{arrival: arrival, id: id, slot: cursor[cursorSize-1]}, nil
}

// treeDegree is the branching of the B-trees in an index.
const treeDegree = 32

// refs is an ordered set. The zero value is empty, and costs nothing.
type refs struct{ tree *btree.BTreeG[ref] }

func (s *refs) len() int {
	if s.tree == nil {
		return 0
	}
	return s.tree.Len()
}

func (s *refs) has(r ref) bool { return s.tree != nil && s.tree.Has(r) }

func (s *refs) add(r ref) {
	if s.tree == nil {
		// An empty free list keeps the many small inboxes small.
		s.tree = btree.NewWithFreeListG(treeDegree, ref.before, btree.NewFreeListG[ref](0))
	}
	s.tree.ReplaceOrInsert(r)
}

func (s *refs) remove(r ref) {
	if s.tree != nil {
		s.tree.Delete(r)
	}
}

// oldest returns the first n refs of the set.
func (s *refs) oldest(n int) []ref { return following(ref{}, oldestFirst, n, s) }

// order is the direction in which refs are listed.
type order bool

const (
	oldestFirst order = false
	newestFirst order = true
)

// following returns the first n refs that come after from when some sets are
// listed together. In either order, the zero ref stands before the first.
func following(from ref, direction order, n int, sets ...*refs) []ref {
	var found []ref
	for _, set := range sets {
		found = set.appendFollowing(found, from, direction, n)
	}
	slices.SortFunc(found, ref.compare)
	if direction == newestFirst {
		slices.Reverse(found)
	}
	return found[:min(n, len(found))]
}

// appendFollowing adds to found the first n refs of one set that come after from.
func (s *refs) appendFollowing(found []ref, from ref, direction order, n int) []ref {
	if s.tree == nil || n == 0 {
		return found
	}
	end := len(found) + n
	collect := func(r ref) bool {
		if r != from {
			found = append(found, r)
		}
		return len(found) < end
	}
	switch {
	case direction == oldestFirst:
		s.tree.AscendGreaterOrEqual(from, collect)
	case from == ref{}:
		s.tree.Descend(collect)
	default:
		s.tree.DescendLessOrEqual(from, collect)
	}
	return found
}
