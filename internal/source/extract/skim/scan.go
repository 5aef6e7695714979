package skim

import (
	"bytes"

	"golang.org/x/net/html/atom"
)

// scanner finds the tokens of a page where the HTML tokenizer would.
type scanner struct {
	Outline
	// at is the next unread byte, and token is where the current token starts.
	at, token int
	// lost is set when the outline could differ from the parser's tree.
	lost bool
	stack
}

// tag is a start or end tag.
type tag struct {
	atom    atom.Atom
	name    []byte
	nameEnd int
	closing closing
}

// closing says whether a tag ends in "/>".
type closing uint8

const (
	notSelfClosing closing = iota
	selfClosing
	// unclear is a slash that may belong to an unquoted value.
	unclear
)

// Scan outlines a page of less than 2 GB, or returns nil if it must be parsed.
func Scan(page []byte) *Outline {
	if bytes.IndexByte(page, 0) >= 0 {
		return nil
	}
	s := &scanner{Outline: Outline{page: page}}
	s.open = make([]openElement, 0, 32)
	s.elements = make([]element, 0, bytes.Count(page, []byte("<"))*5/8+8)
	for s.at < len(page) && !s.lost {
		s.token = s.at
		if page[s.at] == '<' && s.at+2 < len(page) {
			s.markup()
		} else {
			s.text()
		}
	}
	s.token = len(page)
	s.startBody()
	if s.lost {
		return nil
	}
	s.truncate(0)
	return &s.Outline
}

func (s *scanner) text() {
	s.at = s.find(s.at+1, '<')
	if s.phase < inBody || s.top().has(holdsRows) {
		if len(bytes.TrimLeft(s.page[s.token:s.at], " \t\r\n\f")) > 0 {
			// A character reference may stand for white space.
			s.need(s.phase < inBody && bytes.IndexByte(s.page[s.token:s.at], '&') < 0)
			s.startBody()
		}
	}
}

func (s *scanner) markup() {
	switch c := s.page[s.at+1]; {
	case isLetter(c):
		if t := s.readTag(s.at + 1); !s.lost {
			s.startTag(t)
		}
	case c == '/' && isLetter(s.page[s.at+2]):
		if t := s.readTag(s.at + 2); !s.lost {
			s.endTag(t)
		}
	case bytes.HasPrefix(s.page[s.at:], []byte("<!--")):
		s.comment()
	case c == '!' || c == '?' || c == '/':
		s.need(s.svgDepth == 0) // where CDATA is text
		s.at = s.find(s.at+2, '>') + 1
		s.need(s.at <= len(s.page))
		if !s.lost && s.phase == beforeHTML && s.doctype == nil && hasPrefixFold(s.page[s.token:], "<!doctype") {
			s.doctype = s.page[s.token:s.at]
		}
	default:
		s.text()
	}
}

func (s *scanner) comment() {
	start := s.at + len("<!--")
	for end := s.find(start, '>'); end < len(s.page); end = s.find(end+1, '>') {
		inside := s.page[start:end]
		if len(inside) == 0 || string(inside) == "-" || bytes.HasSuffix(inside, []byte("--")) || bytes.HasSuffix(inside, []byte("--!")) {
			s.at = end + 1
			return
		}
	}
	s.at = len(s.page)
}

// readTag reads from the first letter of a tag's name to the tag's end.
func (s *scanner) readTag(start int) tag {
	page, at := s.page, start
	var lower [maxNameBytes]byte
	for ; at < len(page) && !endsName[page[at]]; at++ {
		c := page[at]
		if at-start == len(lower) || c >= 0x80 {
			s.lost = true
			return tag{}
		}
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		lower[at-start] = c
	}
	t := tag{atom: atom.Lookup(lower[:at-start]), name: page[start:at], nameEnd: at}
	for unquotedEnd := 0; at < len(page); {
		switch c := page[at]; {
		case c == '>':
			if page[at-1] == '/' {
				t.closing = selfClosing
				if at == unquotedEnd {
					t.closing = unclear
				}
			}
			s.at = at + 1
			return t
		case endsName[c]:
			at++
			continue
		}
		for at++; at < len(page) && !endsName[page[at]] && page[at] != '='; {
			at++
		}
		if at = skipSpace(page, at); at == len(page) || page[at] != '=' {
			continue
		}
		if at = skipSpace(page, at+1); at < len(page) && (page[at] == '"' || page[at] == '\'') {
			at = s.find(at+1, page[at]) + 1
			continue
		}
		for at < len(page) && (!endsName[page[at]] || page[at] == '/') {
			at++
		}
		unquotedEnd = at
	}
	s.lost = true
	return t
}

// skipRawText passes over the content and the end tag of a script or the like.
func (s *scanner) skipRawText(tag atom.Atom) {
	name, commented := tag.String(), false
	for at := s.find(s.at, '<'); at < len(s.page); at = s.find(at+1, '<') {
		rest := s.page[at+1:]
		switch {
		case len(rest) > len(name)+1 && rest[0] == '/' && endsName[rest[len(name)+1]] && hasPrefixFold(rest[1:], name):
			s.readTag(at + 2)
			return
		case tag != atom.Script:
		case bytes.HasPrefix(rest, []byte("!--")):
			commented = true
		case commented && hasPrefixFold(rest, name):
			// In a comment in a script, <script> hides the next end tag.
			s.lost = true
			return
		}
	}
	s.at = len(s.page)
}

// find returns the place of the next c, or the end of the page.
func (s *scanner) find(from int, c byte) int {
	if i := bytes.IndexByte(s.page[from:], c); i >= 0 {
		return from + i
	}
	return len(s.page)
}

func (s *scanner) need(condition bool) { s.lost = s.lost || !condition }

const maxNameBytes = 64

var endsName = [256]bool{' ': true, '\t': true, '\n': true, '\r': true, '\f': true, '/': true, '>': true}

func skipSpace(page []byte, at int) int {
	for at < len(page) && page[at] <= ' ' && endsName[page[at]] {
		at++
	}
	return at
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func hasPrefixFold(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && bytes.EqualFold(text[:len(prefix)], []byte(prefix))
}
