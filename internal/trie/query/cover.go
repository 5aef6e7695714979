package query

import (
	"cmp"
	"slices"
)

// An AND of ORs is multiplied out up to this many alternatives, and any AND up
// to this many terms in all.
const (
	maxProduct      = 16
	maxProductTerms = 4 * MaxWords
)

// Term is a word in a field.
type Term struct{ Field, Word string }

// Alternative is one way for a query to match: a list of things that the
// document then has. It holds at least one.
type Alternative struct {
	// Terms includes the words of the equalities.
	Terms      []Term
	Equalities []Equal
	// Like matters only when there are no terms.
	Like *Like
}

// Cover returns alternatives of which every document that matches expr, as it
// came from Parse, meets at least one. The converse does not hold: negations,
// distances and whatever would multiply too far are left to evaluation.
func Cover(expr Expr) []Alternative { return cover(expr, false) }

// cover returns nil when a document might match without having anything.
func cover(expr Expr, negated bool) []Alternative {
	if operands, all, ok := connective(expr, negated); ok {
		var result []Alternative
		for _, operand := range operands {
			switch part := cover(operand, negated); {
			case all:
				result = both(result, part)
			case part == nil:
				return nil
			default:
				result = append(result, part...)
			}
		}
		return result
	}
	if not, ok := expr.(Not); ok {
		return cover(not.Operand, !negated)
	}
	if negated {
		return nil
	}
	var only Alternative
	switch e := expr.(type) {
	case Phrase:
		only.Terms = terms(e.Field, e.Words)
	case Near:
		only.Terms = terms(e.Field, slices.Concat(e.Phrases...))
	case Equal:
		only.Terms, only.Equalities = terms(e.Field, e.Words), []Equal{e}
	case Like:
		only.Like = &e
	}
	return []Alternative{only}
}

// connective takes an And or an Or apart, and says whether all its operands
// count. Under negation the two change places.
func connective(expr Expr, negated bool) (operands []Expr, all, ok bool) {
	switch e := expr.(type) {
	case And:
		return e, !negated, true
	case Or:
		return e, negated, true
	}
	return nil, false, false
}

// demandsWord reports whether expr has a cover, without building it.
func demandsWord(expr Expr, negated bool) bool {
	if not, ok := expr.(Not); ok {
		return demandsWord(not.Operand, !negated)
	}
	operands, all, ok := connective(expr, negated)
	if !ok {
		return !negated
	}
	for _, operand := range operands {
		if demandsWord(operand, negated) == all {
			return all
		}
	}
	return !all
}

// both covers the conjunction of two covers. Either alone would do as well.
func both(a, b []Alternative) []Alternative {
	if len(a) > len(b) {
		a, b = b, a
	}
	if len(a) == 0 {
		return b
	}
	if len(a) > 1 && len(a)*len(b) > maxProduct || countTerms(a)*len(b)+countTerms(b)*len(a) > maxProductTerms {
		return a
	}
	product := make([]Alternative, 0, len(a)*len(b))
	for _, x := range a {
		for _, y := range b {
			product = append(product, Alternative{
				Terms:      slices.Concat(x.Terms, y.Terms),
				Equalities: slices.Concat(x.Equalities, y.Equalities),
				Like:       cmp.Or(x.Like, y.Like),
			})
		}
	}
	return product
}

func countTerms(alternatives []Alternative) (n int) {
	for _, alternative := range alternatives {
		n += len(alternative.Terms)
	}
	return n
}

func terms(field string, list []string) []Term {
	result := make([]Term, len(list))
	for i, word := range list {
		result[i] = Term{field, word}
	}
	return result
}

// RareFirst returns the distinct terms, rare ones first. Of two that are
// equally rare as far as is known, the longer word is the better guess.
func (a Alternative) RareFirst(idf IDF) []Term {
	type ranked struct {
		Term
		idf float64
	}
	list := make([]ranked, len(a.Terms))
	for i, term := range a.Terms {
		list[i] = ranked{term, idf(term.Word)}
	}
	slices.SortFunc(list, func(x, y ranked) int {
		return cmp.Or(cmp.Compare(y.idf, x.idf), len(y.Word)-len(x.Word), cmp.Compare(x.Word, y.Word), cmp.Compare(x.Field, y.Field))
	})
	result := make([]Term, len(list))
	for i, r := range list {
		result[i] = r.Term
	}
	return slices.Compact(result)
}

// Homes returns the words at which expr lives on the ring. Every document that
// matches has one of them. The paper takes a random word of a Boolean query;
// the rarest one spares its owner the most work.
func Homes(expr Expr, weights Weights, idf IDF) []string {
	var homes []string
	for _, alternative := range Cover(expr) {
		switch {
		case len(alternative.Terms) == 0:
			homes = append(homes, alternative.Like.Significant(weights)...)
		case !slices.ContainsFunc(alternative.Terms, func(t Term) bool { return slices.Contains(homes, t.Word) }):
			homes = append(homes, alternative.RareFirst(idf)[0].Word)
		}
	}
	slices.Sort(homes)
	return slices.Compact(homes)
}
