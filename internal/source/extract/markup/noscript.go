package markup

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// ParsePage is ParseHTML for a reader without scripts, who is shown what the body
// has in noscript elements.
//
// Their content is parsed apart from the page. Telling the parser that scripts are
// off would not do: the tracking pixel that many pages have in their head would end
// the head there, and an unclosed tag would swallow what follows.
func ParsePage(page []byte, allowance *sandbox.Allowance) (*Tree, error) {
	tree, err := ParseHTML(page, allowance)
	if err != nil {
		return nil, err
	}
	var closed []*html.Node
	for node := range tree.Root.Descendants() {
		if node.DataAtom == atom.Noscript && node.Namespace == "" && node.FirstChild != nil && node.Parent.DataAtom != atom.Head {
			closed = append(closed, node)
		}
	}
	if len(closed) == 0 {
		return tree, nil
	}
	for _, noscript := range closed {
		openNoscript(noscript, allowance)
	}
	return newTree(tree.Root), nil
}

// openNoscript puts nodes in place of an element's raw text. An empty comment goes
// first, and tells an opened element from one whose text is still markup.
func openNoscript(noscript *html.Node, allowance *sandbox.Allowance) {
	raw := noscript.FirstChild
	if raw.Type != html.TextNode {
		return
	}
	within := &html.Node{Type: html.ElementNode, DataAtom: atom.Div, Data: "div"}
	nodes, err := html.ParseFragment(&pacedReader{strings.NewReader(raw.Data), allowance}, within)
	allowance.Require(!errors.Is(err, errTimeUp))
	if err != nil {
		return // nested too deeply to be a message
	}
	noscript.RemoveChild(raw)
	for _, node := range slices.Insert(nodes, 0, &html.Node{Type: html.CommentNode}) {
		noscript.AppendChild(node)
	}
}

func isOpened(noscript *html.Node) bool {
	return noscript.FirstChild != nil && noscript.FirstChild.Type == html.CommentNode
}
