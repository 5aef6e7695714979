package replica

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// maxRestamps bounds how often a write tries to get ahead of others to its key.
const maxRestamps = 8

// Read fetches a visible record from its owner. It gives nil when there is none,
// and fails with errcode.Lost when that cannot be told.
func (r *Records) Read(key Key, done func(*Record, error)) {
	lo := key.Encode()
	hi := []byte(keyAfter(string(lo)))
	r.read(key.Position, lo, hi, 1, func(records []Record, _ bool, err error) {
		if len(records) == 0 {
			done(nil, err)
			return
		}
		done(&records[0], nil)
	})
}

// List fetches up to limit visible records from their owner, and fewer if they
// are large. More says that others follow. In a lost stretch it gives those that
// are in reach, with errcode.Lost.
func (r *Records) List(q Range, limit int, done func(records []Record, more bool, err error)) {
	lo, hi := q.bounds()
	r.read(q.Position, lo, hi, limit, done)
}

func (r *Records) read(position keyspace.ID, lo, hi []byte, limit int, done func([]Record, bool, error)) {
	req := &replicapb.Read{Lo: lo, Hi: hi, Limit: uint32(limit)}
	rpc.Call(r.endpoint, rpc.Owner(position), req, func(page *replicapb.Page, err error) {
		if err == nil && !wellFormed(page.Entries) {
			err = r.endpoint.Malformed("a record that does not decode")
		}
		if err != nil {
			done(nil, false, err)
			return
		}
		records := make([]Record, len(page.Entries))
		for i, entry := range page.Entries {
			records[i], _ = DecodeRecord(entry.Key, entry.Data)
		}
		done(records, page.More, errcode.LostError(page.Lost))
	})
}

func (r *Records) serveRead(from rpc.Caller, req *replicapb.Read, reply func(*replicapb.Page, error)) {
	// This peer is known to be current only for the position that was asked for.
	position := positionSpan(from.Key)
	lo := max(string(req.Lo), position.lo)
	hi := min(string(req.Hi), position.hi)
	page := &replicapb.Page{Lost: errcode.LostText(r.Lost(from.Key))}
	size := 0
	r.scan([]byte(lo), []byte(hi), false, func(record Record) bool {
		if len(page.Entries) >= int(req.Limit) || size >= messageBytes {
			page.More = true
			return false
		}
		if page.Lost != "" && r.Outdated(&record) {
			return true
		}
		entry := record.entry()
		page.Entries = append(page.Entries, entry)
		size += entrySize(entry)
		return true
	})
	reply(page, nil)
}

// Put is Batch.Put and Commit from any peer.
func (r *Records) Put(key Key, value []byte, expires time.Time, done func(error)) {
	r.Stamped(func(version Version, done func(uint64, error)) {
		r.Merge(Record{Key: key, Value: value, Expires: expires, Version: version}, done)
	}, done)
}

// Delete leaves a tombstone at key, from any peer.
func (r *Records) Delete(key Key, done func(error)) {
	r.Stamped(func(version Version, done func(uint64, error)) {
		r.Merge(Record{Key: key, Deleted: true, Version: version}, done)
	}, done)
}

// Stamped runs a write under a fresh version, and again under a higher one each
// time that it reports a generation that supersedes it.
//
// Choosing the version here, not at the owner, is what makes a late duplicate
// harmless: it is refused, and nobody is waiting to try it again.
func (r *Records) Stamped(write func(version Version, done func(supersededBy uint64, err error)), done func(error)) {
	r.tryStamped(1, write, done)
}

func (r *Records) tryStamped(attempt int, write func(Version, func(uint64, error)), done func(error)) {
	write(r.Stamp(), func(supersededBy uint64, err error) {
		switch {
		case err != nil || supersededBy == 0:
			done(err)
		case attempt == maxRestamps:
			done(status.Error(codes.Aborted, "too many writes to this name at once; try again"))
		default:
			r.Observe(supersededBy)
			r.tryStamped(attempt+1, write, done)
		}
	})
}

// Merge is Batch.Merge and Commit from any peer. It reports the generation of a
// later version that stands instead, or zero.
func (r *Records) Merge(record Record, done func(supersededBy uint64, err error)) {
	err := record.checkSize()
	if err != nil {
		r.env.After(0, func() { done(0, err) })
		return
	}
	req := &replicapb.Write{Entry: record.entry()}
	rpc.Call(r.endpoint, rpc.Owner(record.Key.Position), req, func(written *replicapb.Written, err error) {
		done(written.GetSupersededBy(), err)
	})
}

func (r *Records) serveWrite(from rpc.Caller, req *replicapb.Write, reply func(*replicapb.Written, error)) {
	record, ok := DecodeRecord(req.Entry.GetKey(), req.Entry.GetData())
	if !ok || record.Key.Position != from.Key {
		reply(nil, r.endpoint.Malformed("a record that does not decode, or belongs elsewhere"))
		return
	}
	batch := r.Begin()
	// The protocol that watches this record has had no part in the write.
	batch.own = false
	standing := batch.Merge(record)
	written := &replicapb.Written{}
	if standing.Version != record.Version {
		written.SupersededBy = standing.Version.Generation
	}
	batch.Commit(func(err error) { reply(written, err) })
}
