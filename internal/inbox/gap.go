package inbox

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// gap says that the notes of one series which arrived after from, up to and
// including to, have been removed. It does the work of their tombstones: a copy
// that an absent peer brings back lies in it, and is removed again. What the
// other side of a partition took has another series, or lies outside.
//
// Gaps that touch are joined, so a series has one more than it has notes at most.
// The record is named by series and from, and its generation is to, so that of
// two copies the longer wins.
type gap struct {
	series   uint64
	from, to int64
}

func gapOf(note *inboxpb.NoteHead) gap {
	return gap{note.Series, note.Arrival - max(note.Interval, 1), note.Arrival}
}

func (g gap) compare(h gap) int {
	return cmp.Or(cmp.Compare(g.series, h.series), cmp.Compare(g.from, h.from))
}

func (b *box) gapKey(g gap) replica.Key {
	name := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, g.series), uint64(g.from))
	return replica.Key{Position: b.at, Space: gapSpace, Name: string(name)}
}

func decodeGap(record *replica.Record) (gap, bool) {
	if record == nil || len(record.Key.Name) != 16 {
		return gap{}, false
	}
	name := []byte(record.Key.Name)
	return gap{binary.BigEndian.Uint64(name), int64(binary.BigEndian.Uint64(name[8:])), int64(record.Version.Generation)}, true
}

// gaps is a set in which none lies within another, so that the last to begin
// before a moment is also the one that reaches furthest. The zero value is empty.
type gaps struct{ tree *btree.BTreeG[gap] }

func (s *gaps) len() int {
	if s.tree == nil {
		return 0
	}
	return s.tree.Len()
}

// touching lists, the last first, the gaps that overlap or adjoin g.
func (s *gaps) touching(g gap) (found []gap) {
	if s.tree != nil {
		s.tree.DescendLessOrEqual(gap{series: g.series, from: g.to}, func(h gap) bool {
			touches := h.series == g.series && h.to >= g.from
			if touches {
				found = append(found, h)
			}
			return touches
		})
	}
	return found
}

func (g gap) contains(h gap) bool { return g.from <= h.from && h.to <= g.to }

func (s *gaps) covers(series uint64, arrival int64) bool {
	moment := gap{series, arrival - 1, arrival}
	return slices.ContainsFunc(s.touching(moment), func(g gap) bool { return g.contains(moment) })
}

func (s *gaps) add(g gap) {
	if s.tree == nil {
		s.tree = btree.NewG(32, func(g, h gap) bool { return g.compare(h) < 0 })
	}
	for _, h := range s.touching(g) {
		if h.contains(g) {
			return
		} else if g.contains(h) {
			s.tree.Delete(h)
		}
	}
	s.tree.ReplaceOrInsert(g)
}

func (s *gaps) remove(g gap) {
	if s.tree != nil {
		s.tree.Delete(g)
	}
}

// joined gives the gaps that some new ones make together with those of the set,
// and those of the set that become a later part of one.
func (s *gaps) joined(added []gap) (joined, absorbed []gap) {
	var known []gap
	for _, g := range added {
		known = append(known, s.touching(g)...)
	}
	for _, g := range slices.SortedFunc(slices.Values(slices.Concat(added, known)), gap.compare) {
		if last := len(joined) - 1; last >= 0 && joined[last].series == g.series && joined[last].to >= g.from {
			joined[last].to = max(joined[last].to, g.to)
		} else {
			joined = append(joined, g)
		}
	}
	return joined, slices.DeleteFunc(known, func(g gap) bool {
		_, begins := slices.BinarySearchFunc(joined, g, gap.compare)
		return begins
	})
}

// writeGaps records removals for as long as replica remembers deletions.
func (s *Service) writeGaps(tx *replica.Batch, b *box, added []gap) {
	joined, absorbed := b.gaps.joined(added)
	for _, g := range absorbed {
		s.discard(tx, b.gapKey(g))
	}
	expires := s.env.Now().Add(s.records.Config().Keep)
	for _, g := range joined {
		tx.Merge(replica.Record{Key: b.gapKey(g), Version: replica.Version{Generation: uint64(g.to)}, Expires: expires})
	}
}

func (s *Service) gapChanged(c replica.Change) {
	b := s.box(c.Key.Position)
	if g, ok := decodeGap(c.Before); ok {
		b.gaps.remove(g)
	}
	if g, ok := decodeGap(c.After); ok {
		b.gaps.add(g)
		first := following(lastAt(g.from), false, 1, b.sets()...)
		if !s.trimming && len(first) > 0 && first[0].arrival <= g.to {
			b.suspect(first[0].arrival, g.to)
		}
	}
	s.tend(b)
}

// lastAt is the cursor after everything that arrived up to a moment.
func lastAt(arrival int64) ref { return ref{arrival: arrival, id: keyspace.Max, slot: math.MaxUint8} }

// suspects is the stretch of arrivals in which removed notes, or their
// deliveries, may have come back. Until they are gone again, readers and
// senders pass over them.
type suspects struct {
	after   ref
	through int64 // zero when there are none
}

func (b *box) suspect(first, last int64) {
	if after := lastAt(first - 1); b.suspects.through == 0 || after.before(b.suspects.after) {
		b.suspects.after = after
	}
	b.suspects.through = max(b.suspects.through, last)
}

// cameBack reports whether a stored note has been removed before.
func (b *box) cameBack(value []byte) bool {
	if b.suspects.through == 0 {
		return false
	}
	note := decodeHead(value)
	return note != nil && b.gaps.covers(note.Series, note.Arrival)
}

// clearSuspects goes through the next of them, and removes those that lie in a gap.
func (s *Service) clearSuspects(b *box) {
	before, tx := b.suspects, s.records.Begin()
	found := following(before.after, false, batchNotes, b.sets()...)
	found = slices.DeleteFunc(found, func(r ref) bool { return r.arrival > before.through })
	examined := 0
	for size := 0; examined < len(found) && size < trimBytes; examined++ {
		r := found[examined]
		note := s.get(b.noteKey(r))
		if size += len(note); b.cameBack(note) {
			s.discard(tx, b.noteKey(r))
		}
		if d := decode[inboxpb.Delivery](s.get(b.deliveryKey(r))); d != nil && b.gaps.covers(d.Series, d.Arrival) {
			s.discard(tx, b.deliveryKey(r))
		}
	}
	if b.suspects = (suspects{}); examined > 0 {
		b.suspects = suspects{found[examined-1], before.through}
	}
	s.commitRemoval(b, tx, func(err error) {
		if err != nil {
			b.suspect(before.after.arrival, before.through)
		}
	})
}
