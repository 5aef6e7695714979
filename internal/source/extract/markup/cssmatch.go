package markup

import (
	"iter"
	"slices"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// matcher tests an element.
type matcher interface {
	matches(*search, *html.Node) bool
}

// search is the state of one CSS.Select.
type search struct {
	allowance *sandbox.Allowance
	// costs has what it may cost to test one element, for each of CSS.parts.
	costs []int
	// positions has each element's place among the siblings that an nthOf counts,
	// or zero if it is not one of them. Without it a long list would take its square.
	positions map[counted]int
}

type counted struct {
	by      *nthOf
	element *html.Node
}

type (
	anyOf  []matcher
	noneOf []matcher
	allOf  []matcher
)

func (list anyOf) matches(s *search, node *html.Node) bool {
	return slices.ContainsFunc(list, func(m matcher) bool { return m.matches(s, node) })
}

func (list noneOf) matches(s *search, node *html.Node) bool { return !anyOf(list).matches(s, node) }

func (list allOf) matches(s *search, node *html.Node) bool {
	return !slices.ContainsFunc(list, func(m matcher) bool { return !m.matches(s, node) })
}

// link is a compound selector with the combinator before it, which is a space for a descendant.
type link struct {
	combinator byte
	compound   allOf
}

// backwards is an ordinary selector. The element is that of its last link.
type backwards []link

func (links backwards) matches(s *search, node *html.Node) bool {
	last := len(links) - 1
	if !links[last].compound.matches(s, node) {
		return false
	}
	if last == 0 {
		return true
	}
	for earlier := range s.before(node, links[last].combinator) {
		if links[:last].matches(s, earlier) {
			return true
		}
	}
	return false
}

// onwards is a selector inside :has(). The element stands before its first link.
type onwards []link

func (links onwards) matches(s *search, node *html.Node) bool {
	if len(links) == 0 {
		return true
	}
	for later := range s.after(node, links[0].combinator) {
		if links[0].compound.matches(s, later) && links[1:].matches(s, later) {
			return true
		}
	}
	return false
}

// before gives the elements x for which "x combinator node" holds.
func (s *search) before(node *html.Node, combinator byte) iter.Seq[*html.Node] {
	if combinator == '+' || combinator == '~' {
		return s.elements(following(node, func(n *html.Node) *html.Node { return n.PrevSibling }), combinator == '+')
	}
	return s.elements(node.Ancestors(), combinator == '>')
}

// after gives the elements x for which "node combinator x" holds.
func (s *search) after(node *html.Node, combinator byte) iter.Seq[*html.Node] {
	switch combinator {
	case '>':
		return s.elements(node.ChildNodes(), false)
	case ' ':
		return s.elements(node.Descendants(), false)
	}
	return s.elements(following(node, func(n *html.Node) *html.Node { return n.NextSibling }), combinator == '+')
}

func following(start *html.Node, next func(*html.Node) *html.Node) iter.Seq[*html.Node] {
	return func(yield func(*html.Node) bool) {
		for node := next(start); node != nil; node = next(node) {
			if !yield(node) {
				return
			}
		}
	}
}

func (s *search) elements(nodes iter.Seq[*html.Node], onlyFirst bool) iter.Seq[*html.Node] {
	return func(yield func(*html.Node) bool) {
		for node := range nodes {
			s.allowance.Spend(4)
			if node.Type == html.ElementNode && (!yield(node) || onlyFirst) {
				return
			}
		}
	}
}

// nthOf is :nth-child(step n + offset of among), or :nth-last-child.
type nthOf struct {
	step, offset int
	fromEnd      bool
	among        anyOf
}

func (nth *nthOf) matches(s *search, node *html.Node) bool {
	if _, known := s.positions[counted{nth, node}]; !known {
		nth.count(s, node.Parent)
	}
	position := s.positions[counted{nth, node}]
	distance := position - nth.offset
	switch {
	case position == 0:
		return false
	case nth.step == 0:
		return distance == 0
	}
	return distance%nth.step == 0 && distance/nth.step >= 0
}

func (nth *nthOf) count(s *search, parent *html.Node) {
	if s.positions == nil {
		s.positions = map[counted]int{}
	}
	children := slices.Collect(s.after(parent, '>'))
	if nth.fromEnd {
		slices.Reverse(children)
	}
	position := 0
	for _, child := range children {
		s.positions[counted{nth, child}] = 0
		if nth.among.matches(s, child) {
			position++
			s.positions[counted{nth, child}] = position
		}
	}
}
