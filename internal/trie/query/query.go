// Package query is the language of saved searches: the paper's AWPS (equality,
// containment with proximity, and similarity), with OR and NOT added.
//
// Parse gives a tree of Expr. Cover derives from it what a document must have
// in order to match, which decides where the query is indexed and placed.
package query

import "fmt"

// The limits of a query.
const (
	MaxBytes = 8 << 10
	MaxWords = 512
	MaxDepth = 32   // of parentheses and NOTs
	MaxGap   = 1000 // the n of NEAR/n
)

// AnyField stands for every field of a document, each taken by itself.
const AnyField = ""

// Expr is one of And, Or, Not, Phrase, Near, Equal and Like.
type Expr interface{ isExpr() }

// And holds when all of its operands do.
type And []Expr

// Or holds when one of its operands does.
type Or []Expr

// Not holds when its operand does not.
type Not struct{ Operand Expr }

// Phrase holds when the field has the words, one or more, side by side.
type Phrase struct {
	Field string
	Words []string
}

// Near holds when the field has an occurrence of each phrase, such that
// Gaps[i] allows the distance between those of Phrases[i] and Phrases[i+1].
type Near struct {
	Field   string
	Phrases [][]string
	Gaps    []Gap
}

// Gap allows at most Max words between two phrases, which may not overlap.
type Gap struct {
	Max     int
	Ordered bool
}

// Equal holds when the field has exactly these words.
type Equal struct {
	Field string
	Words []string
}

// Like holds when the tf-idf cosine of the field and the words reaches the
// threshold. Words of the query weigh by its Weights, in the document too, so
// that a text always has a cosine of one with itself.
type Like struct {
	Field     string
	Words     []string
	Threshold float64
}

func (And) isExpr()    {}
func (Or) isExpr()     {}
func (Not) isExpr()    {}
func (Phrase) isExpr() {}
func (Near) isExpr()   {}
func (Equal) isExpr()  {}
func (Like) isExpr()   {}

// Error says what is wrong with a query, and where.
type Error struct {
	// Column counts characters from one.
	Column int
	Reason string
}

func (e *Error) Error() string { return fmt.Sprintf("column %d: %s", e.Column, e.Reason) }
