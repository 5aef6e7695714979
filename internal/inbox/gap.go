package inbox

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/google/btree"

	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// gap is a range tombstone. It says that the notes of one series which arrived
// after from, up to and including to, have been removed. A copy that a peer brings
// back after an absence lies in the gap, and is removed again. What the other side
// of a partition has added meanwhile has another series, or lies outside.
//
// Gaps that touch are joined, so a series has at most one more gap than it has
// notes. A gap's record is named by series and from, and its generation is to, so
// that of two copies the longer wins.
type gap struct {
	series   uint64
	from, to int64
}

// gapNameSize is the length of a gap record's name: the series, then from.
const gapNameSize = 8 + 8

// gapOf is the gap that removing a note leaves. It reaches back to the previous
// note of the series, so that the gaps of consecutive notes touch.
func gapOf(note *inboxpb.NoteHead) gap {
	return gap{series: note.Series, from: note.Arrival - max(note.Interval, 1), to: note.Arrival}
}

func (g gap) compare(h gap) int {
	return cmp.Or(cmp.Compare(g.series, h.series), cmp.Compare(g.from, h.from))
}

func (g gap) before(h gap) bool { return g.compare(h) < 0 }

// contains compares two gaps of one series.
func (g gap) contains(h gap) bool { return g.from <= h.from && h.to <= g.to }

// reaches reports whether g overlaps or adjoins h, given that it does not begin
// after the end of h.
func (g gap) reaches(h gap) bool { return g.series == h.series && g.to >= h.from }

func (idx *index) gapKey(g gap) replica.Key {
	name := binary.BigEndian.AppendUint64(nil, g.series)
	name = binary.BigEndian.AppendUint64(name, uint64(g.from))
	return replica.Key{Position: idx.position, Space: gapSpace, Name: string(name)}
}

// decodeGap reports false for a record that is absent or malformed.
func decodeGap(record *replica.Record) (gap, bool) {
	if record == nil || len(record.Key.Name) != gapNameSize {
		return gap{}, false
	}
	name := []byte(record.Key.Name)
	return gap{
		series: binary.BigEndian.Uint64(name),
		from:   int64(binary.BigEndian.Uint64(name[8:])),
		to:     int64(record.Version.Generation),
	}, true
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
func (s *gaps) touching(g gap) []gap {
	if s.tree == nil {
		return nil
	}
	var found []gap
	s.tree.DescendLessOrEqual(gap{series: g.series, from: g.to}, func(h gap) bool {
		if !h.reaches(g) {
			return false
		}
		found = append(found, h)
		return true
	})
	return found
}

// covers reports whether the note of a series and an arrival has been removed.
func (s *gaps) covers(series uint64, arrival int64) bool {
	moment := gap{series: series, from: arrival - 1, to: arrival}
	for _, g := range s.touching(moment) {
		if g.contains(moment) {
			return true
		}
	}
	return false
}

// add puts g in place of the gaps within it, unless it lies within one itself.
func (s *gaps) add(g gap) {
	if s.tree == nil {
		s.tree = btree.NewG(treeDegree, gap.before)
	}
	for _, h := range s.touching(g) {
		if h.contains(g) {
			return
		}
		if g.contains(h) {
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

// joined works out what some new gaps do to the set, without changing it. It gives
// the gaps that they make together with those that they touch, whose records are
// to be written. It also gives the gaps of the set that become a later part of
// one of these, whose records are to be deleted.
func (s *gaps) joined(added []gap) (joined, absorbed []gap) {
	var touched []gap
	for _, g := range added {
		touched = append(touched, s.touching(g)...)
	}
	all := slices.Concat(added, touched)
	slices.SortFunc(all, gap.compare)
	for _, g := range all {
		last := len(joined) - 1
		if last >= 0 && joined[last].reaches(g) {
			joined[last].to = max(joined[last].to, g.to)
		} else {
			joined = append(joined, g)
		}
	}
	for _, g := range touched {
		// A gap that begins a joined one keeps its record, which is overwritten.
		_, begins := slices.BinarySearchFunc(joined, g, gap.compare)
		if !begins {
			absorbed = append(absorbed, g)
		}
	}
	return joined, absorbed
}

// writeGaps records removals for as long as replica remembers deletions.
func (s *Service) writeGaps(tx *replica.Batch, idx *index, added []gap) {
	joined, absorbed := idx.gaps.joined(added)
	for _, g := range absorbed {
		s.discard(tx, idx.gapKey(g))
	}
	expires := s.env.Now().Add(s.records.Config().Keep)
	for _, g := range joined {
		version := replica.Version{Generation: uint64(g.to)}
		tx.Merge(replica.Record{Key: idx.gapKey(g), Version: version, Expires: expires})
	}
}

// gapChanged keeps the index in step with a gap's record.
func (s *Service) gapChanged(c replica.Change) {
	idx := s.openIndex(c.Key.Position)
	if before, ok := decodeGap(c.Before); ok {
		idx.gaps.remove(before)
	}
	if after, ok := decodeGap(c.After); ok {
		idx.gaps.add(after)
		if !s.committingRemoval {
			idx.recheckWithin(after)
		}
	}
	s.scheduleUpkeep(idx)
}
