package oracle

import (
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/peercq/peercq/internal/trie/query"
)

// Generator draws queries and documents over so few words that they often meet.
type Generator struct {
	Rand *rand.Rand
	// Words is the size of the vocabulary, whose first words are the frequent ones.
	Words int
}

var (
	fieldNames = []string{"title", "body", "Author"}
	// These come in several spellings, or are more than one word.
	oddWords   = []string{"Straße", "STRASSE", "東京", "京", "e-mail", "mail", "ﬁn", "Fin"}
	separators = []string{" ", " ", " ", ", ", " — ", "\n"}
)

func pick[E any](g Generator, list ...E) E { return list[g.Rand.IntN(len(list))] }

func (g Generator) word() string {
	if g.Rand.IntN(12) == 0 {
		return pick(g, oddWords...)
	}
	return fmt.Sprint("w", g.Rand.IntN(1+g.Rand.IntN(g.Words)))
}

// Text draws one to limit words.
func (g Generator) Text(limit int) string {
	text := g.word()
	for range g.Rand.IntN(limit) {
		text += pick(g, separators...) + g.word()
	}
	return text
}

// Fields draws a document.
func (g Generator) Fields() map[string]string {
	fields := map[string]string{"title": g.Text(4)}
	if g.Rand.IntN(5) > 0 {
		fields["body"] = g.Text(16)
	}
	if g.Rand.IntN(2) == 0 {
		fields["author"] = pick(g, g.Text(2), g.Text(1), "")
	}
	return fields
}

// Query draws a query that Parse accepts.
func (g Generator) Query() (string, query.Expr) {
	for {
		text := g.Expression(g.Rand.IntN(4))
		if expr, err := query.Parse(text); err == nil {
			return text, expr
		}
	}
}

// Expression draws a well-formed query, which may be one that cannot be indexed.
func (g Generator) Expression(depth int) string {
	if depth == 0 || g.Rand.IntN(5) == 0 {
		return g.atom()
	}
	if g.Rand.IntN(4) == 0 {
		return "NOT " + g.Expression(depth-1)
	}
	operands := make([]string, 2+g.Rand.IntN(3))
	for i := range operands {
		operands[i] = g.Expression(depth - 1)
	}
	joined := strings.Join(operands, pick(g, " AND ", " ", " OR "))
	return pick(g, joined, "("+joined+")", "("+joined+")", g.scope()+"("+joined+")")
}

func (g Generator) scope() string { return pick(g, "", pick(g, fieldNames...)+":") }

func (g Generator) atom() string {
	switch g.Rand.IntN(9) {
	case 0:
		return fmt.Sprintf(`%s"%s"`, g.scope(), g.Text(3))
	case 1:
		return fmt.Sprintf(`%s="%s"`, pick(g, fieldNames...), g.Text(2))
	case 2:
		return fmt.Sprintf(`%slike("%s", %v)`, g.scope(), g.Text(6), pick(g, 1, 0.5, float64(1+g.Rand.IntN(100))/100))
	case 3, 4:
		chain := g.word()
		for range 1 + g.Rand.IntN(2) {
			chain += fmt.Sprintf(` %s/%d "%s"`, pick(g, "NEAR", "PRE"), g.Rand.IntN(4), g.Text(pick(g, 1, 1, 2)))
		}
		return g.scope() + "(" + chain + ")"
	}
	return g.scope() + g.word()
}
