package filter

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxFilterBytes bounds a filter's text.
	MaxFilterBytes = 4096
	// MaxPredicates bounds a filter's predicates.
	MaxPredicates = 32

	operatorMarks = "=!<>^"
	// What other languages use for logic and quoting. A word that swallowed one
	// would make a filter that is accepted and never matches.
	foreignMarks = "()[]{},;&|`“”„‘«»"
)

var operators = map[string]Op{
	"=": Equal, "!=": NotEqual, "<": Less, "<=": LessOrEqual, ">": Greater, ">=": GreaterOrEqual, "^=": Prefix,
}

// SyntaxError says where and why a filter is not understood.
type SyntaxError struct {
	// Column counts characters, from one.
	Column  int
	Problem string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("column %d: %s", e.Column, e.Problem) }

// Parse reads a whole filter. Its errors are of type *SyntaxError.
func Parse(text string) (Filter, error) {
	p := parser{text: text}
	if len(text) > MaxFilterBytes {
		return nil, p.errorAt(MaxFilterBytes, "the filter has %d bytes; the limit is %d", len(text), MaxFilterBytes)
	}
	for at, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[at:], "\uFFFD") {
			return nil, p.errorAt(at, "not UTF-8 text")
		}
	}
	f := make(Filter, 0, min(strings.Count(text, "AND")+1, MaxPredicates))
	for {
		predicate, err := p.predicate()
		if err != nil {
			return nil, err
		}
		f = append(f, predicate)
		if p.skipSpace(); p.at == len(text) {
			slices.SortStableFunc(f, func(a, b Predicate) int { return strings.Compare(a.Attr, b.Attr) })
			return f, nil
		}
		if err := p.and(); err != nil {
			return nil, err
		}
		if len(f) == MaxPredicates {
			return nil, p.errorAt(p.skipSpace(), "a filter has at most %d predicates", MaxPredicates)
		}
	}
}

type parser struct {
	text string
	at   int
}

// term is a word or a quoted string.
type term struct {
	at     int
	text   string
	quoted bool
}

func (t term) is(word string) bool { return !t.quoted && t.text == word }

func (p *parser) predicate() (Predicate, error) {
	attr, err := p.term("an attribute, as in wind >= 20")
	if err != nil {
		return Predicate{}, err
	}
	if attr.is("NOT") || attr.is("*") {
		return Predicate{}, p.errorAt(attr.at, "expected an attribute, found %s; a predicate is written like city != Oslo or city = *", attr.text)
	}
	if err := checkName(attr.text); err != nil {
		return Predicate{}, p.errorAt(attr.at, "%v", err)
	}
	at := p.skipSpace()
	op, ok := operators[p.take(func(r rune) bool { return strings.ContainsRune(operatorMarks, r) })]
	if !ok {
		return Predicate{}, p.expected(at, "one of = != < <= > >= ^=")
	}
	operand, err := p.term(`a value, such as 20, Oslo or "São Paulo"`)
	if err != nil {
		return Predicate{}, err
	}
	return p.combine(attr.text, op, operand)
}

func (p *parser) combine(attr string, op Op, operand term) (Predicate, error) {
	switch {
	case operand.quoted:
		return Predicate{attr, op, String(operand.text)}, nil
	case operand.is("*") && op == Equal:
		return Predicate{Attr: attr, Op: Present}, nil
	case operand.is("*"):
		return Predicate{}, p.errorAt(operand.at, `* stands for any value only after =; write "*" for a star`)
	}
	value, err := Infer(operand.text)
	if err != nil {
		return Predicate{}, p.errorAt(operand.at, "%v", err)
	}
	if op == Prefix && value.IsNumber() {
		return Predicate{}, p.errorAt(operand.at, "only strings have prefixes; write %q, or a range for numbers", operand.text)
	}
	return Predicate{attr, op, value}, nil
}

func (p *parser) and() error {
	at := p.at
	switch word := p.take(inWord); {
	case word == "AND":
		return nil
	case strings.EqualFold(word, "AND"):
		return p.errorAt(at, "write AND in upper case")
	case strings.EqualFold(word, "OR"):
		return p.errorAt(at, "filters have no OR; subscribe to each alternative under a name of its own")
	}
	return p.errorAt(at, `expected AND or the end, found %s; quote a value that has spaces or marks, as in "São Paulo"`, p.found(at))
}

func (p *parser) term(wanted string) (term, error) {
	t := term{at: p.skipSpace()}
	if t.at < len(p.text) && (p.text[t.at] == '"' || p.text[t.at] == '\'') {
		return p.quoted()
	}
	if t.text = p.take(inWord); t.text == "" || t.is("AND") || t.is("OR") {
		return t, p.expected(t.at, wanted)
	}
	return t, nil
}

// quoted reads a string in double quotes, with JSON's escapes, or in single
// quotes, with none.
func (p *parser) quoted() (term, error) {
	t, quote := term{at: p.at, quoted: true}, p.text[p.at]
	var text strings.Builder
	for p.at++; p.at < len(p.text) && p.text[p.at] != quote; {
		if quote != '"' || p.text[p.at] != '\\' {
			text.WriteByte(p.text[p.at])
			p.at++
			continue
		}
		// Adjacent escapes are decoded together, as two may make one character.
		start := p.at
		for strings.HasPrefix(p.text[p.at:], `\`) {
			width := 2
			if strings.HasPrefix(p.text[p.at:], `\u`) {
				width = 6
			}
			p.at = min(p.at+width, len(p.text))
		}
		var decoded string
		if json.Unmarshal([]byte(`"`+p.text[start:p.at]+`"`), &decoded) != nil {
			return t, p.errorAt(start, `unknown escape; write \\ for a backslash and \" for a quote`)
		}
		text.WriteString(decoded)
	}
	if p.at == len(p.text) {
		return t, p.errorAt(t.at, "this quote is never closed")
	}
	p.at++
	t.text = text.String()
	return t, nil
}

func inWord(r rune) bool {
	return !unicode.IsSpace(r) && unicode.IsGraphic(r) && !strings.ContainsRune(`"`+operatorMarks+foreignMarks, r)
}

func (p *parser) take(wanted func(rune) bool) string {
	start := p.at
	p.at = len(p.text) - len(strings.TrimLeftFunc(p.text[start:], wanted))
	return p.text[start:p.at]
}

func (p *parser) skipSpace() int {
	p.take(unicode.IsSpace)
	return p.at
}

func (p *parser) found(at int) string {
	if words := strings.Fields(p.text[at:]); len(words) > 0 {
		return fmt.Sprintf("%.20q", words[0])
	}
	return "the end"
}

func (p *parser) expected(at int, wanted string) error {
	return p.errorAt(at, "expected %s; found %s", wanted, p.found(at))
}

func (p *parser) errorAt(at int, format string, args ...any) error {
	return &SyntaxError{Column: utf8.RuneCountInString(p.text[:at]) + 1, Problem: fmt.Sprintf(format, args...)}
}
