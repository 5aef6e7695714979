package replica

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// Get reads this peer's copy of a visible record. The answer is the ring's only
// while the peer is current for the position.
func (r *Records) Get(key Key) (Record, bool) {
	record, ok := r.load(key.Encode())
	if !ok || !r.visible(&record) {
		return Record{}, false
	}
	return record, true
}

// GetHidden is Get for a record that may be deleted or expired.
func (r *Records) GetHidden(key Key) (Record, bool) { return r.load(key.Encode()) }

// load reads a stored record, even a deleted or expired one.
func (r *Records) load(key []byte) (Record, bool) {
	data, ok := r.store.Get(key)
	if !ok {
		return Record{}, false
	}
	return r.decodeStored(key, data)
}

// ErrDamaged is why a peer halts when it cannot read a record of its own.
var ErrDamaged = errors.New("the store is damaged; move the data folder away and start again with --join, and the other peers will refill it")

// decodeStored halts the peer rather than take a damaged record for absent.
func (r *Records) decodeStored(key, data []byte) (Record, bool) {
	record, ok := DecodeRecord(key, data)
	if !ok {
		r.env.Halt(fmt.Errorf("record %x: %w", key, ErrDamaged))
	}
	return record, ok
}

// Range selects records of one position and space, in the order of their names.
type Range struct {
	Position keyspace.ID
	Space    Space
	// Prefix and After, where not empty, narrow the names.
	Prefix, After string
	// Hidden includes deleted and expired records. Only Scan heeds it.
	Hidden bool
}

// bounds gives the range as the stored keys from lo up to but excluding hi.
func (q Range) bounds() (lo, hi []byte) {
	lo = Key{q.Position, q.Space, q.Prefix}.Encode()
	hi = prefixEnd(lo)
	if q.After != "" && q.After >= q.Prefix {
		lo = Key{q.Position, q.Space, keyAfter(q.After)}.Encode()
	}
	return lo, hi
}

// Scan visits this peer's copies in a range until visit returns false. Visit
// may keep the records, but must not commit.
func (r *Records) Scan(q Range, visit func(Record) bool) {
	lo, hi := q.bounds()
	r.scan(lo, hi, q.Hidden, visit)
}

func (r *Records) scan(lo, hi []byte, hidden bool, visit func(Record) bool) {
	if bytes.Compare(lo, hi) >= 0 {
		return
	}
	r.store.Scan(lo, hi, func(key, data []byte) bool {
		record, ok := r.decodeStored(key, data)
		if !ok {
			return false
		}
		if !hidden && !r.visible(&record) {
			return true
		}
		// The store's bytes are valid during this visit only.
		record.Value = bytes.Clone(record.Value)
		return visit(record)
	})
}
