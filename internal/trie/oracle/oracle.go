// Package oracle is what the index and the ring are tested against: an
// evaluator that follows the definitions word by word, and a source of
// unstructured random queries and documents.
package oracle

import (
	"math"
	"slices"

	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/trie/words"
)

// Search is a parsed query with its frozen weights.
type Search struct {
	Expr    query.Expr
	Weights query.Weights
}

// Document is the words of each field.
type Document map[string][]string

// Tokenize prepares a document for Matches.
func Tokenize(fields map[string]string) Document {
	doc := Document{}
	for name, text := range fields {
		doc[words.Fold(name)] = words.Split(text)
	}
	return doc
}

// Matches evaluates s. The idf weighs the words that a Like does not have.
func (s Search) Matches(doc Document, idf query.IDF) bool { return s.evaluate(doc, idf, idf) }

// Bounds says whether s matches whatever that idf is, and whether it does for
// some idf. A cosine falls as the document's other words gain weight.
func (s Search) Bounds(doc Document) (must, may bool) {
	heavy, light := func(string) float64 { return 1 }, func(string) float64 { return 0 }
	return s.evaluate(doc, heavy, light), s.evaluate(doc, light, heavy)
}

// evaluate uses the opposite idf under a negation.
func (s Search) evaluate(doc Document, idf, opposite query.IDF) bool {
	holds := func(e query.Expr) bool { return Search{e, s.Weights}.evaluate(doc, idf, opposite) }
	switch e := s.Expr.(type) {
	case query.And:
		return !slices.ContainsFunc(e, func(operand query.Expr) bool { return !holds(operand) })
	case query.Or:
		return slices.ContainsFunc(e, holds)
	case query.Not:
		return !Search{e.Operand, s.Weights}.evaluate(doc, opposite, idf)
	case query.Phrase:
		return doc.some(e.Field, func(text []string) bool { return len(occurrences(text, e.Words)) > 0 })
	case query.Equal:
		return doc.some(e.Field, func(text []string) bool { return slices.Equal(text, e.Words) })
	case query.Near:
		return doc.some(e.Field, func(text []string) bool {
			return slices.ContainsFunc(occurrences(text, e.Phrases[0]), func(at int) bool { return continues(text, e, 0, at) })
		})
	case query.Like:
		return doc.some(e.Field, func(text []string) bool {
			c := s.cosine(e.Words, text, idf)
			return c > 0 && c >= e.Threshold-query.Tolerance
		})
	}
	panic("oracle: unknown expression")
}

func (d Document) some(field string, test func(text []string) bool) bool {
	for name, text := range d {
		if (field == query.AnyField || field == name) && test(text) {
			return true
		}
	}
	return false
}

func occurrences(text, phrase []string) (starts []int) {
	for at := 0; at+len(phrase) <= len(text); at++ {
		if slices.Equal(text[at:at+len(phrase)], phrase) {
			starts = append(starts, at)
		}
	}
	return starts
}

// continues reports whether the chain can be completed with phrase i at a position.
func continues(text []string, near query.Near, i, at int) bool {
	if i == len(near.Gaps) {
		return true
	}
	return slices.ContainsFunc(occurrences(text, near.Phrases[i+1]), func(next int) bool {
		between := next - at - len(near.Phrases[i])
		if next < at && !near.Gaps[i].Ordered {
			between = at - next - len(near.Phrases[i+1])
		}
		return between >= 0 && between <= near.Gaps[i].Max && continues(text, near, i+1, next)
	})
}

func (s Search) cosine(like, text []string, idf query.IDF) float64 {
	q, d := map[string]float64{}, map[string]float64{}
	for _, word := range like {
		q[word] += s.Weights.Of(word)
	}
	for _, word := range text {
		if q[word] > 0 {
			d[word] += s.Weights.Of(word)
		} else {
			d[word] += idf(word)
		}
	}
	return dot(q, d) / math.Sqrt(dot(q, q)*dot(d, d))
}

func dot(a, b map[string]float64) (sum float64) {
	for word, weight := range a {
		sum += weight * b[word]
	}
	return sum
}
