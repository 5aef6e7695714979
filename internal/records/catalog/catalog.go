// Package catalog finds users' names without asking every peer.
//
// A query lives where its request hashes, a saved search at one of its words,
// yet users name, list and delete them. The catalogue keeps each name's
// definition in one of a user's shards, and derives from it a record at each
// place where a protocol wants one. The entry is written first and the shard's
// owner finishes the job, so after a crash the next owner does.
//
// Definitions of one name that have different places are stored side by side.
// The latest wins, and the others' records are deleted before they are
// themselves. That one rule covers an update, a deletion and the merging of
// two sides of a partition.
//
// Records can be lost on one side of the catalogue and not on the other, so an
// audit holds the two against each other in both directions (audit.go).
package catalog

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/meter"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

const (
	// shards spread one user's names of one kind. The number is on disk.
	shards = 16
	// MaxName bounds a name in bytes, MaxPlacements its derived records.
	MaxName       = 1024
	MaxPlacements = 1024
	// MaxPage bounds the names of one List.
	MaxPage = 4096

	space = replica.CatalogSpaces
)

// Scope is a set of names, such as one user's queries.
type Scope struct {
	// Kind says what is named, as users would: "query", "saved search". It is
	// hashed into stored positions, and so may not change.
	Kind string
	// User is empty for names that all users share.
	User string
}

func (s Scope) shard(n int) keyspace.ID {
	return keyspace.Hash("catalog", s.Kind, s.User, strconv.Itoa(n))
}

func (s Scope) shardOf(name string) keyspace.ID { return s.shard(int(keyspace.Hash(name).Lo % shards)) }

// Placement asks for a derived record. Its key must belong to this name alone.
type Placement struct {
	Key replica.Key
	// Value, when nil, is the entry's Definition.
	Value []byte
}

// Entry is what a name stands for.
type Entry struct {
	Name       string
	Definition []byte
	Placements []Placement
	// Author alone may change or delete the name.
	Author string
	// Version is also that of the derived records. In Put, a version that is
	// not zero is the one to replace: any other fails with Aborted.
	Version replica.Version
	// Lineage, unless zero, tells a thing from others that have had its name. See
	// Kind.Combine.
	Lineage uint64
	// UnheardOf comes with an error of Get. No trace of the name is within reach,
	// not even of its removal.
	UnheardOf bool
}

// Catalog is one peer's part of the catalogue.
type Catalog struct {
	env      env.Env
	endpoint *rpc.Endpoint
	records  *replica.Records

	names   map[keyspace.ID]int // by owned shard
	busy    map[shardName][]operation
	backlog backlog
	kinds   map[replica.Space]Kind
	audit   audit
}

// New makes the catalogue.
func New(endpoint *rpc.Endpoint, records *replica.Records) *Catalog {
	c := &Catalog{env: endpoint.Env(), endpoint: endpoint, records: records, names: map[keyspace.ID]int{}, busy: map[shardName][]operation{}}
	records.Watch(space, c.changed)
	replica.Serve(records, c.serveChange)
	replica.Serve(records, c.serveList)
	c.setUpAudit()
	return c
}

// Put defines a name. It succeeds once the derived records are acknowledged and
// those of the previous definition are deleted. A scope takes about limit
// names, or any number when that is zero.
//
// An unchanged definition is written too: it must overrule what the other side
// of a partition wrote earlier.
func (c *Catalog) Put(scope Scope, entry Entry, limit int, done func(error)) {
	change := &catalogpb.Change{Name: entry.Name, Entry: entry.proto()}
	if entry.Version != (replica.Version{}) {
		change.Over = encodeVersion(entry.Version)
	}
	if limit > 0 {
		// Shards fill unevenly; the slack lets a scope reach its limit.
		change.ShardLimit = uint32(limit/shards + limit/shards/8 + shards)
	}
	c.change(scope, change, done)
}

// Delete removes a name and its derived records, or fails with NotFound.
func (c *Catalog) Delete(scope Scope, name, author string, done func(error)) {
	change := &catalogpb.Change{Name: name, Entry: &catalogpb.Entry{Author: author, Removed: true}}
	c.change(scope, change, done)
}

