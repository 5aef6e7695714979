package catalog

import (
	"bytes"
	"slices"

	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

// serveCheckPlaced misses no record in a lost stretch. To write it again would start
// its query or subscription afresh, while the real one may yet come back.
func (c *Catalog) serveCheckPlaced(_ rpc.Caller, req *catalogpb.CheckPlaced, reply func(*catalogpb.Findings, error)) {
	findings := &catalogpb.Findings{}
	for i, asked := range req.Copies {
		key, ok := replica.DecodeKey(asked.Key)
		if !ok || i >= maxCopies {
			reply(nil, c.endpoint.Malformed("too many records, or a key that does not decode"))
			return
		}
		if !c.records.Current(key.Position) {
			findings.Elsewhere = append(findings.Elsewhere, uint32(i))
			continue
		}
		stored, exists := c.records.GetHidden(key)
		isOlder := !exists || stored.Version.Compare(decodeVersion(asked.Version)) < 0
		switch {
		case isOlder && c.records.Lost(key.Position) == nil:
			findings.Missing = append(findings.Missing, uint32(i))
		case !isOlder && stored.Deleted:
			findings.Deleted = append(findings.Deleted, uint32(i))
		}
	}
	reply(findings, nil)
}

// repair changes a name that still has the version which the audit has looked at.
func (c *Catalog) repair(audited claim, stage func(*history, *replica.Batch), done func(error)) {
	c.enqueue(audited.shardName, operation{
		stage: func(h *history, batch *replica.Batch) {
			if h.latest.defines() && h.latest.Version == audited.version {
				c.audit.unplaced++
				stage(h, batch)
			}
		},
		done: done,
	})
}

func (c *Catalog) placeAgain(audited claim, done func(error)) {
	c.repair(audited, func(h *history, _ *replica.Batch) { h.unplaced = true }, done)
}

// unlist removes an entry whose removal, or replacement, has reached only its records.
func (c *Catalog) unlist(audited claim, done func(error)) {
	c.repair(audited, func(h *history, batch *replica.Batch) {
		h.write(batch, audited.shardName, &catalogpb.Entry{Removed: true}, audited.version.Next())
	}, done)
}

func (c *Catalog) serveCheckListed(from rpc.Caller, req *catalogpb.CheckListed, reply func(*catalogpb.Findings, error)) {
	if len(req.Copies) > maxCopies {
		reply(nil, c.endpoint.Malformed("too many records"))
		return
	}
	findings := &catalogpb.Findings{}
	for i, asked := range req.Copies {
		h := c.history(shardName{from.Key, asked.Name})
		if h.finished() && !h.accountsFor(asked) {
			findings.Missing = append(findings.Missing, uint32(i))
		}
	}
	reply(findings, nil)
}

// accountsFor reports whether the latest entry wants a record, in this version or a later.
func (h *history) accountsFor(derived *catalogpb.Copy) bool {
	if !h.latest.defines() || h.latest.Version.Compare(decodeVersion(derived.Version)) < 0 {
		return false
	}
	return slices.ContainsFunc(h.latest.entry.Placements, func(p *catalogpb.Placement) bool { return bytes.Equal(p.Key, derived.Key) })
}

func (c *Catalog) serveRelist(from rpc.Caller, req *catalogpb.Relist, reply func(*catalogpb.Changed, error)) {
	version := decodeVersion(req.Version)
	err := validate(&catalogpb.Change{Name: req.Name, Entry: req.Entry})
	if err != nil || req.Entry.Removed || version.Generation >= 1<<62 {
		reply(nil, c.endpoint.Malformed("an entry without a proper name, places or version"))
		return
	}
	n := shardName{from.Key, req.Name}
	stage := func(h *history, batch *replica.Batch) {
		c.audit.unlisted++
		if h.latest == nil || h.latest.Version.Compare(version) < 0 {
			h.write(batch, n, req.Entry, version.Next())
			return
		}
		// It is dealt with like an entry that a merge has brought.
		key := n.keyFor(req.Entry)
		if key != h.latest.Key || h.latest.Version != version {
			h.overruled = append(h.overruled, stored{replica.Record{Key: key, Version: version}, req.Entry})
		}
	}
	c.enqueue(n, operation{stage: stage, done: func(err error) { reply(&catalogpb.Changed{}, err) }})
}
