package query

import (
	"cmp"
	"math"
	"slices"
)

// Tolerance is how far a cosine may fall below a threshold through rounding.
const Tolerance = 1e-9

// IDF gives a word's inverse document frequency, above zero and at most one.
type IDF func(word string) float64

// Weights holds the idf that the words of a query's Likes had when it was
// subscribed. Its significant words follow from them, so they must not drift.
type Weights map[string]float32

// Freeze takes the weights of expr. They are nil when it has no Like.
func Freeze(expr Expr, idf IDF) Weights {
	var weights Weights
	var visit func(...Expr)
	visit = func(list ...Expr) {
		for _, expr := range list {
			switch e := expr.(type) {
			case And:
				visit(e...)
			case Or:
				visit(e...)
			case Not:
				visit(e.Operand)
			case Like:
				if weights == nil {
					weights = Weights{}
				}
				for _, word := range e.Words {
					weights[word] = float32(idf(word))
				}
			}
		}
	}
	visit(expr)
	return weights
}

// Of is the weight of word; one, as for any unseen word, if it has none.
func (w Weights) Of(word string) float64 {
	if weight := w[word]; weight > 0 && weight <= 1 {
		return float64(weight)
	}
	return 1
}

// Component is one distinct word of a Like.
type Component struct {
	Word  string
	Count int
	IDF   float64
}

// Weight is the component's tf-idf.
func (c Component) Weight() float64 { return float64(c.Count) * c.IDF }

// Vector returns the distinct words, common ones first.
func (l Like) Vector(weights Weights) []Component {
	var vector []Component
	for _, word := range slices.Sorted(slices.Values(l.Words)) {
		if len(vector) == 0 || vector[len(vector)-1].Word != word {
			vector = append(vector, Component{Word: word, IDF: weights.Of(word)})
		}
		vector[len(vector)-1].Count++
	}
	slices.SortStableFunc(vector, func(a, b Component) int {
		return cmp.Or(cmp.Compare(a.IDF, b.IDF), cmp.Compare(len(a.Word), len(b.Word)))
	})
	return vector
}

// Significant returns words of which a matching field has at least one: the
// rule of SQI. A field that shares only the other words cannot have a cosine
// above their share of the query vector's length (Cauchy-Schwarz), whatever
// its own weights are.
func (l Like) Significant(weights Weights) []string {
	vector := l.Vector(weights)
	var total, spared float64
	for _, c := range vector {
		total += c.Weight() * c.Weight()
	}
	var significant []string
	for _, c := range vector {
		if with := spared + c.Weight()*c.Weight(); math.Sqrt(with/total) < l.Threshold-2*Tolerance {
			spared = with
		} else {
			significant = append(significant, c.Word)
		}
	}
	return significant
}
