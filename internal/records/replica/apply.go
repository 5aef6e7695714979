package replica

import (
	"bytes"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// apply is the one way into the store, for a commit, a merge and a drop. Where
// updates[i] leaves a record, entries[i] is its encoding. Apply adds the number
// of changes to counter and queues them for the watchers, whom the caller notifies.
func (r *Records) apply(updates []*update, entries []*replicapb.Entry, counter *uint64) error {
	writes := make([]env.Write, 0, len(updates))
	for i, u := range updates {
		if !u.changes() {
			continue
		}
		if u.after == nil {
			writes = append(writes, env.Write{Key: u.key, Frees: -u.growth()})
			continue
		}
		env.Assert(bytes.Equal(entries[i].Key, u.key), "each update comes with its own entry")
		writes = append(writes, env.Write{Key: u.key, Value: entries[i].Data, Frees: max(-u.growth(), 0)})
		if u.after.brief() {
			r.sweepSoon()
		}
	}
	if len(writes) == 0 {
		return nil
	}
	err := r.admit(updates)
	if err == nil {
		err = r.store.Apply(writes)
	}
	if err != nil {
		return r.storeError(err)
	}
	*counter += uint64(len(writes))
	for _, u := range updates {
		if u.changes() {
			r.watching.queueUpdate(u)
		}
	}
	return nil
}

// sync runs done once all that has been applied is on this peer's disk.
func (r *Records) sync(done func(error)) {
	r.store.Sync(func(err error) { done(r.storeError(err)) })
}

// storeError names this peer in an error of its store, as the user who sees it
// may be talking to another. Nil stays nil.
func (r *Records) storeError(err error) error {
	if err == nil {
		return nil
	}
	return status.Errorf(codes.ResourceExhausted, "the peer at %s cannot store the write: %s", r.ring.Self().Address, status.Convert(err).Message())
}

// merge applies another peer's entries where they supersede ours, and returns
// those. The caller syncs.
func (r *Records) merge(from rpc.Peer, entries []*replicapb.Entry) (news []*replicapb.Entry, err error) {
	if !wellFormed(entries) {
		return nil, r.endpoint.Malformed("a record that does not decode")
	}
	updates := make([]*update, 0, len(entries))
	// One push may carry several commits to a key. Each is judged against the
	// last one taken, which is not in the store yet.
	taken := make(map[string]*Record, len(entries))
	var ownedNews []*replicapb.Entry
	for _, entry := range entries {
		record, _ := DecodeRecord(entry.Key, entry.Data)
		r.Observe(record.Version.Generation)
		before := taken[string(entry.Key)]
		if before == nil {
			before = r.loadUpdate(entry.Key).before
		}
		if !r.isNews(&record, before) {
			continue
		}
		taken[string(entry.Key)] = &record
		updates = append(updates, &update{key: entry.Key, before: before, after: &record})
		news = append(news, entry)
		if r.owned.has(string(entry.Key)) {
			ownedNews = append(ownedNews, entry)
		}
	}
	err = r.apply(updates, news, &r.Stats.Merged)
	if err != nil {
		r.tenure.storeRefuses = true
		return nil, err
	}
	if len(ownedNews) > 0 {
		// What was news to the owner may be news to its other holders too.
		r.repairOthers(from, extent(ownedNews))
	}
	r.watching.notify()
	return news, nil
}

// isNews reports whether another peer's record should replace ours, which may be nil.
func (r *Records) isNews(theirs, ours *Record) bool {
	if ours == nil {
		// Holders purge at different times, and would hand a tombstone back and forth.
		return !theirs.forgettable(r.Calendar(), r.cfg.Keep)
	}
	return theirs.supersedes(ours)
}

// drop removes the local copies of entries that have not changed since they
// were read. It leaves no tombstone, so it deletes nothing elsewhere.
func (r *Records) drop(entries []*replicapb.Entry, counter *uint64) error {
	var updates []*update
	for _, entry := range entries {
		u := r.loadUpdate(entry.Key)
		if u.before != nil && bytes.Equal(u.before.encode(), entry.Data) {
			u.after = nil
			updates = append(updates, u)
		}
	}
	err := r.apply(updates, nil, counter)
	r.watching.notify()
	return err
}
