package replica

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// An owner compares one page at a time with each partner. A page is a list of
// ranges, and each range has one digest.
const (
	// rangeRecords share one digest. More make a match cheaper and a mismatch dearer.
	rangeRecords = 128
	// A page ends at this many ranges, or this many bytes of records.
	pageRanges = 128
	pageBytes  = 8 << 20
)

// summary is what the local store has in one range.
type summary struct {
	span
	// held says that the partner is a holder here, and must get what it lacks.
	held bool
	// keys and hashes have one element for each record, in order.
	keys   []string
	hashes []uint64
}

func (s *summary) proto(itemised bool) *replicapb.Range {
	pb := &replicapb.Range{Lo: []byte(s.lo), Hi: []byte(s.hi), Count: uint32(len(s.hashes)), Held: s.held}
	for _, hash := range s.hashes {
		pb.Digest ^= hash
	}
	if itemised {
		pb.Hashes = s.hashes
	}
	return pb
}

// leftToCompare lists the ranges to compare with a partner, as yet without their
// records. First comes what requests wait for, then the rest of what must be
// pulled, and last what only the partner needs.
func (p *partner) leftToCompare(awaited spans) (list []summary) {
	urgent := p.mustPull.intersect(awaited)
	repairs := union(p.mustRepair, p.routine).minus(p.mustPull)
	for _, set := range []spans{urgent, p.mustPull.minus(urgent), repairs} {
		for _, s := range set.intersect(p.held) {
			list = append(list, summary{span: s, held: true})
		}
		for _, s := range set.minus(p.held) {
			list = append(list, summary{span: s})
		}
	}
	return list
}

// summaryPage is as much as one message compares.
type summaryPage struct {
	ranges []summary
	// records and bytes count what the local store has in those ranges.
	records int
	bytes   int
}

// readPage fills one page from the front of todo. It runs off the loop.
func readPage(store env.Store, todo []summary) *summaryPage {
	page := &summaryPage{}
	for _, s := range todo {
		if page.full() {
			break
		}
		page.add(store, s)
	}
	return page
}

func (page *summaryPage) full() bool {
	return len(page.ranges) >= pageRanges || page.bytes >= pageBytes
}

// add reads the records of todo, and cuts it into ranges until the page is full.
// The ranges leave no gap, since the partner may have records where we have none.
func (page *summaryPage) add(store env.Store, todo summary) {
	current := todo
	store.Scan([]byte(todo.lo), []byte(todo.hi), func(key, data []byte) bool {
		if len(current.keys) == rangeRecords || page.bytes >= pageBytes {
			// This record begins the next range.
			current.hi = string(key)
			page.ranges = append(page.ranges, current)
			current = summary{span: span{lo: string(key), hi: todo.hi}, held: todo.held}
			if page.full() {
				return false
			}
		}
		current.keys = append(current.keys, string(key))
		current.hashes = append(current.hashes, hashEntry(key, data))
		page.records++
		page.bytes += len(key) + len(data)
		return true
	})
	// A range that a full page has cut off unread is left for the next page.
	if len(current.keys) > 0 || !page.full() {
		page.ranges = append(page.ranges, current)
	}
}
