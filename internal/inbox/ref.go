package inbox

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"github.com/google/btree"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// ref is all that memory holds of a note, or of its delivery to the target
// numbered slot. Refs sort in the order of arrival.
type ref struct {
	arrival int64
	id      keyspace.ID
	slot    uint8
}

func (a ref) compare(b ref) int {
	if a.arrival != b.arrival {
		return cmp.Compare(a.arrival, b.arrival)
	}
	return cmp.Or(a.id.Compare(b.id), cmp.Compare(a.slot, b.slot))
}

func (a ref) before(b ref) bool { return a.compare(b) < 0 }

func (a ref) deliveryName() string { return a.id.String() + "/" + strconv.Itoa(int(a.slot)) }

func parseDeliveryName(name string) (r ref, ok bool) {
	id, number, _ := strings.Cut(name, "/")
	slot, err := strconv.ParseUint(number, 10, 8)
	r.id, ok = parseID(id)
	r.slot = uint8(slot)
	return r, ok && err == nil && name == r.deliveryName()
}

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

const cursorSize = 8 + keyspace.Size + 1

func (a ref) cursor() []byte {
	return append(a.id.Append(binary.BigEndian.AppendUint64(make([]byte, 0, cursorSize), uint64(a.arrival))), a.slot)
}

// parseCursor gives the zero ref for an empty cursor.
func parseCursor(cursor []byte) (ref, error) {
	if len(cursor) == 0 {
		return ref{}, nil
	}
	if len(cursor) != cursorSize {
		return ref{}, status.Error(codes.InvalidArgument, "page_token: is not the next_page_token of an earlier answer")
	}
	id, _ := keyspace.FromBytes(cursor[8 : 8+keyspace.Size])
	return ref{int64(binary.BigEndian.Uint64(cursor)), id, cursor[cursorSize-1]}, nil
}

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
		s.tree = btree.NewWithFreeListG(32, ref.before, btree.NewFreeListG[ref](0))
	}
	s.tree.ReplaceOrInsert(r)
}

func (s *refs) remove(r ref) {
	if s.tree != nil {
		s.tree.Delete(r)
	}
}

// following returns the first n refs of some sets that come after from, or
// before it when going backwards. The zero ref stands before the first.
func following(from ref, backwards bool, n int, sets ...*refs) []ref {
	var found []ref
	for _, set := range sets {
		end := len(found) + n
		visit := func(r ref) bool {
			if r != from {
				found = append(found, r)
			}
			return len(found) < end
		}
		switch {
		case set.tree == nil || n == 0:
		case !backwards:
			set.tree.AscendGreaterOrEqual(from, visit)
		case from == ref{}:
			set.tree.Descend(visit)
		default:
			set.tree.DescendLessOrEqual(from, visit)
		}
	}
	if slices.SortFunc(found, ref.compare); backwards {
		slices.Reverse(found)
	}
	return found[:min(n, len(found))]
}
