package markup

import (
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Content is the text inside a node, or the value of one such as a meta tag, with
// every character as it stands. It is for data that a program reads.
func Content(node *html.Node, allowance *sandbox.Allowance) string {
	if node.Type == html.TextNode || node.Type == html.CommentNode {
		return node.Data
	}
	if name := valueAttribute(node.DataAtom); name != "" {
		return Attribute(node, name)
	}
	var text strings.Builder
	for inner := range node.Descendants() {
		allowance.Spend(4 + len(inner.Data))
		if inner.Type == html.TextNode {
			text.WriteString(inner.Data)
		}
	}
	return text.String()
}

// WriteXML adds a node of an XML document with its tags, on lines of its own. An
// element that holds only text has one line. Attributes are sorted, and comments
// and the declarations of namespaces are left out, since they are no values.
func (l *Lines) WriteXML(node *html.Node, allowance *sandbox.Allowance) {
	allowance.Spend(20 + len(node.Data))
	if node.Type == html.TextNode {
		l.write(node.Data, false)
		l.Break()
	}
	if node.Type != html.ElementNode {
		return
	}
	name := qualified(Name(node))
	l.write("<"+name+attributesOf(node, allowance), false)
	if hasElements(node) {
		l.Write(">\n")
		for child := range node.ChildNodes() {
			l.WriteXML(child, allowance)
		}
		l.Write("</" + name + ">\n")
		return
	}
	text := strings.TrimSpace(Content(node, allowance))
	if text == "" {
		l.Write("/>\n")
		return
	}
	l.write(">"+text+"</"+name+">", false)
	l.Break()
}

func hasElements(node *html.Node) bool {
	for child := range node.ChildNodes() {
		if child.Type == html.ElementNode {
			return true
		}
	}
	return false
}

func attributesOf(node *html.Node, allowance *sandbox.Allowance) string {
	var written []string
	for _, a := range node.Attr {
		allowance.Spend(20 + len(a.Val))
		if a.Key != "xmlns" && a.Namespace != "xmlns" {
			written = append(written, " "+qualified(a.Namespace, a.Key)+`="`+a.Val+`"`)
		}
	}
	slices.Sort(written)
	return strings.Join(written, "")
}

func qualified(prefix, local string) string {
	if prefix == "" {
		return local
	}
	return prefix + ":" + local
}
