package replica

import "time"

// Batch collects writes to positions for which this peer is current. It must be
// committed in the turn of the loop in which it was begun.
//
// A write that changes nothing still has the stored record confirmed by Commit:
// it may be the repeat of an attempt that reached this peer's memory only.
type Batch struct {
	r *Records
	// updates has one element for each key, in the order of first use.
	updates []*update
	byKey   map[Key]*update
	// own is false for a batch that carries out a Write request. See Change.Own.
	own bool
}

// update is one key's part in a batch or a merge.
type update struct {
	key []byte
	// before is the stored record and after what is to be stored. Nil means
	// absent. They are the same pointer as long as nothing changes.
	before, after *Record
	// own becomes Change.Own.
	own bool
}

func (u *update) changes() bool { return u.after != u.before }

// Begin starts a batch.
func (r *Records) Begin() *Batch { return &Batch{r: r, byKey: map[Key]*update{}, own: true} }

// updateFor adds a key to the batch, unless it is there. A later write to a key
// thus sees the earlier ones.
func (b *Batch) updateFor(key Key) *update {
	u, ok := b.byKey[key]
	if !ok {
		u = b.r.loadUpdate(key.Encode())
		u.own = b.own
		b.byKey[key] = u
		b.updates = append(b.updates, u)
	}
	return u
}

// loadUpdate makes an update that leaves a key as it is stored.
func (r *Records) loadUpdate(key []byte) *update {
	stored, ok := r.load(key)
	if !ok {
		return &update{key: key}
	}
	// The next stamp must beat this record, even if it is from before a restart.
	r.Observe(stored.Version.Generation)
	return &update{key: key, before: &stored, after: &stored}
}

func (b *Batch) write(u *update, record Record) {
	record.written = b.r.env.Now().Unix()
	u.after = &record
}

// Put makes value a new version of key, whatever was there. A zero expires
// means never.
func (b *Batch) Put(key Key, value []byte, expires time.Time) {
	u := b.updateFor(key)
	b.write(u, Record{Key: key, Value: value, Expires: expires, Version: b.r.Stamp()})
}

// Insert writes a record unless the key is known, even as deleted or expired,
// and reports whether it did. All inserts have the same, lowest version, so one
// that is repeated across a partition undoes neither amendments nor a deletion.
func (b *Batch) Insert(key Key, value []byte, expires time.Time) bool {
	return b.InsertRecord(Record{Key: key, Value: value, Expires: expires, Version: Version{Generation: 1}})
}

// InsertRecord is Insert under a version and revision that the caller has chosen.
func (b *Batch) InsertRecord(record Record) bool {
	u := b.updateFor(record.Key)
	if u.after != nil {
		return false
	}
	b.write(u, record)
	return true
}

// Amend changes a visible record within its version, and reports whether there
// was one. Of concurrent histories the one with more amendments wins, and any
// Put or Delete beats them all.
func (b *Batch) Amend(key Key, value []byte, expires time.Time) bool {
	u := b.updateFor(key)
	if u.after == nil || !b.r.visible(u.after) {
		return false
	}
	b.write(u, Record{Key: key, Value: value, Expires: expires, Version: u.after.Version, Revision: u.after.Revision + 1})
	return true
}

// Delete leaves a tombstone in place of a record, and reports whether a visible
// one was there.
func (b *Batch) Delete(key Key) bool {
	u := b.updateFor(key)
	if u.after == nil || u.after.Deleted {
		return false
	}
	visible := b.r.visible(u.after)
	b.write(u, Record{Key: key, Deleted: true, Version: b.r.Stamp()})
	return visible
}

// Discard deletes the stored version of a record, with a tombstone that lasts
// only until the given time. After that a peer that was away can bring the
// record back, so the caller must have its own way to know such a one. It
// returns the value that was there, even if it had expired.
func (b *Batch) Discard(key Key, until time.Time) []byte {
	u := b.updateFor(key)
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
	u := b.updateFor(record.Key)
	b.r.Observe(record.Version.Generation)
	if u.after == nil || !record.repeats(u.after) && record.supersedes(u.after) {
		b.write(u, record)
	}
	return *u.after
}

// Confirm makes Commit wait until the stored record, if any, is on two disks.
func (b *Batch) Confirm(key Key) { b.updateFor(key) }
