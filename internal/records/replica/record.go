package replica

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/replicapb"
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

// Key names a record. Its Position decides where it lives; the records of one
// position always move together.
type Key struct {
	Position keyspace.ID
	Space    Space
	Name     string
}

// A stored key is recordPrefix, the position, the space and the name.
const (
	recordPrefix = "r"
	recordsEnd   = "s"
	positionEnd  = len(recordPrefix) + keyspace.Size
)

// Encode gives the stored form of k, which sorts by position, space and name.
func (k Key) Encode() []byte {
	b := append(make([]byte, 0, positionEnd+1+len(k.Name)), recordPrefix...)
	return append(append(k.Position.Append(b), byte(k.Space)), k.Name...)
}

// DecodeKey is the reverse of Key.Encode.
func DecodeKey(b []byte) (Key, bool) {
	if !validKey(b) {
		return Key{}, false
	}
	return Key{Position: positionOf(b), Space: Space(b[positionEnd]), Name: string(b[positionEnd+1:])}, true
}

func validKey(b []byte) bool {
	return len(b) > positionEnd && len(b) <= positionEnd+1+MaxName && b[0] == recordPrefix[0]
}

func positionOf(key []byte) keyspace.ID {
	id, _ := keyspace.FromBytes(key[len(recordPrefix):positionEnd])
	return id
}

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

// Stored data is the generation (8 bytes), origin (4) and deletion flag (1), then
// as varints the revision, the time written and the expiry in milliseconds, and
// then the value.
const fixedHeader = 13

func (r *Record) encode() []byte {
	b := make([]byte, fixedHeader, fixedHeader+3*binary.MaxVarintLen64+len(r.Value))
	binary.BigEndian.PutUint64(b, r.Version.Generation)
	binary.BigEndian.PutUint32(b[8:], r.Version.Origin)
	if r.Deleted {
		b[12] = 1
	}
	var expires int64
	if !r.Expires.IsZero() {
		expires = max(r.Expires.UnixMilli(), 1)
	}
	for _, n := range [...]uint64{r.Revision, uint64(r.written), uint64(expires)} {
		b = binary.AppendUvarint(b, n)
	}
	return append(b, r.Value...)
}

// decode reads all of a record but its key. The value aliases data.
func decode(data []byte) (r Record, ok bool) {
	if len(data) < fixedHeader || data[12] > 1 {
		return r, false
	}
	r.Version = Version{binary.BigEndian.Uint64(data), binary.BigEndian.Uint32(data[8:])}
	r.Deleted, data = data[12] == 1, data[fixedHeader:]
	var numbers [3]uint64
	for i := range numbers {
		n, size := binary.Uvarint(data)
		if size <= 0 || n >= 1<<62 {
			return r, false
		}
		numbers[i], data = n, data[size:]
	}
	r.Revision, r.written, r.Value = numbers[0], int64(numbers[1]), data
	if numbers[2] != 0 {
		r.Expires = time.UnixMilli(int64(numbers[2]))
	}
	return r, r.Version.Generation < 1<<63 && len(data) <= MaxValue
}

// DecodeRecord reads a stored key and its data, which the value aliases.
func DecodeRecord(key, data []byte) (Record, bool) {
	r, ok := decode(data)
	if ok {
		r.Key, ok = DecodeKey(key)
	}
	return r, ok
}

func (r *Record) entry() *replicapb.Entry {
	return &replicapb.Entry{Key: r.Key.Encode(), Data: r.encode()}
}

func entrySize(e *replicapb.Entry) int { return len(e.Key) + len(e.Data) + 16 }

func wellFormed(entries []*replicapb.Entry) bool {
	for _, e := range entries {
		if _, ok := decode(e.Data); !ok || !validKey(e.Key) {
			return false
		}
	}
	return true
}

// supersedes is the merge rule: the later version, then a deletion, then the
// later revision. The rest only breaks ties the same way everywhere.
func (r *Record) supersedes(old *Record) bool {
	if c := r.Version.Compare(old.Version); c != 0 {
		return c > 0
	}
	if r.Deleted != old.Deleted {
		return r.Deleted
	}
	return cmp.Or(cmp.Compare(r.Revision, old.Revision), cmp.Compare(r.written, old.written),
		r.Expires.Compare(old.Expires), bytes.Compare(r.Value, old.Value)) > 0
}

func hashEntry(key, data []byte) uint64 {
	return (xxhash.Sum64(key) | 1) * (xxhash.Sum64(data) ^ 0x9e3779b97f4a7c15)
}
