package query

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	tokenEnd tokenKind = iota
	tokenBare
	tokenQuoted
	tokenOpen
	tokenClose
	tokenColon
	tokenEquals
	tokenAnd
	tokenOr
	tokenNot
	tokenGap
)

type token struct {
	kind       tokenKind
	text       string
	start, end int // byte offsets
	gap        Gap
}

const (
	openingQuotes = `"“„”`
	closingQuotes = `"”“`
	// Other engines give these a meaning. To take them for punctuation would
	// be to run another search than the one that was meant.
	foreign       = `*?~^[]{}<>|\`
	foreignPrefix = `-+!`
)

var (
	punctuation = map[rune]tokenKind{'(': tokenOpen, ')': tokenClose, ':': tokenColon, '=': tokenEquals}
	keywords    = map[string]tokenKind{"AND": tokenAnd, "OR": tokenOr, "NOT": tokenNot}
)

// source is the text of a query.
type source string

func (s source) errorAt(offset int, format string, args ...any) error {
	return &Error{Column: utf8.RuneCountInString(string(s[:offset])) + 1, Reason: fmt.Sprintf(format, args...)}
}

// tokens ends with a tokenEnd.
func (s source) tokens() ([]token, error) {
	list := make([]token, 0, 16)
	for at := 0; at < len(s); {
		r, size := utf8.DecodeRuneInString(string(s[at:]))
		if unicode.IsSpace(r) {
			at += size
			continue
		}
		next, err := token{kind: punctuation[r], text: string(s[at : at+size]), start: at, end: at + size}, error(nil)
		if strings.ContainsRune(openingQuotes, r) {
			next, err = s.quoted(at, r)
		} else if next.kind == tokenEnd {
			next, err = s.bare(at)
		}
		if err != nil {
			return nil, err
		}
		list, at = append(list, next), next.end
	}
	return append(list, token{start: len(s), end: len(s)}), nil
}

// quoted reads a text in quotes, within which a backslash escapes a quote or
// itself. Typographic quotes are text inside plain ones.
func (s source) quoted(start int, opening rune) (token, error) {
	closing := closingQuotes
	if opening == '"' {
		closing = `"`
	}
	var text strings.Builder
	first, escaped := start+utf8.RuneLen(opening), false
	for i, r := range s[first:] {
		ends := strings.ContainsRune(closing, r)
		switch {
		case escaped && !ends && r != '\\':
			text.WriteByte('\\')
		case !escaped && ends:
			return token{kind: tokenQuoted, text: text.String(), start: start, end: first + i + utf8.RuneLen(r)}, nil
		}
		if escaped = !escaped && r == '\\'; !escaped {
			text.WriteRune(r)
		}
	}
	return token{}, s.errorAt(start, "this quote is never closed")
}

func (s source) bare(start int) (token, error) {
	text := string(s[start:])
	if end := strings.IndexFunc(text, endsBare); end >= 0 {
		text = text[:end]
	}
	t := token{kind: tokenBare, text: text, start: start, end: start + len(text)}
	if kind, ok := keywords[text]; ok {
		t.kind = kind
		return t, nil
	}
	name, distance, slash := strings.Cut(text, "/")
	if name == "NEAR" || name == "PRE" {
		n, err := strconv.Atoi(distance)
		if err != nil || n < 0 || n > MaxGap {
			return t, s.errorAt(start, "%s needs a distance from 0 to %d, as in %[1]s/3", name, MaxGap)
		}
		t.kind, t.gap = tokenGap, Gap{Max: n, Ordered: name == "PRE"}
		return t, nil
	}
	if upper := strings.ToUpper(name); slash && (upper == "NEAR" || upper == "PRE") && strings.Trim(distance, "0123456789") == "" {
		return t, s.errorAt(start, "operators are upper case: write %s/%s", upper, distance)
	}
	return t, nil
}

func endsBare(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune(`():=`+openingQuotes, r)
}

// checkBare refuses the operators of other search languages.
func (s source) checkBare(t token) error {
	if i := strings.IndexAny(t.text, foreign); i >= 0 {
		return s.errorAt(t.start+i, "%q is not an operator here; put the text in quotes to search for its words", t.text[i])
	}
	if strings.IndexByte(foreignPrefix, t.text[0]) >= 0 {
		return s.errorAt(t.start, "%q is not an operator here; use AND, OR and NOT, or put the text in quotes", t.text[0])
	}
	if strings.HasPrefix(t.text, "//") {
		return s.errorAt(t.start, "put an address in quotes")
	}
	return nil
}
