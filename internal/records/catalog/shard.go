package catalog

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

// One answer to List looks at no more records, and holds no more bytes, than this.
const (
	listRecords = 2 * MaxPage
	listBytes   = 192 << 10
)

func (c *Catalog) serveChange(from rpc.Caller, change *catalogpb.Change, reply func(*catalogpb.Changed, error)) {
	if g := change.Version.GetGeneration(); validate(change) != nil || g == 0 || g >= 1<<62 {
		reply(nil, c.endpoint.Malformed("a change without a proper name, entry or version"))
		return
	}
	n := shardName{from.Key, change.Name}
	var changed *catalogpb.Changed
	var refusal error
	c.enqueue(n, operation{
		stage: func(h *history, batch *replica.Batch) { changed, refusal = c.stage(n, change, h, batch) },
		done: func(err error) {
			if err == nil {
				err = refusal
			}
			reply(changed, err)
		},
	})
}

// stage decides on a change, and if it is to be made adds it to the batch and
// the history.
func (c *Catalog) stage(n shardName, change *catalogpb.Change, h *history, batch *replica.Batch) (*catalogpb.Changed, error) {
	version, entry, latest := decodeVersion(change.Version), change.Entry, h.latest
	exists := latest.defines()
	switch {
	case latest != nil && latest.Version == version:
		return &catalogpb.Changed{}, nil // a repeat
	case latest != nil && latest.Version.Compare(version) > 0:
		return &catalogpb.Changed{SupersededBy: latest.Version.Generation}, nil
	case latest == nil && (entry.Removed || change.Over != nil):
		return nil, cmp.Or(c.records.Lost(n.shard), errNotFound)
	case !exists && (entry.Removed || change.Over != nil):
		return nil, errNotFound
	case exists && latest.entry.Author != entry.Author:
		return nil, status.Error(codes.PermissionDenied, "it belongs to another user")
	case change.Over != nil && decodeVersion(change.Over) != latest.Version:
		return nil, status.Error(codes.Aborted, "it was changed meanwhile; try again")
	case !exists && change.ShardLimit > 0 && c.names[n.shard] >= int(change.ShardLimit):
		return nil, status.Error(codes.ResourceExhausted, "the user has reached the limit on their number; remove some first")
	}
	h.write(batch, n, entry, version)
	return &catalogpb.Changed{}, nil
}

// write makes an entry the latest of a name, in the batch and in the history.
func (h *history) write(batch *replica.Batch, n shardName, entry *catalogpb.Entry, version replica.Version) {
	latest := h.latest
	entry.Placed = false
	if entry.Removed {
		entry.Lineage = latest.entry.Lineage
		// The keys stay until their records are deleted.
		for _, p := range latest.entry.Placements {
			entry.Placements = append(entry.Placements, &catalogpb.Placement{Key: p.Key})
		}
	}
	record := replica.Record{Key: n.keyFor(entry), Value: marshal(entry), Version: version}
	batch.Merge(record)
	if latest != nil && latest.Key == record.Key {
		h.latest = nil
	}
	h.overruled = slices.DeleteFunc(h.overruled, func(s stored) bool { return s.Key == record.Key })
	h.add(stored{record, entry})
}

func (c *Catalog) serveList(from rpc.Caller, req *catalogpb.List, reply func(*catalogpb.Listed, error)) {
	selection := replica.Range{Position: from.Key, Space: space, Hidden: true}
	if req.Only != "" {
		selection.Prefix = req.Only + separator
	} else if req.After != "" {
		selection.After = req.After + separator + strings.Repeat("\xff", 9) // past all of that name's records
	}
	listed, visited, size := &catalogpb.Listed{}, 0, 0
	var name string
	var h history
	emit := func() {
		if s := h.latest; s.defines() {
			listed.Items = append(listed.Items, &catalogpb.Item{Name: name, Entry: s.entry, Version: encodeVersion(s.Version)})
			size += len(s.Value)
		}
		h = history{}
	}
	c.records.Scan(selection, func(record replica.Record) bool {
		if next := nameOf(record.Key).name; next != name {
			emit()
			if name != "" && (len(listed.Items) >= int(req.Limit) || size >= listBytes || visited >= listRecords) {
				listed.StoppedAt = name
				return false
			}
			name = next
		}
		visited++
		h.add(decodeStored(record))
		return true
	})
	listed.UnheardOf = req.Only != "" && (h.latest == nil || c.records.Outdated(&h.latest.Record))
	if !listed.UnheardOf {
		emit()
	}
	// Of one name, whatever has been written since the loss is the latest.
	if req.Only == "" || listed.UnheardOf {
		listed.Lost = errcode.LostText(c.records.Lost(from.Key))
	}
	reply(listed, nil)
}
