package query

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/trie/words"
)

// Parse reads a query and makes sure that it can be indexed. Its errors are of
// type *Error.
//
//	or      = and {"OR" and}
//	and     = not {["AND"] not}
//	not     = "NOT" not | near
//	near    = operand {("NEAR/n" | "PRE/n") operand}
//	operand = [text ":"] (text | "(" or ")" | "like(" quoted "," number ")") | text "=" text
//	text    = bare | quoted
func Parse(text string) (Expr, error) {
	p := parser{source: source(text)}
	if len(text) > MaxBytes {
		return nil, p.errorAt(MaxBytes, "the query has %d bytes; the limit is %d", len(text), MaxBytes)
	}
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], "\uFFFD") {
			return nil, p.errorAt(i, "the query is not UTF-8")
		}
	}
	var err error
	if p.rest, err = p.tokens(); err != nil {
		return nil, err
	}
	expr, err := p.or(AnyField)
	if err == nil && p.peek().kind != tokenEnd {
		return nil, p.errorAt(p.peek().start, "unexpected %q", p.peek().text)
	}
	return expr, err
}

type parser struct {
	source
	rest         []token
	depth, words int
}

func (p *parser) peek() token { return p.rest[0] }

func (p *parser) take() token {
	t := p.rest[0]
	if t.kind != tokenEnd {
		p.rest = p.rest[1:]
	}
	return t
}

func (p *parser) expected(what string, found token) error {
	if found.kind == tokenEnd {
		return p.errorAt(found.start, "expected %s, but the query ends", what)
	}
	return p.errorAt(found.start, "expected %s, not %.40q", what, found.text)
}

// nested parses one level further down.
func (p *parser) nested(at token, field string, parse func(field string) (Expr, error)) (Expr, error) {
	if p.depth == MaxDepth {
		return nil, p.errorAt(at.start, "the query is nested more than %d deep", MaxDepth)
	}
	p.depth++
	defer func() { p.depth-- }()
	return parse(field)
}

func (p *parser) or(field string) (Expr, error) {
	var operands Or
	for {
		start := p.peek().start
		operand, err := p.and(field)
		if err != nil {
			return nil, err
		}
		if p.depth == 0 && !demandsWord(operand, false) {
			return nil, p.errorAt(start, "this can match by NOT alone, so it cannot be indexed; add a word that must be there")
		}
		if operands = append(operands, operand); p.peek().kind != tokenOr {
			break
		}
		p.take()
	}
	if len(operands) == 1 {
		return operands[0], nil
	}
	return operands, nil
}

func (p *parser) and(field string) (Expr, error) {
	operands := make(And, 0, 4)
	for {
		operand, err := p.not(field)
		if err != nil {
			return nil, err
		}
		operands = append(operands, operand)
		switch p.peek().kind {
		case tokenAnd:
			p.take()
		case tokenBare, tokenQuoted, tokenOpen, tokenNot:
		default:
			if len(operands) == 1 {
				return operand, nil
			}
			return operands, nil
		}
	}
}

func (p *parser) not(field string) (Expr, error) {
	if p.peek().kind != tokenNot {
		return p.near(field)
	}
	operand, err := p.nested(p.take(), field, p.not)
	return Not{operand}, err
}

func (p *parser) near(field string) (Expr, error) {
	var near Near
	for {
		start := p.peek().start
		operand, err := p.operand(field)
		if err != nil || near.Gaps == nil && p.peek().kind != tokenGap {
			return operand, err
		}
		phrase, ok := operand.(Phrase)
		if !ok {
			return nil, p.errorAt(start, "NEAR and PRE join only words and phrases")
		}
		if near.Gaps != nil && phrase.Field != near.Field {
			return nil, p.errorAt(start, "NEAR and PRE work within one field; write field:(one NEAR/3 other)")
		}
		near.Field, near.Phrases = phrase.Field, append(near.Phrases, phrase.Words)
		if p.peek().kind != tokenGap {
			return near, nil
		}
		near.Gaps = append(near.Gaps, p.take().gap)
	}
}

func (p *parser) operand(field string) (Expr, error) {
	t := p.take()
	if sign := p.peek().kind; t.isText() && (sign == tokenColon || sign == tokenEquals) {
		if err := p.checkField(t); err != nil {
			return nil, err
		}
		p.take()
		if field, t = words.Fold(t.text), p.take(); sign == tokenEquals {
			list, err := p.wordsOf(t)
			return Equal{field, list}, err
		}
	}
	switch next := p.peek(); {
	case t.kind == tokenOpen:
		inner, err := p.nested(t, field, p.or)
		if err != nil {
			return nil, err
		}
		return inner, p.closing(t)
	case t.kind == tokenBare && strings.EqualFold(t.text, "like") && next.kind == tokenOpen && next.start == t.end:
		return p.like(field)
	}
	list, err := p.wordsOf(t)
	return Phrase{field, list}, err
}

func (t token) isText() bool { return t.kind == tokenBare || t.kind == tokenQuoted }

func (p *parser) checkField(name token) error {
	switch {
	case words.Fold(name.text) == AnyField:
		return p.errorAt(name.start, "the field has no name")
	case name.kind == tokenQuoted:
		return nil
	case strings.HasSuffix(name.text, "!"):
		return p.errorAt(name.end-1, `"!" is not an operator here; use NOT`)
	}
	return p.checkBare(name)
}

func (p *parser) closing(open token) error {
	switch t := p.take(); t.kind {
	case tokenClose:
		return nil
	case tokenEnd:
		return p.errorAt(open.start, "this parenthesis is never closed")
	default:
		return p.expected(`")"`, t)
	}
}

func (p *parser) like(field string) (Expr, error) {
	const form = `a text in quotes and a threshold, as in like("some text", 0.7)`
	open, text := p.take(), p.take()
	if text.kind != tokenQuoted {
		return nil, p.expected(form, text)
	}
	list, err := p.wordsOf(text)
	if err != nil {
		return nil, err
	}
	t := p.take()
	number, comma := strings.CutPrefix(t.text, ",")
	if t.kind != tokenBare || !comma {
		return nil, p.expected(form, t)
	}
	if number == "" {
		t = p.take()
		number = t.text
	}
	threshold, err := strconv.ParseFloat(number, 64)
	if valid := err == nil && threshold > 0 && threshold <= 1; !valid {
		return nil, p.expected("a threshold above 0 and at most 1", t)
	}
	return Like{field, list, threshold}, p.closing(open)
}

func (p *parser) wordsOf(t token) ([]string, error) {
	if !t.isText() {
		return nil, p.expected("a word or a phrase", t)
	}
	if t.kind == tokenBare {
		if err := p.checkBare(t); err != nil {
			return nil, err
		}
	}
	list := words.Split(t.text)
	if len(list) == 0 {
		return nil, p.errorAt(t.start, "%.40q has no word to search for", t.text)
	}
	if p.words += len(list); p.words > MaxWords {
		return nil, p.errorAt(t.start, "the query has more than %d words", MaxWords)
	}
	return list, nil
}
