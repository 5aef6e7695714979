package replica

import (
	"bytes"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// serveReconcile is the partner's side of a comparison. It only reads: what this
// peer turns out to lack, the owner pushes afterwards.
func (r *Records) serveReconcile(from rpc.Caller, req *replicapb.Reconcile, reply func(*replicapb.Difference, error)) {
	for _, q := range req.Ranges {
		if string(q.Lo) < recordPrefix || string(q.Hi) > recordsEnd || bytes.Compare(q.Lo, q.Hi) > 0 {
			reply(nil, r.endpoint.Malformed("a range outside the records"))
			return
		}
	}
	diff := &replicapb.Difference{Tenure: r.ownTenure()}
	err := r.judgeTenure(from.Peer, req.Tenure)
	if err != nil {
		// Our tenure is the whole answer. A stale asker halts when it reads it.
		reply(diff, nil)
		return
	}
	// Once the asker is in our view we no longer write to what it owns, so the
	// answer misses nothing that we have acknowledged or will.
	r.ring.Admit(from.Peer)
	if len(req.Ranges) == 0 {
		diff.Standing = r.standingWith(from.Peer)
		reply(diff, nil)
		return
	}
	diff.Ledger = r.ledgerUnless(req.LedgerDigest)
	findDifferences := compareDigests
	if req.Itemised {
		findDifferences = compareItems
	}
	r.env.Offload(func() {
		findDifferences(r.store, req.Ranges, diff)
	}, func() {
		reply(diff, nil)
	})
}

// compareDigests lists in diff the ranges that need a closer look. It runs off
// the loop.
func compareDigests(store env.Store, ranges []*replicapb.Range, diff *replicapb.Difference) {
	for i, q := range ranges {
		var count uint32
		var digest uint64
		store.Scan(q.Lo, q.Hi, func(key, data []byte) bool {
			count++
			digest ^= hashEntry(key, data)
			// One record more than the owner has already proves a difference.
			return count <= q.Count
		})
		if !q.Held && count == 0 {
			// We have nothing to give, and are not meant to hold anything.
			continue
		}
		if count != q.Count || digest != q.Digest {
			diff.Differing = append(diff.Differing, uint32(i))
		}
	}
}

// compareItems puts into diff the records that the owner lacks, and the hashes of
// those that this peer lacks and should hold. It stops when the answer is full.
// It runs off the loop.
func compareItems(store env.Store, ranges []*replicapb.Range, diff *replicapb.Difference) {
	size := 0
	for _, q := range ranges {
		// The owner's records that have not been found here so far.
		unmatched := make(map[uint64]bool, len(q.Hashes))
		for _, hash := range q.Hashes {
			unmatched[hash] = true
		}
		store.Scan(q.Lo, q.Hi, func(key, data []byte) bool {
			hash := hashEntry(key, data)
			if unmatched[hash] {
				delete(unmatched, hash)
				return true
			}
			if size >= messageBytes {
				diff.Resume = bytes.Clone(key)
				return false
			}
			entry := copyEntry(key, data)
			diff.Entries = append(diff.Entries, entry)
			size += entrySize(entry)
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
