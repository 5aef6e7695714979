package replica

import (
	"bytes"
	"cmp"
	"math"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
)

const (
	// MaxName and MaxValue bound one record, in bytes.
	MaxName  = 4 << 10
	MaxValue = 1536 << 10
	// MaxBatch bounds the bytes of one commit.
	MaxBatch = 2560 << 10
)

// Space keeps the records of different protocols apart.
type Space byte

// Each protocol has the sixteen spaces that begin at its constant. The numbers
// are on disk and may not change.
const (
	CatalogSpaces Space = 0x10 * (iota + 1)
	InboxSpaces
	QuerySpaces
	IndexSpaces
	ContentSpaces
	SearchSpaces
	FilterSpaces
	AuthSpaces
)

// Family is the first of the sixteen spaces that s is among.
func (s Space) Family() Space { return s &^ 0x0f }

// Key names a record. Its Position decides where it lives; the records of one
// position always move together.
type Key struct {
	Position keyspace.ID
	Space    Space
	Name     string
}

// A stored key is recordPrefix, the position, the space and the name. All of
// them sort before recordsEnd.
const (
	recordPrefix = "r"
	recordsEnd   = "s"
	positionEnd  = len(recordPrefix) + keyspace.Size
)

// Encode gives the stored form of k, which sorts by position, space and name.
func (k Key) Encode() []byte {
	b := make([]byte, 0, positionEnd+1+len(k.Name))
	b = append(b, recordPrefix...)
	b = k.Position.Append(b)
	b = append(b, byte(k.Space))
	return append(b, k.Name...)
}

// DecodeKey is the reverse of Key.Encode.
func DecodeKey(b []byte) (Key, bool) {
	if !validKey(b) {
		return Key{}, false
	}
	return Key{Position: positionOf(b), Space: spaceOf(b), Name: string(b[positionEnd+1:])}, true
}

func validKey(b []byte) bool {
	return len(b) > positionEnd && len(b) <= positionEnd+1+MaxName && b[0] == recordPrefix[0]
}

// positionOf and spaceOf read one part of a valid stored key.
func positionOf(key []byte) keyspace.ID {
	id, _ := keyspace.FromBytes(key[len(recordPrefix):positionEnd])
	return id
}

func spaceOf(key []byte) Space { return Space(key[positionEnd]) }

// Version says which deliberate write a record stems from. Amendments keep it,
// which is why none of them can outlive a deletion.
type Version struct {
	// Generation is the writer's clock in nanoseconds, pushed past every
	// generation that it has seen, so that order does not depend on clocks.
	Generation uint64
	// Origin tells apart writers that chose the same generation.
	Origin uint32
}

// Compare orders versions.
func (v Version) Compare(w Version) int {
	return cmp.Or(cmp.Compare(v.Generation, w.Generation), cmp.Compare(v.Origin, w.Origin))
}

// Next is the version just above v. A repair that is written under it replaces what
// it repairs, and yields to every later write of a user.
func (v Version) Next() Version {
	v.Origin++
	if v.Origin == 0 {
		v.Generation++
	}
	return v
}

// Seniority is a version that is the higher the earlier a time is, to the second,
// and lower than any other kind. Of two records that began apart under such
// versions, the one that began first stands.
func Seniority(began time.Time) Version {
	return Version{Origin: math.MaxUint32 - uint32(min(max(began.Unix(), 0), math.MaxUint32))}
}

// Record is one key's state. Holders of a Record must not change its Value.
type Record struct {
	Key     Key
	Value   []byte
	Version Version
	// Revision counts the amendments to this version.
	Revision uint64
	Deleted  bool
	// Expires hides the record from then on. Zero means never. A deletion that
	// has one is forgotten then: see Batch.Discard.
	Expires time.Time
	// written is when it last changed, in Unix seconds.
	written int64
}

// Visible reports whether the record is neither deleted nor expired.
func (r *Record) Visible(now time.Time) bool {
	return !r.Deleted && (r.Expires.IsZero() || now.Before(r.Expires))
}

// checkSize refuses a record that is over the bounds.
func (r *Record) checkSize() error {
	if len(r.Key.Name) > MaxName || len(r.Value) > MaxValue {
		return status.Errorf(codes.InvalidArgument, "a record's name may have at most %d bytes, and its value %d", MaxName, MaxValue)
	}
	return nil
}

// supersedes is the merge rule: the later version, then a deletion, then the
// later revision. The rest only breaks ties the same way everywhere.
func (r *Record) supersedes(old *Record) bool {
	if r.Version != old.Version {
		return r.Version.Compare(old.Version) > 0
	}
	if r.Deleted != old.Deleted {
		return r.Deleted
	}
	order := cmp.Or(
		cmp.Compare(r.Revision, old.Revision),
		cmp.Compare(r.written, old.written),
		r.Expires.Compare(old.Expires),
		bytes.Compare(r.Value, old.Value),
	)
	return order > 0
}

// repeats reports whether r is the same write as old, arriving a second time.
// Its expiry may differ, as that is reckoned from the time of arrival.
func (r *Record) repeats(old *Record) bool {
	return r.Version == old.Version && r.Deleted == old.Deleted && r.Revision == old.Revision
}