// DeleteVersion is Delete, but fails with Aborted if the name has another version by now.
func (c *Catalog) DeleteVersion(scope Scope, name, author string, version replica.Version, done func(error)) {
	change := &catalogpb.Change{Name: name, Entry: &catalogpb.Entry{Author: author, Removed: true}, Over: encodeVersion(version)}
	c.change(scope, change, done)
}

func (c *Catalog) change(scope Scope, change *catalogpb.Change, done func(error)) {
	if err := validate(change); err != nil {
		c.env.After(0, func() { done(scope.explain(change.Name, err)) })
		return
	}
	c.records.Stamped(func(version replica.Version, done func(uint64, error)) {
		change.Version = encodeVersion(version)
		rpc.Call(c.endpoint, rpc.Owner(scope.shardOf(change.Name)), change, func(changed *catalogpb.Changed, err error) {
			done(changed.GetSupersededBy(), err)
		})
	}, func(err error) { done(scope.explain(change.Name, err)) })
}

func (s Scope) explain(name string, err error) error {
	if err == nil {
		return nil
	}
	return status.Errorf(status.Code(err), "%s %.80q: %s", s.Kind, name, status.Convert(err).Message())
}

var errNotFound = status.Error(codes.NotFound, "not found")

// Get reads one name, or fails with NotFound, or with errcode.Lost if the name may
// be out of reach.
func (c *Catalog) Get(scope Scope, name string, done func(Entry, error)) {
	rpc.Call(c.endpoint, rpc.Owner(scope.shardOf(name)), &catalogpb.List{Only: name, Limit: 1}, func(listed *catalogpb.Listed, err error) {
		if err == nil && (len(listed.Items) == 0 || listed.Items[0].Name != name) {
			err = cmp.Or(errcode.LostError(listed.Lost), errNotFound)
		}
		if err != nil {
			done(Entry{UnheardOf: listed.GetUnheardOf()}, scope.explain(name, err))
			return
		}
		done(decodeItem(listed.Items[0]), nil)
	})
}

// List reads at most limit names after the given one, in order. The next page
// begins after next, which is empty at the end. A page before the end may be
// short, or even empty. While some shards are lost, it comes with errcode.Lost.
func (c *Catalog) List(scope Scope, after string, limit int, done func(entries []Entry, next string, err error)) {
	limit = min(max(limit, 1), MaxPage)
	// Each shard holds about its share of the page; twice that rarely falls short.
	req := &catalogpb.List{After: after, Limit: uint32(min(limit, 2*limit/shards+8))}
	var entries []Entry
	var lost error
	next := ""
	finish := env.Gather(shards, func(err error) {
		if err != nil {
			done(nil, "", err)
			return
		}
		// Past the first shard to stop, names may be missing.
		entries = slices.DeleteFunc(entries, func(e Entry) bool { return next != "" && e.Name > next })
		slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
		if len(entries) > limit {
			entries, next = entries[:limit], entries[limit-1].Name
		}
		done(entries, next, c.nameAllLost(lost))
	})
	for shard := range shards {
		rpc.Call(c.endpoint, rpc.Owner(scope.shard(shard)), req, func(listed *catalogpb.Listed, err error) {
			for _, item := range listed.GetItems() {
				entries = append(entries, decodeItem(item))
			}
			if stop := listed.GetStoppedAt(); stop != "" && (next == "" || stop < next) {
				next = stop
			}
			lost = cmp.Or(lost, errcode.LostError(listed.GetLost()))
			finish(err)
		})
	}
}

// nameAllLost widens one shard's error, since other shards may wait for other peers.
func (c *Catalog) nameAllLost(lost error) error {
	if lost == nil {
		return nil
	}
	return cmp.Or(c.records.LostAnywhere(), lost)
}

// Report describes the owned shards.
func (c *Catalog) Report(m meter.Meter) {
	total := 0
	for _, count := range c.names {
		total += count
	}
	m.Gauge("catalog_names", "Names in the catalogue shards that this peer owns.", float64(total))
	m.Gauge("catalog_unfinished_names", "Names whose records are being written or deleted.", float64(len(c.busy)+len(c.backlog.queue)))
	const repairs = "Names that the audit has found out of step with their records."
	m.Counter("catalog_audit_repairs_total", repairs, c.audit.unplaced, "found", "unplaced")
	m.Counter("catalog_audit_repairs_total", repairs, c.audit.unlisted, "found", "unlisted")
}
