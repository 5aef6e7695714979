package index

import (
	"math"
	"slices"

	"github.com/peercq/peercq/internal/trie/query"
)

// holds evaluates p in full.
func (p program) holds(d *document) bool {
	op := p.number()
	switch op {
	case opAnd, opOr:
		decisive := op == opOr
		for p != "" {
			if program(p.text()).holds(d) == decisive {
				return decisive
			}
		}
		return !decisive
	case opNot:
		return !p.holds(d)
	}
	name := p.text()
	return d.inField(name, func(f *field) bool {
		switch operands := p; op {
		case opPhrase:
			return d.hasPhrase(f, operands.phrase())
		case opEqual:
			whole := operands.phrase()
			return f.end-f.start == whole.length && d.phraseAt(f, f.start, whole)
		case opNear:
			return d.hasChain(f, operands)
		default:
			return d.isLike(f, operands)
		}
	})
}

func (ph phrase) head() string { return ph.words.text() }

func (d *document) phraseAt(f *field, start int32, ph phrase) bool {
	if start+ph.length > f.end {
		return false
	}
	for _, word := range d.words[start : start+ph.length] {
		if word != ph.words.text() {
			return false
		}
	}
	return true
}

func (d *document) hasPhrase(f *field, ph phrase) bool {
	for start := range d.positions(f, ph.head()) {
		if d.phraseAt(f, start, ph) {
			return true
		}
	}
	return false
}

// hasChain goes along a Near, keeping the occurrences of each phrase that some
// choice of the earlier ones leads to.
func (d *document) hasChain(f *field, chain program) bool {
	previous := chain.phrase()
	reached := make([]int32, 0, 8)
	for start := range d.positions(f, previous.head()) {
		if d.phraseAt(f, start, previous) {
			reached = append(reached, start)
		}
	}
	for chain != "" && len(reached) > 0 {
		gap, ordered := int32(chain.number()), chain.flag()
		ph := chain.phrase()
		var next []int32
		for start := range d.positions(f, ph.head()) {
			before, after := start-previous.length, start+ph.length
			if (hasBetween(reached, before-gap, before) || !ordered && hasBetween(reached, after, after+gap)) && d.phraseAt(f, start, ph) {
				next = append(next, start)
			}
		}
		previous, reached = ph, next
	}
	return len(reached) > 0
}

func hasBetween(rising []int32, low, high int32) bool {
	i, _ := slices.BinarySearch(rising, low)
	return i < len(rising) && rising[i] <= high
}

func (d *document) isLike(f *field, like program) bool {
	threshold := like.float()
	var dot, queryNorm, sharedFrozen, sharedNow float64
	for like != "" {
		word := like.text()
		count := float64(like.number())
		frozen := like.float()
		queryNorm += square(count * frozen)
		if n := d.count(f, word); n > 0 {
			dot += count * frozen * n * frozen
			sharedFrozen += square(n * frozen)
			sharedNow += square(n * d.idf(word))
		}
	}
	if dot == 0 {
		return false
	}
	fieldNorm := max(d.squaredNorm(f)-sharedNow, 0) + sharedFrozen
	return dot/math.Sqrt(queryNorm*fieldNorm) >= threshold-query.Tolerance
}
