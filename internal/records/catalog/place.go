package catalog

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

const (
	// maxQueued bounds the changes that wait for one name.
	maxQueued = 64
	// Unfinished names found in the store are mended this many at a time.
	mendWindow = 128
)

// operation is one turn at a name: a change, or with no stage just mending.
type operation struct {
	stage func(*history, *replica.Batch)
	done  func(error)
}

// enqueue runs a name's operations one after another.
func (c *Catalog) enqueue(n shardName, op operation) {
	if len(c.busy[n]) >= maxQueued {
		op.done(status.Error(codes.Aborted, "too many changes to this name at once; try again"))
		return
	}
	c.busy[n] = append(c.busy[n], op)
	if len(c.busy[n]) == 1 {
		c.runNext(n)
	}
}

func (c *Catalog) runNext(n shardName) {
	op := c.busy[n][0]
	release := func(err error) {
		if err != nil {
			c.env.After(env.Jitter(c.env, 4*c.env.Beat()), func() { c.mend(n) })
		}
		if c.busy[n] = c.busy[n][1:]; len(c.busy[n]) == 0 {
			delete(c.busy, n)
		} else {
			c.runNext(n)
		}
	}
	end := func(err error) {
		op.done(err)
		release(err)
	}
	c.records.WhenCurrent(n.shard, func(err error) {
		if err != nil {
			end(err)
			return
		}
		h, batch := c.history(n), c.records.Begin()
		if op.stage != nil {
			op.stage(&h, batch)
		}
		c.combine(n, &h, batch)
		if h.latest != nil {
			// A derived record must never outlive a lost entry.
			batch.Confirm(h.latest.Key)
		}
		batch.Commit(func(err error) {
			if err != nil || h.finished() {
				end(err)
				return
			}
			c.place(&h, func(err error) {
				if err != nil {
					end(err)
					return
				}
				op.done(nil)
				c.conclusion(&h).Commit(release)
			})
		})
	})
}

// place writes the latest definition's records and deletes all the others.
// They carry its version, so the order in which they arrive does not matter.
func (c *Catalog) place(h *history, done func(error)) {
	var records []replica.Record
	latest, seen := h.latest, map[string]bool{}
	for i, s := range append([]stored{*latest}, h.overruled...) {
		for _, p := range s.entry.Placements {
			key, ok := replica.DecodeKey(p.Key)
			if !ok || seen[string(p.Key)] {
				continue
			}
			seen[string(p.Key)] = true
			record := replica.Record{Key: key, Version: latest.Version, Deleted: i > 0 || s.entry.Removed}
			if !record.Deleted {
				if record.Value = p.Value; len(p.Value) == 0 {
					record.Value = s.entry.Definition
				}
			}
			records = append(records, record)
		}
	}
	env.Each(len(records), 64, func(i int, done func(error)) {
		c.records.Merge(records[i], func(_ uint64, err error) { done(err) })
	}, done)
}

// conclusion records that place has succeeded. Each write keeps the version that
// it is about, so none can touch a definition that has arrived meanwhile.
func (c *Catalog) conclusion(h *history) *replica.Batch {
	batch := c.records.Begin()
	for _, s := range h.overruled {
		batch.Merge(replica.Record{Key: s.Key, Version: s.Version, Deleted: true})
	}
	if s := h.latest; !s.Deleted && !s.entry.Placed {
		s.entry.Placed = true
		if s.entry.Removed {
			s.entry, s.Expires = &catalogpb.Entry{Removed: true, Placed: true}, c.env.Now().Add(c.records.Config().Keep)
		}
		batch.Merge(replica.Record{Key: s.Key, Version: s.Version, Revision: s.Revision + 1, Value: marshal(s.entry), Expires: s.Expires})
	}
	return batch
}

// changed keeps the count of names, and finds what others left unfinished.
func (c *Catalog) changed(change replica.Change) {
	n := nameOf(change.Key)
	if c.names[n.shard] += counts(change.After) - counts(change.Before); c.names[n.shard] == 0 {
		delete(c.names, n.shard)
	}
	// An operation of our own finishes its name itself.
	if change.After != nil && !change.Own {
		c.mend(n)
	}
}

func counts(record *replica.Record) int {
	if record == nil || decodeStored(*record).entry.Removed {
		return 0
	}
	return 1
}

// backlog is the names that need mending. It is bounded by the owned records.
type backlog struct {
	queue   []shardName
	queued  map[shardName]bool
	running int
}

func (c *Catalog) mend(n shardName) {
	b := &c.backlog
	if h := c.history(n); h.finished() || b.queued[n] || !c.records.Owns(n.shard) {
		return
	}
	if b.queued == nil {
		b.queued = map[shardName]bool{}
	}
	b.queue, b.queued[n] = append(b.queue, n), true
	c.env.After(0, c.drainBacklog)
}

func (c *Catalog) drainBacklog() {
	for b := &c.backlog; len(b.queue) > 0 && b.running < mendWindow; {
		n := b.queue[0]
		b.queue, b.running = b.queue[1:], b.running+1
		delete(b.queued, n)
		c.enqueue(n, operation{done: func(error) {
			b.running--
			c.env.After(0, c.drainBacklog)
		}})
	}
}
