package replica

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/wire/replicapb"
)

// Stored data is the generation (8 bytes), origin (4) and deletion flag (1), then
// as varints the revision, the time written and the expiry in milliseconds, and
// then the value. Peers send each other the same bytes, as an entry.
const (
	originOffset  = 8
	deletedOffset = 12
	fixedHeader   = 13
)

func (r *Record) encode() []byte {
	b := make([]byte, fixedHeader, fixedHeader+3*binary.MaxVarintLen64+len(r.Value))
	binary.BigEndian.PutUint64(b, r.Version.Generation)
	binary.BigEndian.PutUint32(b[originOffset:], r.Version.Origin)
	if r.Deleted {
		b[deletedOffset] = 1
	}
	var expires int64
	if !r.Expires.IsZero() {
		// Zero is taken: it means never.
		expires = max(r.Expires.UnixMilli(), 1)
	}
	b = binary.AppendUvarint(b, r.Revision)
	b = binary.AppendUvarint(b, uint64(r.written))
	b = binary.AppendUvarint(b, uint64(expires))
	return append(b, r.Value...)
}

// decode reads all of a record but its key. The value aliases data. Numbers so
// large that they could overflow later make the record invalid.
func decode(data []byte) (r Record, ok bool) {
	if len(data) < fixedHeader || data[deletedOffset] > 1 {
		return r, false
	}
	r.Version.Generation = binary.BigEndian.Uint64(data)
	r.Version.Origin = binary.BigEndian.Uint32(data[originOffset:])
	r.Deleted = data[deletedOffset] == 1
	rest := data[fixedHeader:]
	var varints [3]uint64
	for i := range varints {
		n, size := binary.Uvarint(rest)
		if size <= 0 || n >= 1<<62 {
			return r, false
		}
		varints[i] = n
		rest = rest[size:]
	}
	r.Revision = varints[0]
	r.written = int64(varints[1])
	if varints[2] != 0 {
		r.Expires = time.UnixMilli(int64(varints[2]))
	}
	r.Value = rest
	return r, r.Version.Generation < 1<<63 && len(r.Value) <= MaxValue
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

// copyEntry makes an entry that outlasts the scan of the store that found it.
func copyEntry(key, data []byte) *replicapb.Entry {
	return &replicapb.Entry{Key: bytes.Clone(key), Data: bytes.Clone(data)}
}

// entrySize is the room that an entry takes in a message, with its framing.
func entrySize(e *replicapb.Entry) int { return len(e.Key) + len(e.Data) + 16 }

// wellFormed reports whether all of another peer's entries decode.
func wellFormed(entries []*replicapb.Entry) bool {
	for _, e := range entries {
		_, ok := decode(e.Data)
		if !ok || !validKey(e.Key) {
			return false
		}
	}
	return true
}

// hashEntry stands for a record in comparisons. Peers of all releases must
// compute the same.
func hashEntry(key, data []byte) uint64 {
	return (xxhash.Sum64(key) | 1) * (xxhash.Sum64(data) ^ 0x9e3779b97f4a7c15)
}
