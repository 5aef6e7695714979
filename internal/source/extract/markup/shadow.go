package markup

import (
	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// isShadowRoot reports whether a node is a declarative shadow root, which a browser
// shows in place of its parent's children without running a script.
func isShadowRoot(node *html.Node) bool {
	return node.DataAtom == atom.Template && (HasAttribute(node, "shadowrootmode") || HasAttribute(node, "shadowroot"))
}

func shadowRootOf(host *html.Node) *html.Node {
	for child := host.FirstChild; child != nil; child = child.NextSibling {
		if isShadowRoot(child) {
			return child
		}
	}
	return nil
}

// slots has the children of a shadow host, by the name of the slot that shows them.
type slots struct {
	children map[string][]*html.Node
	// outer are the slots of the tree that the host is in, or nil.
	outer *slots
}

func (w *writer) writeShadowTree(root *html.Node, preformatted bool) {
	inner := &slots{children: map[string][]*html.Node{}, outer: w.slots}
	for child := range root.Parent.ChildNodes() {
		if child != root && child.Type != html.CommentNode {
			name := Attribute(child, "slot")
			inner.children[name] = append(inner.children[name], child)
		}
	}
	w.slots = inner
	w.writeChildren(root, preformatted)
	w.slots = inner.outer
}

// writeSlotted reports whether the host has filled a slot. If not, the slot's own
// children are shown. Of the slots of one name only the first is filled.
func (w *writer) writeSlotted(slot *html.Node, preformatted bool) bool {
	inner := w.slots
	if inner == nil {
		return false
	}
	name := Attribute(slot, "name")
	children := inner.children[name]
	delete(inner.children, name)
	w.slots = inner.outer
	for _, child := range children {
		w.writeChild(child, preformatted)
	}
	w.slots = inner
	return len(children) > 0
}
