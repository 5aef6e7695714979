package diff

import (
	"slices"
	"sort"

	"github.com/aymanbagabas/go-udiff/lcs"
)

const (
	// The library's search is exact for up to 100 edits, so for any two sequences
	// of this length together. Beyond that it calls the whole middle changed.
	exactLength = 100
	// maxDepth bounds how often a gap between anchors is searched for more.
	maxDepth = 4
)

// edit replaces old[oldStart:oldEnd] with now[newStart:newEnd].
type edit struct{ oldStart, oldEnd, newStart, newEnd int }

// trim takes off the ends that both sides share.
func (e edit) trim(old, now []string) edit {
	for e.oldStart < e.oldEnd && e.newStart < e.newEnd && old[e.oldStart] == now[e.newStart] {
		e.oldStart++
		e.newStart++
	}
	for e.oldStart < e.oldEnd && e.newStart < e.newEnd && old[e.oldEnd-1] == now[e.newEnd-1] {
		e.oldEnd--
		e.newEnd--
	}
	return e
}

// align lists, in order, edits that turn old into now. It is a patience diff:
// items that occur once on each side are anchors, which cut a long comparison
// into ones short enough for the library.
func align(old, now []string) []edit {
	a := aligner{old: old, now: now}
	a.align(edit{0, len(old), 0, len(now)}, 0)
	return a.edits
}

type aligner struct {
	old, now []string
	edits    []edit
}

func (a *aligner) align(gap edit, depth int) {
	gap = gap.trim(a.old, a.now)
	old := a.old[gap.oldStart:gap.oldEnd]
	now := a.now[gap.newStart:gap.newEnd]
	switch {
	case len(old)+len(now) == 0:
		return
	case len(old) == 0 || len(now) == 0 || len(old)+len(now) == 2:
		a.edits = append(a.edits, gap)
		return
	}
	var found []anchor
	if len(old)+len(now) > exactLength && depth < maxDepth {
		found = anchors(old, now)
	}
	if len(found) == 0 {
		for _, d := range lcs.DiffLines(old, now) {
			a.edits = append(a.edits, edit{gap.oldStart + d.Start, gap.oldStart + d.End, gap.newStart + d.ReplStart, gap.newStart + d.ReplEnd})
		}
		return
	}
	rest := gap
	for _, at := range found {
		a.align(edit{rest.oldStart, gap.oldStart + at.old, rest.newStart, gap.newStart + at.now}, depth+1)
		rest.oldStart = gap.oldStart + at.old + 1
		rest.newStart = gap.newStart + at.now + 1
	}
	a.align(rest, depth+1)
}

// anchor is where one item stands on each side.
type anchor struct{ old, now int }

// anchors finds the most items that occur once on each side, in the same order.
func anchors(old, now []string) []anchor {
	inOld := soleIndexes(old)
	inNew := soleIndexes(now)
	var unique []anchor
	for i, item := range old {
		j, found := inNew[item]
		if found && j >= 0 && inOld[item] >= 0 {
			unique = append(unique, anchor{i, j})
		}
	}
	return longestRising(unique)
}

// soleIndexes maps each item to its index, or to -1 if it occurs several times.
func soleIndexes(items []string) map[string]int {
	indexes := map[string]int{}
	for i, item := range items {
		_, repeated := indexes[item]
		indexes[item] = i
		if repeated {
			indexes[item] = -1
		}
	}
	return indexes
}

// longestRising is the longest subsequence in which now rises.
func longestRising(all []anchor) []anchor {
	if len(all) == 0 {
		return nil
	}
	// ends[k] is the last of the best subsequence of length k+1.
	var ends []int
	previous := make([]int, len(all))
	for i, at := range all {
		k := sort.Search(len(ends), func(k int) bool { return all[ends[k]].now > at.now })
		previous[i] = -1
		if k > 0 {
			previous[i] = ends[k-1]
		}
		if k == len(ends) {
			ends = append(ends, i)
		}
		ends[k] = i
	}
	var rising []anchor
	for i := ends[len(ends)-1]; i >= 0; i = previous[i] {
		rising = append(rising, all[i])
	}
	slices.Reverse(rising)
	return rising
}
