package xpath

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

// step is axis::test[predicate]...
type step struct {
	axis       string
	test       func(*evaluation, node) bool
	predicates []func(context) bool
	// ofRows is set for /tr, to which evaluation.impliedBodies applies.
	ofRows bool
}

// axes visit the nodes of each axis, nearest first.
var axes = map[string]func(from node, visit func(node)){
	"self":               func(from node, visit func(node)) { visit(from) },
	"child":              children,
	"descendant":         descendants,
	"descendant-or-self": func(from node, visit func(node)) { visit(from); descendants(from, visit) },
	"ancestor":           ancestors,
	"ancestor-or-self":   func(from node, visit func(node)) { visit(from); ancestors(from, visit) },
	"following-sibling":  followingSiblings,
	"preceding-sibling":  precedingSiblings,
	"parent": func(from node, visit func(node)) {
		if parent := from.parent(); parent.Node != nil {
			visit(parent)
		}
	},
	"attribute": func(from node, visit func(node)) {
		for i := 0; from.attribute == itself && from.Type == html.ElementNode && i < len(from.Attr); i++ {
			if a := from.Attr[i]; a.Key != "xmlns" && a.Namespace != "xmlns" {
				visit(node{from.Node, i})
			}
		}
	},
	"following": func(from node, visit func(node)) {
		if from.attribute != itself {
			descendants(from.parent(), visit)
		}
		for ; from.Node != nil; from = from.parent() {
			followingSiblings(from, func(n node) { visit(n); descendants(n, visit) })
		}
	},
	"preceding": func(from node, visit func(node)) {
		for ; from.Node != nil; from = from.parent() {
			precedingSiblings(from, func(n node) { backwards(n.Node, visit) })
		}
	},
}

func (n node) parent() node {
	if n.attribute != itself {
		return node{n.Node, itself}
	}
	return node{n.Parent, itself}
}

func children(from node, visit func(node)) {
	for n := from.FirstChild; n != nil && from.attribute == itself; n = n.NextSibling {
		visit(node{n, itself})
	}
}

func childrenThroughBodies(table node, visit func(node)) {
	children(table, func(child node) {
		visit(child)
		if child.DataAtom == atom.Tbody {
			children(child, visit)
		}
	})
}

func descendants(from node, visit func(node)) {
	children(from, func(n node) { visit(n); descendants(n, visit) })
}

func ancestors(from node, visit func(node)) {
	for n := from.parent(); n.Node != nil; n = n.parent() {
		visit(n)
	}
}

func followingSiblings(from node, visit func(node)) {
	for n := from.NextSibling; n != nil && from.attribute == itself; n = n.NextSibling {
		visit(node{n, itself})
	}
}

func precedingSiblings(from node, visit func(node)) {
	for n := from.PrevSibling; n != nil && from.attribute == itself; n = n.PrevSibling {
		visit(node{n, itself})
	}
}

func backwards(root *html.Node, visit func(node)) {
	for n := root.LastChild; n != nil; n = n.PrevSibling {
		backwards(n, visit)
	}
	visit(node{root, itself})
}

func (s step) after(input func(context) []node) func(context) []node {
	walk := axes[s.axis]
	reverse := strings.HasPrefix(s.axis, "ancestor") || strings.HasPrefix(s.axis, "preceding")
	return func(c context) (found []node) {
		starts, tidy := input(c), 0
		visit := func(n node) {
			c.allowance.Spend(10)
			if n.Type != html.DoctypeNode && s.test(c.evaluation, n) {
				found = append(found, n)
			}
		}
		for _, start := range starts {
			before := len(found)
			if s.ofRows && c.impliedBodies && start.DataAtom == atom.Table {
				childrenThroughBodies(start, visit)
			} else {
				walk(start, visit)
			}
			found = found[:before+len(c.filter(found[before:], s.predicates))]
			// Many starts may reach the same nodes, which must not pile up.
			if before > 0 && len(found) > 2*tidy+4096 {
				found = c.inOrder(found)
				tidy = len(found)
			}
		}
		if len(starts) > 1 {
			return c.inOrder(found)
		}
		if reverse {
			slices.Reverse(found)
		}
		return found
	}
}

// filter keeps, in place, the nodes for which each predicate holds in turn.
func (e *evaluation) filter(nodes []node, predicates []func(context) bool) []node {
	for _, predicate := range predicates {
		kept, size := nodes[:0], len(nodes)
		for i, n := range nodes {
			e.allowance.Spend(100)
			if predicate(context{e, n, i + 1, size}) {
				kept = append(kept, n)
			}
		}
		nodes = kept
	}
	return nodes
}

func (e *evaluation) inOrder(nodes []node) []node {
	e.allowance.Spend(100 * len(nodes))
	slices.SortFunc(nodes, func(a, b node) int {
		return cmp.Or(cmp.Compare(e.tree.Rank(a.Node), e.tree.Rank(b.Node)), cmp.Compare(a.attribute, b.attribute))
	})
	return slices.Compact(nodes)
}

func anyNode(*evaluation, node) bool { return true }

var kindTests = map[string]func(*evaluation, node) bool{
	"node":                   anyNode,
	"text":                   func(_ *evaluation, n node) bool { return n.Type == html.TextNode },
	"comment":                func(_ *evaluation, n node) bool { return n.Type == html.CommentNode },
	"processing-instruction": func(*evaluation, node) bool { return false },
}

func nameTest(name string, ofAttribute bool) func(*evaluation, node) bool {
	wantedPrefix, wanted, prefixed := strings.Cut(name, ":")
	if !prefixed {
		wantedPrefix, wanted = "", name
	}
	return func(e *evaluation, n node) bool {
		if n.Type != html.ElementNode || ofAttribute != (n.attribute != itself) {
			return false
		}
		prefix, local := n.name()
		switch {
		case name == "*":
			return true
		case !markup.IsXML(n.Node):
			// HTML ignores case, and takes a colon as part of the name.
			return strings.EqualFold(local, name) || (prefix != "" || wantedPrefix == "*") && strings.EqualFold(local, wanted)
		}
		return (local == wanted || wanted == "*") && (prefix == wantedPrefix || wantedPrefix == "*" || e.ignorePrefixes)
	}
}
