// Package idf estimates how rare words are from a count of published documents.
package idf

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/wire/triepb"
)

const (
	// MaxWords bounds a table, which keeps the most frequent words. The others
	// count as never seen.
	MaxWords = 1 << 14
	// Beyond this many documents all counts are halved, so that a table follows
	// a change of subject.
	maxDocuments = 1 << 20
	maxTallied   = 4 * MaxWords
)

// Table says in how many documents each frequent word stood. It never changes,
// so any goroutine may read it. The zero Table has seen nothing.
type Table struct {
	documents uint32
	hashes    []uint32 // rising
	counts    []uint32
}

// Documents is the number of documents counted.
func (t Table) Documents() int { return int(t.documents) }

// Of returns the smoothed idf, 1 + ln((N+1)/(df+1)), divided by that of an
// unseen word. A cosine ignores the scale; fixing it keeps weights that were
// frozen early comparable with later ones.
func (t Table) Of(word string) float64 {
	i, ok := slices.BinarySearch(t.hashes, hash(word))
	if !ok {
		return 1
	}
	return 1 - math.Log1p(float64(t.counts[i]))/(1+math.Log1p(float64(t.documents)))
}

// Merge returns the table of the documents of both.
func (t Table) Merge(other Table) Table {
	sum := Tally{documents: t.documents + other.documents, counts: make(map[uint32]uint32, len(t.hashes))}
	for _, part := range []Table{t, other} {
		for i, h := range part.hashes {
			sum.counts[h] += part.counts[i]
		}
	}
	return sum.Table()
}

// Proto encodes t.
func (t Table) Proto() *triepb.Frequencies {
	return &triepb.Frequencies{Documents: t.documents, Hashes: t.hashes, Counts: t.counts}
}

// FromProto decodes a table.
func FromProto(pb *triepb.Frequencies) (Table, error) {
	t := Table{pb.GetDocuments(), pb.GetHashes(), pb.GetCounts()}
	if t.documents > maxDocuments || len(t.hashes) > MaxWords || len(t.hashes) != len(t.counts) || !slices.IsSorted(t.hashes) ||
		slices.ContainsFunc(t.counts, func(n uint32) bool { return n > t.documents }) {
		return Table{}, errors.New("inconsistent word frequencies")
	}
	return t, nil
}

// Tally counts documents towards a table. The zero Tally is ready for use.
type Tally struct {
	documents uint32
	counts    map[uint32]uint32
}

// Documents is the number of documents counted.
func (t *Tally) Documents() int { return int(t.documents) }

// Add counts one document, given its distinct words.
func (t *Tally) Add(distinct []string) {
	if t.counts == nil {
		t.counts = map[uint32]uint32{}
	}
	t.documents++
	for _, word := range distinct {
		// A word that is frequent has come before the tally is full.
		if h := hash(word); len(t.counts) < maxTallied || t.counts[h] > 0 {
			t.counts[h] = min(t.counts[h]+1, t.documents)
		}
	}
}

// Table returns what has been counted.
func (t *Tally) Table() Table {
	halvings := 0
	for t.documents>>halvings > maxDocuments {
		halvings++
	}
	hashes := slices.Collect(maps.Keys(t.counts))
	if len(hashes) > MaxWords {
		slices.SortFunc(hashes, func(a, b uint32) int { return cmp.Or(cmp.Compare(t.counts[b], t.counts[a]), cmp.Compare(a, b)) })
		hashes = slices.Clone(hashes[:MaxWords])
	}
	slices.Sort(hashes)
	counts := make([]uint32, len(hashes))
	for i, h := range hashes {
		counts[i] = t.counts[h] >> halvings
	}
	return Table{t.documents >> halvings, hashes, counts}
}

// hash is stored, so it must never change.
func hash(word string) uint32 { return uint32(xxhash.Sum64String(word)) }
