package cup

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/cuppb"
)

// The limits of the clients' index.
const (
	MaxIndexKey   = 512
	MaxIndexValue = 1024
	MaxValues     = 1000
	MaxTTL        = 365 * 24 * time.Hour
)

// The directory has a record for each entry. It lies at its key's position, is
// named by its value, and holds the user who put it.
const (
	indexSpace = "index"
	entrySpace = replica.IndexSpaces
)

// IndexKey is the key under which clients know name.
func IndexKey(name string) Key {
	return Key{Position: keyspace.Hash(indexSpace, name), Space: indexSpace}
}

// Directory is the paper's local index directory: the entries that clients put,
// as replicated records at their authority.
type Directory struct {
	cache   *Service
	records *replica.Records
}

// OpenDirectory gives the service its Directory. The ring must not have started.
func (s *Service) OpenDirectory(records *replica.Records) {
	d := &Directory{s, records}
	s.Directory = d
	s.Serve(indexSpace, func(key Key, done func([]Entry, error)) {
		records.WhenCurrent(key.Position, func(err error) { done(d.entries(key.Position), cmp.Or(err, records.Lost(key.Position))) })
	})
	records.Watch(entrySpace, func(c replica.Change) { s.Changed(Key{Position: c.Key.Position, Space: indexSpace}) })
	replica.Serve(records, d.serveEdit)
}

func (d *Directory) entries(position keyspace.ID) (found []Entry) {
	d.records.Scan(replica.Range{Position: position, Space: entrySpace}, func(r replica.Record) bool {
		found = append(found, Entry{r.Key.Name, r.Expires})
		// Two sides of a partition may each have filled the key.
		return len(found) < MaxValues
	})
	return found
}

// Put adds a value to a key, or gives it a new lifetime.
func (d *Directory) Put(user, key, value string, ttl time.Duration, done func(error)) {
	d.edit(IndexKey(key), &cuppb.Edit{User: user, Value: value, Lifetime: int64(ttl)}, done)
}

// Remove takes a value from a key, or fails with NotFound.
func (d *Directory) Remove(user, key, value string, done func(error)) {
	d.edit(IndexKey(key), &cuppb.Edit{User: user, Value: value}, done)
}

func (d *Directory) edit(key Key, edit *cuppb.Edit, done func(error)) {
	d.records.Stamped(func(version replica.Version, done func(uint64, error)) {
		edit.Generation, edit.Origin = version.Generation, version.Origin
		rpc.Call(d.cache.endpoint, rpc.Owner(key.Position), edit, func(edited *cuppb.Edited, err error) {
			done(edited.GetSupersededBy(), err)
		})
	}, func(err error) {
		// The writer may read next, before the update has come down to its peer.
		if err == nil && !d.cached(key, edit) {
			d.cache.Changed(key)
		}
		done(err)
	})
}

// cached reports whether this peer's cache already shows an edit.
func (d *Directory) cached(key Key, edit *cuppb.Edit) bool {
	entries, fresh := d.cache.Peek(key)
	i := slices.IndexFunc(entries, func(e Entry) bool { return e.Value == edit.Value })
	if i < 0 || edit.Lifetime == 0 {
		return fresh && i < 0 && edit.Lifetime == 0
	}
	left := entries[i].Expires.Sub(d.cache.env.Now())
	return (time.Duration(edit.Lifetime) - left).Abs() < d.cache.env.Beat()/4
}

func (d *Directory) serveEdit(from rpc.Caller, edit *cuppb.Edit, reply func(*cuppb.Edited, error)) {
	ttl := time.Duration(edit.Lifetime)
	if edit.Value == "" || len(edit.Value) > MaxIndexValue || ttl < 0 || ttl > MaxTTL || edit.Generation == 0 || edit.Generation >= 1<<62 {
		reply(nil, d.cache.endpoint.Malformed("an index entry's value, lifetime or version"))
		return
	}
	record := replica.Record{
		Key:     replica.Key{Position: from.Key, Space: entrySpace, Name: edit.Value},
		Version: replica.Version{Generation: edit.Generation, Origin: edit.Origin},
		Deleted: ttl == 0,
	}
	if !record.Deleted {
		record.Value, record.Expires = []byte(edit.User), d.cache.env.Now().Add(ttl)
	}
	if err := d.authorise(record, edit.User); err != nil {
		reply(nil, err)
		return
	}
	batch, edited := d.records.Begin(), &cuppb.Edited{}
	if standing := batch.Merge(record); standing.Version != record.Version {
		edited.SupersededBy = standing.Version.Generation
	}
	batch.Commit(func(err error) { reply(edited, err) })
}

func (d *Directory) authorise(record replica.Record, user string) error {
	switch old, exists := d.records.Get(record.Key); {
	case exists && string(old.Value) != user:
		return status.Error(codes.PermissionDenied, "the entry belongs to another user")
	case exists || d.repeats(record):
	case record.Deleted:
		return cmp.Or(d.records.Lost(record.Key.Position), status.Error(codes.NotFound, "the key has no such value"))
	case len(d.entries(record.Key.Position)) >= MaxValues:
		return status.Errorf(codes.ResourceExhausted, "the key already has %d values, which is the limit", MaxValues)
	}
	return nil
}

// repeats reports whether this very write is stored already, if only as a tombstone.
func (d *Directory) repeats(record replica.Record) (stored bool) {
	d.records.Scan(replica.Range{Position: record.Key.Position, Space: entrySpace, Prefix: record.Key.Name, Hidden: true}, func(r replica.Record) bool {
		stored = r.Key == record.Key && r.Version == record.Version
		return false
	})
	return stored
}
