package replica

import (
	"bytes"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// serveReconcile is the partner's side of a comparison.
func (r *Records) serveReconcile(from rpc.Caller, req *replicapb.Reconcile, reply func(*replicapb.Difference, error)) {
	for _, q := range req.Ranges {
		if string(q.Lo) < recordPrefix || string(q.Hi) > recordsEnd || bytes.Compare(q.Lo, q.Hi) > 0 {
			reply(nil, r.endpoint.Malformed("a range outside the records"))
			return
		}
	}
	diff := &replicapb.Difference{Tenure: r.ownTenure()}
	if r.judgeTenure(from.Peer, req.Tenure) != nil {
		reply(diff, nil) // our tenure is the answer: the asker will judge itself by it
		return
	}
	// Once the asker is in our view we no longer write to what it owns, so the
	// answer misses nothing that we have acknowledged or will.
	r.ring.Admit(from.Peer)
	store, work := r.store, differingRanges
	if req.Itemised {
		work = differingItems
	}
	r.env.Offload(func() { work(store, req.Ranges, diff) }, func() { reply(diff, nil) })
}

func differingRanges(store env.Store, ranges []*replicapb.Range, diff *replicapb.Difference) {
	for i, q := range ranges {
		var count uint32
		var digest uint64
		store.Scan(q.Lo, q.Hi, func(key, data []byte) bool {
			count, digest = count+1, digest^hashEntry(key, data)
			return count <= q.Count
		})
		if (q.Held || count > 0) && (count != q.Count || digest != q.Digest) {
			diff.Differing = append(diff.Differing, uint32(i))
		}
	}
}

func differingItems(store env.Store, ranges []*replicapb.Range, diff *replicapb.Difference) {
	size := 0
	for _, q := range ranges {
		unmatched := make(map[uint64]bool, len(q.Hashes))
		for _, hash := range q.Hashes {
			unmatched[hash] = true
		}
		store.Scan(q.Lo, q.Hi, func(key, data []byte) bool {
			if hash := hashEntry(key, data); unmatched[hash] {
				delete(unmatched, hash)
				return true
			}
			if size >= messageBytes {
				diff.Resume = bytes.Clone(key)
				return false
			}
			entry := &replicapb.Entry{Key: bytes.Clone(key), Data: bytes.Clone(data)}
			diff.Entries, size = append(diff.Entries, entry), size+entrySize(entry)
			return true
		})
		for _, hash := range q.Hashes {
			if q.Held && unmatched[hash] {
				diff.Lacking = append(diff.Lacking, hash)
			}
		}
		if diff.Resume != nil {
			return
		}
		diff.Answered++
	}
}
