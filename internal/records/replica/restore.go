package replica

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// While a backup is being restored, the store is on hold: it takes copies and repairs
// them, but its watchers hear of nothing and no request is served. Protocols that saw a
// part would act on it. A query without its state would start afresh, and a
// notification that is not yet in its inbox would be told again.

// ErrRestoring answers every request while the store is on hold.
var ErrRestoring = status.Error(codes.FailedPrecondition,
	"a backup is being restored into this ring; if that was interrupted, run 'peerctl restore' again with the same file")

// Hold begins or ends the hold.
func (r *Records) Hold(held bool) {
	r.held = held
	r.advanceSoon()
}

// Held reports whether the store is on hold.
func (r *Records) Held() bool { return r.held }

// served is what the watchers should know of.
func (r *Records) served() spans {
	if r.held {
		return nil
	}
	return r.owned
}

// Import puts exported entries, which are in key order, on all of their holders. It
// may be repeated.
func (r *Records) Import(entries []*replicapb.Entry, done func(error)) {
	if !wellFormed(entries) {
		done(status.Error(codes.InvalidArgument, "the backup holds a record that does not decode"))
		return
	}
	if len(entries) == 0 {
		done(nil)
		return
	}
	handoff := &replicapb.Handoff{Tenure: r.ownTenure(), Entries: entries}
	rpc.Call(r.endpoint, rpc.Owner(positionOf(entries[0].Key)), handoff, func(taken *replicapb.Taken, err error) {
		if err == nil && (taken.Count == 0 || int(taken.Count) > len(entries)) {
			err = r.endpoint.Malformed("a count of records that were not offered")
		}
		if err != nil {
			done(err)
			return
		}
		r.Import(entries[taken.Count:], done)
	})
}

// HoldsAny reports whether this peer has a copy, even a hidden one, that matches.
// The record's value is valid during the call only.
func (r *Records) HoldsAny(match func(*Record) bool) (found bool) {
	r.store.Scan([]byte(recordPrefix), []byte(recordsEnd), func(key, data []byte) bool {
		record, ok := r.decodeStored(key, data)
		found = ok && match(&record)
		return ok && !found
	})
	return found
}

// Wipe drops this peer's copies in some spaces, tombstones included. Those are newer
// than anything in a backup, and would win over it.
func (r *Records) Wipe(spaces []Space) error {
	for cursor := recordPrefix; cursor != recordsEnd; {
		var entries []*replicapb.Entry
		from := cursor
		cursor = recordsEnd
		r.store.Scan([]byte(from), []byte(recordsEnd), func(key, data []byte) bool {
			if len(entries) == sweepChunk {
				cursor = string(key)
				return false
			}
			if slices.Contains(spaces, spaceOf(key)) {
				entries = append(entries, copyEntry(key, data))
			}
			return true
		})
		err := r.drop(entries, &r.Stats.Purged)
		if err != nil {
			return err
		}
	}
	return nil
}
