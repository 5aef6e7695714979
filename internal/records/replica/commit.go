package replica

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// Commit applies the batch here at once, and runs done, later, when it is on
// this peer's disk and another holder's. The writes to one position reach each
// copy together or not at all. After an error they may still take effect.
//
// Commit fails with ErrNotOwner unless this peer has owned the batch's positions
// without a break until then, since another owner may be acting without the
// writes. A handler returns that error as it is, and the request is repeated at
// whoever owns the position by then. That may be this peer again, and it may or
// may not have the writes.
func (b *Batch) Commit(done func(error)) {
	r := b.r
	began := r.env.Now()
	entries, err := b.applyLocally()
	if err != nil {
		// Callers count on done not running before Commit returns.
		r.env.After(0, func() { r.finishCommit(began, err, done) })
		return
	}
	r.replicate(b.positions(), entries, oneHolder, func(err error) { r.finishCommit(began, err, done) })
	// Last, so that what a watcher commits in turn is pushed after this batch.
	r.watching.notify()
}

// applyLocally checks the batch and writes it to this peer's store. It returns
// the entries for the holders, those that it merely confirms included.
func (b *Batch) applyLocally() ([]*replicapb.Entry, error) {
	if b.r.held {
		return nil, ErrRestoring
	}
	updates := make([]*update, 0, len(b.updates))
	entries := make([]*replicapb.Entry, 0, len(b.updates))
	size := 0
	for _, u := range b.updates {
		if !b.r.owned.has(string(u.key)) {
			return nil, ErrNotOwner
		}
		if u.after == nil {
			// The key holds nothing, so there is nothing to write or confirm.
			continue
		}
		err := u.after.checkSize()
		if err != nil {
			return nil, err
		}
		entry := &replicapb.Entry{Key: u.key, Data: u.after.encode()}
		size += entrySize(entry)
		if size > MaxBatch {
			return nil, status.Errorf(codes.InvalidArgument, "a write may have at most %d bytes", MaxBatch)
		}
		updates = append(updates, u)
		entries = append(entries, entry)
	}
	err := b.r.apply(updates, entries, &b.r.Stats.Written)
	if err == nil {
		b.r.shareRemovals(updates, entries)
	}
	return entries, err
}

// positions lists those of all the batch's keys. One that holds nothing counts
// too, as the caller may be about to answer that it is absent.
func (b *Batch) positions() []keyspace.ID {
	positions := make([]keyspace.ID, len(b.updates))
	for i, u := range b.updates {
		positions[i] = positionOf(u.key)
	}
	return slices.Compact(positions)
}

func (r *Records) finishCommit(began time.Time, err error, done func(error)) {
	if err != nil {
		r.Stats.FailedCommits++
	}
	r.Stats.CommitSeconds.Observe(r.env.Now().Sub(began).Seconds())
	done(err)
}
