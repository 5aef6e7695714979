package skim

import (
	"bytes"

	"golang.org/x/net/html/atom"
)

// stack mirrors the parser's stack of open elements. The parser's list of active
// formatting elements is always the formatting elements that are open here:
// whatever would make the two differ loses the outline.
type stack struct {
	open  []openElement
	phase phase
	head  int32
	// svgDepth counts the open elements from an svg inwards.
	svgDepth   int
	paragraphs int
}

type openElement struct {
	traits
	tag   atom.Atom
	index int32
}

type phase uint8

const (
	beforeHTML phase = iota
	beforeHead
	inHead
	afterHead
	inBody
)

// maxDepth stays clear of the depth at which the parser refuses a page.
const maxDepth = 256

func (s *scanner) top() openElement { return s.open[len(s.open)-1] }

func (s *scanner) push(t tag, traits traits) {
	s.add(element{tag: t.atom, start: int32(s.token), nameEnd: int32(t.nameEnd), content: int32(s.at)}, traits)
}

func (s *scanner) imply(tag atom.Atom) {
	at := int32(s.token)
	s.add(element{tag: tag, start: at, nameEnd: at, content: at}, traitsOf[tag])
}

func (s *scanner) add(e element, traits traits) {
	e.parent = -1
	if len(s.open) > 0 {
		e.parent = s.top().index
	}
	if e.tag == atom.P {
		s.paragraphs++
	}
	s.open = append(s.open, openElement{traits, e.tag, int32(len(s.elements))})
	s.elements = append(s.elements, e)
	s.need(len(s.open) < maxDepth)
}

// truncate ends the elements from this depth inwards before the current token.
func (s *scanner) truncate(depth int) {
	for _, e := range s.open[depth:] {
		s.elements[e.index].end = int32(s.token)
		if e.tag == atom.P {
			s.paragraphs--
		}
	}
	s.open = s.open[:depth]
}

func (s *scanner) pop() { s.truncate(len(s.open) - 1) }

// popWithToken ends the top element after the current token.
func (s *scanner) popWithToken() {
	s.token = s.at
	s.pop()
}

// closeFrom is truncate for elements that have no end tags of their own. The
// parser would reopen a formatting element, and go on remembering a form.
func (s *scanner) closeFrom(depth int) {
	inCell := false
	for _, e := range s.open[depth:] {
		inCell = inCell || e.tag == atom.Td || e.tag == atom.Th
		s.need((inCell || !e.has(formatting)) && e.tag != atom.Form && e.tag != atom.Object && e.tag != atom.Template)
	}
	s.truncate(depth)
}

// depthOf finds the innermost open element with this tag, or returns -1.
func (s *scanner) depthOf(tag atom.Atom) int {
	for i := len(s.open) - 1; i >= 0; i-- {
		if s.open[i].tag == tag {
			return i
		}
	}
	return -1
}

func (s *scanner) isOpen(tag atom.Atom) bool { return s.depthOf(tag) >= 0 }

// inScope finds the element that an end tag closes, or returns -1.
func (s *scanner) inScope(tag atom.Atom, traits traits) int {
	for i := len(s.open) - 1; i >= 0; i-- {
		switch e := s.open[i]; {
		case e.tag == tag, e.traits&traits&heading != 0:
			return i
		case e.has(boundsScope), tag == atom.P && e.tag == atom.Button, tag == atom.Li && (e.tag == atom.Ul || e.tag == atom.Ol):
			return -1
		}
	}
	return -1
}

func (s *scanner) names(e openElement, t tag) bool {
	if e.tag != 0 || t.atom != 0 {
		return e.tag == t.atom
	}
	return bytes.EqualFold(s.page[s.elements[e.index].start+1:s.elements[e.index].nameEnd], t.name)
}

// advance implies the html, head and body tags that come before a phase.
func (s *scanner) advance(to phase) {
	for ; s.phase < to; s.phase++ {
		switch s.phase {
		case beforeHTML:
			s.imply(atom.Html)
		case beforeHead:
			s.imply(atom.Head)
			s.head = s.top().index
		case inHead:
			s.pop()
		case afterHead:
			s.imply(atom.Body)
		}
	}
}

func (s *scanner) startBody() { s.advance(inBody) }
