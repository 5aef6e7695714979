package markup

import (
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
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
	before := l.Len()
	w := writer{Lines: l}
	w.writeTop(node)
	l.writeSetAside(node, w.setAside)
	// XML may keep its data in attributes. They come last, so as not to supply the
	// value in place of the text, and an element's text alone is what selects it.
	isDocument := node.Type == html.DocumentNode && node.FirstChild != nil && IsXML(node.FirstChild)
	if isDocument || IsXML(node) && l.Len() == before {
		l.writeAttributes(node)
	}
}

// writer renders one node.
type writer struct {
	*Lines
	showsHidden bool
	// setAside has the elements that were left out as switched off.
	setAside []*html.Node
	// slots are those of the innermost shadow tree that is being written, or nil.
	slots *slots
}

func (w *writer) writeTop(node *html.Node) {
	if name := valueAttribute(node.DataAtom); name != "" {
		w.Write(Attribute(node, name))
		return
	}
	preformatted := IsUnseen(node)
	for n := node; n != nil && !preformatted; n = n.Parent {
		preformatted = KeepsBreaks(n)
	}
	if node.Type == html.TextNode || node.Type == html.CommentNode {
		w.write(node.Data, preformatted || node.Parent != nil && IsXML(node.Parent))
		return
	}
	w.writeChildren(node, preformatted && node.DataAtom != atom.Title && node.DataAtom != atom.Head)
}

func (w *writer) writeChildren(parent *html.Node, preformatted bool) {
	if root := shadowRootOf(parent); root != nil {
		w.writeShadowTree(root, preformatted)
		return
	}
	if parent.DataAtom == atom.Slot && w.writeSlotted(parent, preformatted) {
		return
	}
	for node := parent.FirstChild; node != nil; node = node.NextSibling {
		w.writeChild(node, preformatted)
	}
}

func (w *writer) writeChild(node *html.Node, preformatted bool) {
	switch {
	case node.Type == html.TextNode:
		w.write(node.Data, preformatted || IsXML(node.Parent))
	case node.Type != html.ElementNode || IsUnseen(node):
	case !w.showsHidden && IsSwitchedOff(node):
		w.setAside = append(w.setAside, node)
	case StartsLine(node):
		w.Break()
		w.writeChildren(node, preformatted || KeepsBreaks(node))
		w.Break()
	case node.DataAtom == atom.Td || node.DataAtom == atom.Th || node.DataAtom == atom.Button:
		w.space()
		w.writeChildren(node, preformatted)
		w.space()
	default:
		w.startInline(node)
		w.writeChildren(node, preformatted)
		w.endInline(node)
	}
}

// writeAttributes gives a line to each XML element within node that has any.
func (l *Lines) writeAttributes(node *html.Node) {
	var pairs []string
	for _, a := range node.Attr {
		if a.Namespace != "xmlns" && a.Key != "xmlns" {
			pairs = append(pairs, strings.TrimPrefix(a.Namespace+":"+a.Key, ":")+`="`+a.Val+`"`)
		}
	}
	if len(pairs) > 0 {
		// Their order means nothing, so another is no change.
		slices.Sort(pairs)
		_, name := Name(node)
		l.Break()
		l.write(name+" "+strings.Join(pairs, " "), false)
	}
	for child := range node.ChildNodes() {
		l.writeAttributes(child)
	}
}

// StartsLine reports whether an element has lines of its own.
func StartsLine(node *html.Node) bool {
	return IsXML(node) && !mixedContent(node) || isBlock(node.DataAtom)
}

// mixedContent reports whether an XML element stands inside a sentence.
func mixedContent(node *html.Node) bool {
	hasWords := func(n *html.Node) bool {
		return n != nil && n.Type == html.TextNode && strings.TrimSpace(n.Data) != ""
	}
	return hasWords(node.PrevSibling) || hasWords(node.NextSibling)
}

// Attribute is the value of a node's attribute, or "".
func Attribute(node *html.Node, name string) string {
	for _, attribute := range node.Attr {
		if attribute.Key == name {
			return attribute.Val
		}
	}
	return ""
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

// IsUnseen reports whether an element is of a kind that a page never shows.
func IsUnseen(node *html.Node) bool {
	switch node.DataAtom {
	case atom.Head, atom.Title, atom.Script, atom.Style, atom.Iframe, atom.Noembed, atom.Noframes, atom.Desc, atom.Datalist:
		return true
	case atom.Template:
		return !isShadowRoot(node)
	case atom.Noscript:
		return !isOpened(node)
	}
	return false
}

// KeepsBreaks reports whether the line breaks within an element are shown.
func KeepsBreaks(node *html.Node) bool { return keepsBreaks(node.DataAtom) }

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
