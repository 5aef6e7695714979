// Package markup parses HTML and XML into one kind of tree, selects from it by
// CSS, and renders what a reader sees as text.
package markup

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// MaxDepth bounds the nesting of elements. It is the HTML parser's own limit.
const MaxDepth = 512

var errTooDeep = fmt.Errorf("its elements are nested deeper than the limit of %d", MaxDepth)

// Tree is a parsed document, whose nodes are never changed.
type Tree struct {
	Root *html.Node
	// The shape bounds the cost of selecting.
	nodes, depth, width int
	ranks               map[*html.Node]int
}

// Rank is a node's place in document order.
func (t *Tree) Rank(node *html.Node) int {
	if t.ranks == nil {
		t.ranks = make(map[*html.Node]int, t.nodes)
		for n := range t.Root.Descendants() {
			t.ranks[n] = len(t.ranks) + 1
		}
	}
	return t.ranks[node]
}

// ParseHTML parses a page as a browser does.
func ParseHTML(page []byte, allowance *sandbox.Allowance) (*Tree, error) {
	root, err := html.Parse(&pacedReader{bytes.NewReader(page), allowance})
	allowance.Require(!errors.Is(err, errTimeUp))
	if err != nil {
		// Depth is the only thing that the parser refuses.
		return nil, fmt.Errorf("the page cannot be read: %w", errTooDeep)
	}
	return newTree(root), nil
}

var errTimeUp = errors.New("time is up")

// pacedReader feeds a parser in small pieces, since a few bytes of misnested
// tags can make it copy hundreds of elements.
type pacedReader struct {
	source    io.Reader
	allowance *sandbox.Allowance
}

func (r *pacedReader) Read(p []byte) (int, error) {
	if r.allowance.Expired() {
		return 0, errTimeUp
	}
	return r.source.Read(p[:min(len(p), 512)])
}

func newTree(root *html.Node) *Tree {
	t := &Tree{Root: root}
	t.measure(root, 1)
	return t
}

func (t *Tree) measure(node *html.Node, depth int) {
	children := 0
	for child := node.FirstChild; child != nil; child = child.NextSibling {
		children++
		t.measure(child, depth+1)
	}
	t.nodes, t.depth, t.width = t.nodes+1, max(t.depth, depth), max(t.width, children)
}

// Without returns a copy of the tree that lacks the elements that match.
func (t *Tree) Without(selector *CSS, allowance *sandbox.Allowance) *Tree {
	unwanted := map[*html.Node]bool{}
	for _, node := range selector.Select(t, allowance) {
		unwanted[node] = true
	}
	if len(unwanted) == 0 {
		return t
	}
	var clone func(*html.Node) *html.Node
	clone = func(n *html.Node) *html.Node {
		twin := &html.Node{Type: n.Type, DataAtom: n.DataAtom, Data: n.Data, Namespace: n.Namespace, Attr: n.Attr}
		for child := n.FirstChild; child != nil; child = child.NextSibling {
			if !unwanted[child] {
				twin.AppendChild(clone(child))
			}
		}
		return twin
	}
	return newTree(clone(t.Root))
}
