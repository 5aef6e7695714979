// Package xpath evaluates XPath 1.0 on markup's trees.
//
// It adds the functions ends-with, lower-case, upper-case, matches, replace and
// string-join, and the test *:name. It has no variables and no namespace axis. A
// name without a prefix matches elements in a default namespace, and a prefix
// need not be declared.
//
// The antchfx library is not used because it miscounts positions, as in
// //li[@class][1] and (//li)[last()-1], and a wrong match is a silent false value.
package xpath

import (
	"math"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Path is a compiled expression. It is safe for concurrent use.
type Path struct {
	root expr
	// asksForRows is set if a step is child::tr.
	asksForRows bool
}

// Compile checks an expression's syntax, functions and types.
func Compile(source string) (*Path, error) {
	p := newParser(source)
	root := p.expression()
	if p.peek() != "" {
		p.fail("unexpected %q", p.peek())
	}
	if p.err != nil {
		return nil, p.err
	}
	return &Path{root, p.asksForRows}, nil
}

// IsNumber reports whether the expression computes a number.
func (p *Path) IsNumber() bool { return p.root.number != nil }

// IsText reports whether the expression computes a string, which Select cuts into lines.
func (p *Path) IsText() bool { return p.root.text != nil }

// Select returns the selected nodes in document order. An attribute, or a
// computed string, number or truth, comes as a text node.
func (p *Path) Select(tree *markup.Tree, allowance *sandbox.Allowance) []*html.Node {
	e := &evaluation{tree: tree, allowance: allowance}
	root := tree.Root.FirstChild
	isXML := root != nil && markup.IsXML(root)
	// count(//table/tr) would find 0, which is not nothing and is still wrong.
	e.impliedBodies = !isXML && p.root.nodes == nil
	found := p.evaluate(e)
	switch {
	case len(found) > 0:
		return found
	case isXML:
		// A prefix is the author's choice, and may differ from the user's.
		e.ignorePrefixes = true
	case p.asksForRows && !e.impliedBodies:
		e.impliedBodies = true
	default:
		return nil
	}
	return p.evaluate(e)
}

func (p *Path) evaluate(e *evaluation) (found []*html.Node) {
	c := context{e, node{e.tree.Root, itself}, 1, 1}
	add := func(text string) { found = append(found, &html.Node{Type: html.TextNode, Data: text}) }
	switch {
	case p.root.nodes != nil:
		for _, n := range p.root.nodes(c) {
			if n.attribute == itself {
				found = append(found, n.Node)
			} else {
				add(e.stringOf(n))
			}
		}
	case p.root.number != nil && math.IsNaN(p.root.number(c)):
	default:
		// The string of no nodes is empty, and must not pass for a value.
		for line := range strings.Lines(p.root.asText()(c)) {
			add(line)
		}
	}
	return found
}

type evaluation struct {
	tree           *markup.Tree
	allowance      *sandbox.Allowance
	ignorePrefixes bool
	// impliedBodies makes the rows of a tbody children of its table. The HTML parser
	// puts one around rows that have none, which those who read the source do not see.
	impliedBodies bool
}

// context is the node that an expression is about, and its place among its fellows.
type context struct {
	*evaluation
	node           node
	position, size int
}

// node is a node of the tree, or one of its attributes.
type node struct {
	*html.Node
	attribute int
}

// itself is the attribute index of a node that is no attribute.
const itself = -1

func (n node) name() (prefix, local string) {
	switch {
	case n.attribute != itself:
		return n.Attr[n.attribute].Namespace, n.Attr[n.attribute].Key
	case n.Type == html.ElementNode:
		return markup.Name(n.Node)
	}
	return "", ""
}

func (e *evaluation) stringOf(n node) string {
	text := n.Data
	if n.attribute != itself {
		text = n.Attr[n.attribute].Val
	} else if n.Type == html.ElementNode || n.Type == html.DocumentNode {
		var joined strings.Builder
		for inner := range n.Descendants() {
			e.allowance.Spend(4)
			if inner.Type == html.TextNode {
				joined.WriteString(inner.Data)
			}
		}
		text = joined.String()
	}
	e.allowance.Spend(1 + len(text))
	return text
}
