package replica

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// Batch collects writes to positions for which this peer is current. It must be
// committed in the turn of the loop in which it was begun.
//
// A write that changes nothing still has the stored record confirmed by Commit:
// it may be the repeat of an attempt that reached this peer's memory only.
type Batch struct {
	r       *Records
	updates []*update
	byKey   map[Key]*update
}

// update is one key's part in a batch or a merge.
type update struct {
	key           []byte
	before, after *Record // the same when nothing changes; nil when absent
}

// Begin starts a batch.
func (r *Records) Begin() *Batch { return &Batch{r: r, byKey: map[Key]*update{}} }

func (b *Batch) at(key Key) *update {
	u, ok := b.byKey[key]
	if !ok {
		u = b.r.loadUpdate(key.Encode())
		b.byKey[key], b.updates = u, append(b.updates, u)
	}
	return u
}

func (r *Records) loadUpdate(key []byte) *update {
	u := &update{key: key}
	if stored, ok := r.load(key); ok {
		r.Observe(stored.Version.Generation)
		u.before, u.after = &stored, &stored
	}
	return u
}

func (b *Batch) write(u *update, record Record) {
	record.written = b.r.env.Now().Unix()
	u.after = &record
}

// Put makes value a new version of key, whatever was there. A zero expires
// means never.
func (b *Batch) Put(key Key, value []byte, expires time.Time) {
	u := b.at(key)
	b.write(u, Record{Key: key, Value: value, Expires: expires, Version: b.r.Stamp()})
}

// Insert writes a record unless the key is known, even as deleted or expired,
// and reports whether it did. All inserts have the same, lowest version, so one
// that is repeated across a partition undoes neither amendments nor a deletion.
func (b *Batch) Insert(key Key, value []byte, expires time.Time) bool {
	u := b.at(key)
	if u.after != nil {
		return false
	}
	b.write(u, Record{Key: key, Value: value, Expires: expires, Version: Version{Generation: 1}})
	return true
}

// Amend changes a visible record within its version, and reports whether there
// was one. Of concurrent histories the one with more amendments wins, and any
// Put or Delete beats them all.
func (b *Batch) Amend(key Key, value []byte, expires time.Time) bool {
	u := b.at(key)
	if u.after == nil || !u.after.Visible(b.r.env.Now()) {
		return false
	}
	b.write(u, Record{Key: key, Value: value, Expires: expires, Version: u.after.Version, Revision: u.after.Revision + 1})
	return true
}

// Delete leaves a tombstone in place of a record, and reports whether a visible
// one was there.
func (b *Batch) Delete(key Key) bool {
	u := b.at(key)
	if u.after == nil || u.after.Deleted {
		return false
	}
	visible := u.after.Visible(b.r.env.Now())
	b.write(u, Record{Key: key, Deleted: true, Version: b.r.Stamp()})
	return visible
}

// Discard deletes the stored version of a record, with a tombstone that lasts
// only until the given time. After that a peer that was away can bring the
// record back, so the caller must have its own way to know such a one. It
// returns the value that was there, even if it had expired.
func (b *Batch) Discard(key Key, until time.Time) []byte {
	u := b.at(key)
	if u.after == nil || u.after.Deleted {
		return nil
	}
	value := u.after.Value
	b.write(u, Record{Key: key, Deleted: true, Version: u.after.Version, Expires: until})
	return value
}

// Merge writes a record whose version the caller has chosen, unless the stored
// one supersedes it. It returns the record that stands.
func (b *Batch) Merge(record Record) Record {
	u := b.at(record.Key)
	b.r.Observe(record.Version.Generation)
	repeat := u.after != nil && record.Version == u.after.Version && record.Deleted == u.after.Deleted && record.Revision == u.after.Revision
	if u.after == nil || !repeat && record.supersedes(u.after) {
		b.write(u, record)
	}
	return *u.after
}

// Confirm makes Commit wait until the stored record, if any, is on two disks.
func (b *Batch) Confirm(key Key) { b.at(key) }

// Commit applies the batch here at once, and runs done, later, when it is on
// this peer's disk and another holder's. The writes to one position reach each
// copy together or not at all. After an error they may still take effect.
func (b *Batch) Commit(done func(error)) {
	r, began := b.r, b.r.env.Now()
	finish := func(err error) {
		if err != nil {
			r.Stats.FailedCommits++
		}
		r.Stats.CommitSeconds.Observe(r.env.Now().Sub(began).Seconds())
		done(err)
	}
	entries, err := b.entries()
	if err == nil {
		err = r.apply(b.updates, entries, &r.Stats.Written)
	}
	if err != nil {
		r.env.After(0, func() { finish(err) })
		return
	}
	r.replicate(entries, false, finish)
	r.watching.tell()
}

// entries encodes the batch, and drops from it the keys that hold nothing.
func (b *Batch) entries() ([]*replicapb.Entry, error) {
	entries, kept, size := make([]*replicapb.Entry, 0, len(b.updates)), b.updates[:0], 0
	for _, u := range b.updates {
		if !b.r.owned.has(string(u.key)) {
			return nil, ErrNotOwner
		}
		if u.after == nil {
			continue
		}
		if err := u.after.check(); err != nil {
			return nil, err
		}
		entry := &replicapb.Entry{Key: u.key, Data: u.after.encode()}
		if size += entrySize(entry); size > MaxBatch {
			return nil, status.Errorf(codes.InvalidArgument, "a write may have at most %d bytes", MaxBatch)
		}
		entries, kept = append(entries, entry), append(kept, u)
	}
	b.updates = kept
	return entries, nil
}

func (r *Record) check() error {
	if len(r.Key.Name) > MaxName || len(r.Value) > MaxValue {
		return status.Errorf(codes.InvalidArgument, "a record's name may have at most %d bytes, and its value %d", MaxName, MaxValue)
	}
	return nil
}

// apply is the one way into the store. Entries holds the encoding of each
// update that leaves a record. The caller tells the watchers afterwards.
func (r *Records) apply(updates []*update, entries []*replicapb.Entry, counter *uint64) error {
	writes := make([]env.Write, 0, len(updates))
	for i, u := range updates {
		switch u.after {
		case u.before:
		case nil:
			writes = append(writes, env.Write{Key: u.key})
		default:
			writes = append(writes, env.Write{Key: u.key, Value: entries[i].Data})
			if u.after.brief() {
				r.sweepSoon()
			}
		}
	}
	if len(writes) == 0 {
		return nil
	}
	if err := r.store.Apply(writes); err != nil {
		return r.storeError(err)
	}
	*counter += uint64(len(writes))
	for _, u := range updates {
		if u.after != u.before {
			r.watching.note(u.key, u.before, u.after)
		}
	}
	return nil
}

func (r *Records) storeError(err error) error {
	if err == nil {
		return nil
	}
	return status.Errorf(codes.ResourceExhausted, "the peer at %s cannot store the write: %s", r.ring.Self().Address, status.Convert(err).Message())
}
