package replica

import (
	"bytes"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// A former holder that is still a neighbour keeps its copies for this long after
// the view last changed, since new owners may still be asking for them.
const strayBeats = 30

// strays are records that this peer has but should not hold.
type strays struct {
	notBefore time.Time
	// unchecked is set from a change of the view until a pass has followed it.
	// Until then this peer may have the only copy of something, and be too far
	// from its owner to be asked.
	unchecked bool
	changes   uint64
	// waiting is not nil while a pass is under way.
	waiting []func(error)
}

// Evacuate gives away every record of a peer that has departed. Done runs once
// all are on all their holders, and none is left here.
func (r *Records) Evacuate(done func(error)) {
	r.returnStrays(func(err error) {
		switch _, left := r.firstKey(recordPrefix); {
		case err != nil || !left:
			done(err)
		case r.ring.Alive(r.ring.Self().ID):
			done(status.Error(codes.FailedPrecondition, "no other peer is left to take the records"))
		default:
			r.env.After(r.env.Beat(), func() { r.Evacuate(done) })
		}
	})
}

func (r *Records) firstKey(from string) (first []byte, ok bool) {
	if from < recordsEnd {
		r.store.Scan([]byte(from), []byte(recordsEnd), func(key, _ []byte) bool {
			first = bytes.Clone(key)
			return false
		})
	}
	return first, first != nil
}

func (r *Records) returnStrays(done func(error)) {
	if r.strays.waiting = append(r.strays.waiting, done); len(r.strays.waiting) > 1 {
		return
	}
	changes := r.strays.changes
	r.returnStraysFrom(recordPrefix, func(err error) {
		waiting := r.strays.waiting
		r.strays.waiting = nil
		if r.strays.changes != changes {
			r.wake()
		} else if err == nil {
			r.strays.unchecked = false
		}
		for _, done := range waiting {
			done(err)
		}
	})
}

func (r *Records) returnStraysFrom(cursor string, done func(error)) {
	entries := r.nextStrays(cursor)
	if len(entries) == 0 {
		done(nil)
		return
	}
	handoff := &replicapb.Handoff{Tenure: r.ownTenure(), Entries: entries}
	rpc.Call(r.endpoint, rpc.Owner(positionOf(entries[0].Key)), handoff, func(taken *replicapb.Taken, err error) {
		if err == nil && (taken.Count == 0 || int(taken.Count) > len(entries)) {
			err = r.endpoint.Malformed("a count of records that were not offered")
		}
		if err == nil {
			entries = entries[:taken.Count]
			if !taken.Keep {
				err = r.drop(slices.DeleteFunc(slices.Clone(entries), func(e *replicapb.Entry) bool {
					return r.isHolder(r.ring.Self(), positionOf(e.Key))
				}), &r.Stats.HandedOff)
			}
		}
		if err != nil {
			done(err)
			return
		}
		r.returnStraysFrom(string(entries[len(entries)-1].Key)+"\x00", done)
	})
}

func (r *Records) isHolder(p rpc.Peer, position keyspace.ID) bool {
	return slices.ContainsFunc(r.Holders(position), func(h rpc.Peer) bool { return h.ID == p.ID })
}

// nextStrays reads one message of stray records that seem to have one owner.
func (r *Records) nextStrays(cursor string) (entries []*replicapb.Entry) {
	for {
		first, ok := r.firstKey(cursor)
		if !ok {
			return nil
		}
		around := r.ring.View().StretchAt(positionOf(first))
		stretch, _ := join(arcSpans(around.Arc)).find(string(first))
		rank := slices.Index(around.Neighbours, r.ring.Self())
		if cursor = stretch.hi; rank >= 0 && (rank < Copies || r.env.Now().Before(r.strays.notBefore)) {
			continue
		}
		size := 0
		r.store.Scan(first, []byte(stretch.hi), func(key, data []byte) bool {
			entry := &replicapb.Entry{Key: bytes.Clone(key), Data: bytes.Clone(data)}
			entries, size = append(entries, entry), size+entrySize(entry)
			return size < messageBytes/2
		})
		return entries
	}
}

// drop removes the local copies of entries that have not changed since they
// were read. It leaves no tombstone, so it deletes nothing elsewhere.
func (r *Records) drop(entries []*replicapb.Entry, counter *uint64) error {
	var updates []*update
	for _, entry := range entries {
		if u := r.loadUpdate(entry.Key); u.before != nil && bytes.Equal(u.before.encode(), entry.Data) {
			u.after = nil
			updates = append(updates, u)
		}
	}
	err := r.apply(updates, nil, counter)
	r.watching.tell()
	return err
}

func (r *Records) serveHandoff(from rpc.Caller, handoff *replicapb.Handoff, reply func(*replicapb.Taken, error)) {
	if err := r.judgeTenure(from.Peer, handoff.Tenure); err != nil {
		reply(nil, err)
		return
	}
	// Take the entries up to the first that is beyond the routed key's stretch.
	arc, entries := r.ring.View().StretchAt(from.Key).Arc, handoff.Entries
	if end := slices.IndexFunc(entries, func(e *replicapb.Entry) bool { return !validKey(e.Key) || !arc.Contains(positionOf(e.Key)) }); end >= 0 {
		entries = entries[:end]
	}
	if len(entries) == 0 || !r.ring.Owns(from.Key) {
		reply(nil, ErrNotOwner)
		return
	}
	if _, err := r.merge(from.Peer, entries); err != nil {
		reply(nil, err)
		return
	}
	// What we had may be newer; the holders need at least what was offered.
	r.replicate(entries, true, func(err error) {
		reply(&replicapb.Taken{Count: uint32(len(entries)), Keep: r.isHolder(from.Peer, from.Key)}, err)
	})
}
