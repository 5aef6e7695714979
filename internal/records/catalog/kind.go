package catalog

import (
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/catalogpb"
)

// Kind is what the catalogue must know of the things whose derived records are in one space.
type Kind struct {
	// Name says which name a derived record belongs to.
	Name func(key replica.Key) (scope Scope, name string)
	// Rebuild makes an entry anew from one of its derived records. The entry is
	// given that record's place if it lacks it.
	Rebuild func(derived replica.Record) (entry Entry, ok bool)
	// Combine, which may be nil, is asked when two entries of one name and of
	// different lineages meet. It may give one to stand for both, in place of the later.
	Combine func(earlier, later Entry) (entry Entry, ok bool)
}

// Register must be called before the ring starts.
func (c *Catalog) Register(derived replica.Space, kind Kind) { c.kinds[derived] = kind }

func (s *stored) decode(name string) Entry {
	return decodeItem(&catalogpb.Item{Name: name, Entry: s.entry, Version: encodeVersion(s.Version)})
}

// combine lets a name's kind join definitions that were saved apart, before the
// earlier one's records are deleted.
func (c *Catalog) combine(n shardName, h *history, batch *replica.Batch) {
	if !h.latest.defines() {
		return
	}
	for _, s := range h.overruled {
		if !s.defines() || s.entry.Lineage == h.latest.entry.Lineage {
			continue
		}
		earlier := s.decode(n.name)
		if len(earlier.Placements) == 0 {
			continue
		}
		combine := c.kinds[earlier.Placements[0].Key.Space].Combine
		if combine == nil {
			continue
		}
		entry, ok := combine(earlier, h.latest.decode(n.name))
		if ok {
			h.write(batch, n, entry.proto(), h.latest.Version.Next())
			// The history has changed under this loop, and may hold a third.
			c.combine(n, h, batch)
			return
		}
	}
}
