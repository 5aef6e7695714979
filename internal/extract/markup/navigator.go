package markup

import (
	"strings"

	"github.com/antchfx/xpath"
	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/extract/sandbox"
)

// navigator is XPath's cursor in a Tree. Every move spends from the allowance,
// which is how a runaway expression is stopped.
type navigator struct {
	root, node *html.Node
	// attribute indexes node.Attr, or is -1 on the node itself.
	attribute      int
	ignorePrefixes bool
	allowance      *sandbox.Allowance
}

func (n *navigator) NodeType() xpath.NodeType {
	switch {
	case n.attribute >= 0:
		return xpath.AttributeNode
	case n.node.Type == html.ElementNode:
		return xpath.ElementNode
	case n.node.Type == html.TextNode:
		return xpath.TextNode
	case n.node.Type == html.DocumentNode:
		return xpath.RootNode
	}
	return xpath.CommentNode
}

func (n *navigator) name() (prefix, local string) {
	if n.attribute >= 0 {
		attribute := n.node.Attr[n.attribute]
		return attribute.Namespace, attribute.Key
	}
	if n.node.Type != html.ElementNode {
		return "", ""
	}
	return Name(n.node)
}

func (n *navigator) LocalName() string {
	_, local := n.name()
	return local
}

func (n *navigator) Prefix() string {
	if n.ignorePrefixes {
		return ""
	}
	prefix, _ := n.name()
	return prefix
}

func (n *navigator) NamespaceURL() string {
	prefix, _ := n.name()
	if prefix == "" && n.attribute >= 0 {
		return ""
	}
	for node := n.node; node != nil; node = node.Parent {
		n.allowance.Spend(1 + len(node.Attr))
		for _, a := range node.Attr {
			if a.Namespace == "xmlns" && a.Key == prefix || prefix == "" && a.Namespace == "" && a.Key == "xmlns" {
				return a.Val
			}
		}
	}
	return ""
}

func (n *navigator) Value() string {
	value := n.node.Data
	if n.attribute >= 0 {
		value = n.node.Attr[n.attribute].Val
	} else if n.node.Type == html.ElementNode || n.node.Type == html.DocumentNode {
		var text strings.Builder
		for node := range n.node.Descendants() {
			n.allowance.Spend(4)
			if node.Type == html.TextNode {
				text.WriteString(node.Data)
			}
		}
		value = text.String()
	}
	n.allowance.Spend(len(value))
	return value
}

func (n *navigator) Copy() xpath.NodeNavigator {
	n.allowance.Spend(20)
	return new(*n)
}

func (n *navigator) MoveToRoot() { n.node, n.attribute = n.root, -1 }

func (n *navigator) MoveToParent() bool {
	if n.attribute >= 0 {
		n.attribute = -1
		return true
	}
	return n.moveTo(n.node.Parent)
}

func (n *navigator) MoveToNextAttribute() bool {
	n.allowance.Spend(10)
	if n.node.Type != html.ElementNode || n.attribute+1 >= len(n.node.Attr) {
		return false
	}
	n.attribute++
	return true
}

func (n *navigator) MoveToChild() bool    { return n.moveTo(n.node.FirstChild) }
func (n *navigator) MoveToNext() bool     { return n.moveTo(n.node.NextSibling) }
func (n *navigator) MoveToPrevious() bool { return n.moveTo(n.node.PrevSibling) }

func (n *navigator) MoveToFirst() bool {
	return n.node.PrevSibling != nil && n.moveTo(n.node.Parent.FirstChild)
}

func (n *navigator) MoveTo(other xpath.NodeNavigator) bool {
	*n = *other.(*navigator)
	return true
}

func (n *navigator) moveTo(node *html.Node) bool {
	n.allowance.Spend(10)
	if node == nil || n.attribute >= 0 {
		return false
	}
	n.node = node
	return true
}
