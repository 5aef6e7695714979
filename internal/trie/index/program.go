package index

import (
	"encoding/binary"
	"math"

	"github.com/peercq/peercq/internal/trie/query"
)

// program is a query in prefix form. As one string it takes a tenth of the
// memory of its tree, and gives the collector nothing to trace.
//
// An expression is an operator's byte and what follows it below. A number is a
// uvarint, a float is its bits as a number, and a text is its length and bytes.
// Whatever is not atomic is wrapped in a text, so that it can be skipped.
type program string

const (
	opAnd    = iota // {text(expression)}
	opOr            // {text(expression)}
	opNot           // expression
	opPhrase        // field phrase
	opNear          // field phrase {max ordered phrase}
	opEqual         // field phrase
	opLike          // field threshold {word count idf}
)

func compile(expr query.Expr, weights query.Weights) program {
	return program(writer(make([]byte, 0, 128)).expr(expr, weights))
}

type writer []byte

func (w writer) expr(expr query.Expr, weights query.Weights) writer {
	switch e := expr.(type) {
	case query.And:
		return append(w, opAnd).operands(e, weights)
	case query.Or:
		return append(w, opOr).operands(e, weights)
	case query.Not:
		return append(w, opNot).expr(e.Operand, weights)
	case query.Phrase:
		return append(w, opPhrase).text(e.Field).phrase(e.Words)
	case query.Equal:
		return append(w, opEqual).text(e.Field).phrase(e.Words)
	case query.Near:
		w = append(w, opNear).text(e.Field).phrase(e.Phrases[0])
		for i, gap := range e.Gaps {
			w = w.number(uint64(gap.Max)).flag(gap.Ordered).phrase(e.Phrases[i+1])
		}
	case query.Like:
		w = append(w, opLike).text(e.Field).float(e.Threshold)
		for _, c := range e.Vector(weights) {
			w = w.text(c.Word).number(uint64(c.Count)).float(c.IDF)
		}
	}
	return w
}

func (w writer) operands(list []query.Expr, weights query.Weights) writer {
	var operand writer
	for _, expr := range list {
		operand = operand[:0].expr(expr, weights)
		w = w.text(string(operand))
	}
	return w
}

// phrase writes the number of words, then text({word}).
func (w writer) phrase(words []string) writer {
	list := make(writer, 0, 64)
	for _, word := range words {
		list = list.text(word)
	}
	return w.number(uint64(len(words))).text(string(list))
}

func (w writer) number(n uint64) writer { return binary.AppendUvarint(w, n) }
func (w writer) float(x float64) writer { return w.number(math.Float64bits(x)) }
func (w writer) text(s string) writer   { return append(w.number(uint64(len(s))), s...) }

func (w writer) flag(set bool) writer {
	if set {
		return append(w, 1)
	}
	return append(w, 0)
}

// The methods below each read one item off the front of p.

func (p *program) number() (n uint64) {
	for shift := 0; ; shift += 7 {
		b := (*p)[0]
		*p = (*p)[1:]
		if n |= uint64(b&0x7f) << shift; b < 0x80 {
			return n
		}
	}
}

func (p *program) float() float64 { return math.Float64frombits(p.number()) }
func (p *program) flag() bool     { return p.number() != 0 }

func (p *program) text() string {
	n := p.number()
	text := (*p)[:n]
	*p = (*p)[n:]
	return string(text)
}

type phrase struct {
	length int32
	words  program
}

func (p *program) phrase() phrase {
	length := int32(p.number())
	return phrase{length, program(p.text())}
}
