package released

import (
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

// Text is what a reader sees of a node, in the normal form.
func Text(node *html.Node) string {
	var lines Lines
	lines.WriteNode(node)
	return lines.String()
}

// WriteNode adds what a reader sees of a node. A node that is never seen, such as
// a script or a meta tag, gives its content only when it is the one asked for.
func (l *Lines) WriteNode(node *html.Node) {
	if name := valueAttribute(node.DataAtom); name != "" {
		l.Write(markup.Attribute(node, name))
		return
	}
	preformatted := hidden(node.DataAtom)
	for n := node; n != nil && !preformatted; n = n.Parent {
		preformatted = keepsBreaks(n.DataAtom)
	}
	if node.Type == html.TextNode || node.Type == html.CommentNode {
		l.write(node.Data, preformatted || node.Parent != nil && markup.IsXML(node.Parent))
		return
	}
	l.writeChildren(node, preformatted && node.DataAtom != atom.Title && node.DataAtom != atom.Head)
}

func (l *Lines) writeChildren(parent *html.Node, preformatted bool) {
	for node := parent.FirstChild; node != nil; node = node.NextSibling {
		switch {
		case node.Type == html.TextNode:
			l.write(node.Data, preformatted || markup.IsXML(parent))
		case node.Type != html.ElementNode || hidden(node.DataAtom):
		case markup.IsXML(node) && !mixedContent(node) || isBlock(node.DataAtom):
			l.Break()
			l.writeChildren(node, preformatted || keepsBreaks(node.DataAtom))
			l.Break()
		case node.DataAtom == atom.Td || node.DataAtom == atom.Th || node.DataAtom == atom.Button:
			l.space()
			l.writeChildren(node, preformatted)
			l.space()
		default:
			l.startInline(node)
			l.writeChildren(node, preformatted)
			l.endInline(node)
		}
	}
}

// mixedContent reports whether an XML element stands inside a sentence.
func mixedContent(node *html.Node) bool {
	hasWords := func(n *html.Node) bool {
		return n != nil && n.Type == html.TextNode && strings.TrimSpace(n.Data) != ""
	}
	return hasWords(node.PrevSibling) || hasWords(node.NextSibling)
}

func valueAttribute(tag atom.Atom) string {
	switch tag {
	case atom.Meta:
		return "content"
	case atom.Input:
		return "value"
	case atom.Img:
		return "alt"
	case atom.Link:
		return "href"
	}
	return ""
}

func hidden(tag atom.Atom) bool {
	switch tag {
	case atom.Head, atom.Title, atom.Script, atom.Style, atom.Template, atom.Noscript,
		atom.Iframe, atom.Noembed, atom.Noframes, atom.Desc, atom.Datalist:
		return true
	}
	return false
}

func keepsBreaks(tag atom.Atom) bool {
	switch tag {
	case atom.Pre, atom.Textarea, atom.Listing, atom.Xmp, atom.Plaintext:
		return true
	}
	return false
}

func isBlock(tag atom.Atom) bool {
	switch tag {
	case atom.Address, atom.Article, atom.Aside, atom.Blockquote, atom.Br, atom.Caption, atom.Center,
		atom.Dd, atom.Details, atom.Dialog, atom.Div, atom.Dl, atom.Dt, atom.Fieldset, atom.Figcaption,
		atom.Figure, atom.Footer, atom.Form, atom.H1, atom.H2, atom.H3, atom.H4, atom.H5, atom.H6,
		atom.Header, atom.Hgroup, atom.Hr, atom.Legend, atom.Li, atom.Main, atom.Menu, atom.Nav, atom.Ol,
		atom.Option, atom.P, atom.Search, atom.Section, atom.Summary, atom.Table, atom.Tr, atom.Ul:
		return true
	}
	return keepsBreaks(tag)
}
