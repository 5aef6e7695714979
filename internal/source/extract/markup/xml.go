package markup

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// An XML element's Data is its local name in lower case, which is what CSS
// selectors compare. Its Namespace is "prefix:name" as written, and always has
// the colon. An attribute's Namespace is its prefix.

// IsXML reports whether a node is an element of an XML document.
func IsXML(node *html.Node) bool { return strings.Contains(node.Namespace, ":") }

// Name is an element's prefix and local name as written.
func Name(node *html.Node) (prefix, local string) {
	if prefix, local, ok := strings.Cut(node.Namespace, ":"); ok {
		return prefix, local
	}
	return "", node.Data
}

// ParseXML parses XML that is already UTF-8. It forgives what feeds commonly get
// wrong: bare & and <, HTML's entities, control characters, unclosed inner tags,
// and anything after the root. It refuses a document that ends inside its root,
// which would look like a change, and never expands a DTD's entities.
func ParseXML(text []byte, allowance *sandbox.Allowance) (*Tree, error) {
	root, err := buildXML(text, allowance)
	if _, malformed := errors.AsType[*xml.SyntaxError](err); malformed {
		allowance.Spend(100 * len(text))
		root, err = buildXML(repairXML(text), allowance)
	}
	if err != nil {
		return nil, fmt.Errorf("the source cannot be read as XML: %w", err)
	}
	return newTree(root), nil
}

var xmlDeclaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*>`)

func buildXML(text []byte, allowance *sandbox.Allowance) (*html.Node, error) {
	// The decoder would refuse version 1.1, and decode the text a second time.
	text = text[len(xmlDeclaration.Find(text[:min(len(text), 512)])):]
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict, decoder.Entity = false, xml.HTMLEntity
	root := &html.Node{Type: html.DocumentNode}
	open := []*html.Node{root}
	var pending []byte
	for {
		allowance.Spend(100 + len(open))
		token, err := decoder.RawToken()
		switch {
		case errors.Is(err, io.EOF) && len(open) == 1:
			return nil, errors.New("it has no elements")
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("it ends before </%s>", open[1].Data)
		case err != nil:
			return nil, err
		}
		if data, ok := token.(xml.CharData); ok {
			pending = append(pending, data...)
			continue
		}
		top := open[len(open)-1]
		if len(pending) > 0 && top != root {
			top.AppendChild(&html.Node{Type: html.TextNode, Data: string(pending)})
		}
		pending = pending[:0]
		switch token := token.(type) {
		case xml.StartElement:
			if len(open) > MaxDepth {
				return nil, errTooDeep
			}
			element := newXMLElement(token)
			top.AppendChild(element)
			open = append(open, element)
		case xml.EndElement:
			if open = closeXML(open, token.Name); len(open) == 1 && root.FirstChild != nil {
				return root, nil
			}
		case xml.Comment:
			if top != root {
				top.AppendChild(&html.Node{Type: html.CommentNode, Data: string(token)})
			}
		}
	}
}

func newXMLElement(start xml.StartElement) *html.Node {
	element := &html.Node{
		Type:      html.ElementNode,
		Data:      strings.ToLower(start.Name.Local),
		Namespace: start.Name.Space + ":" + start.Name.Local,
	}
	for _, a := range start.Attr {
		element.Attr = append(element.Attr, html.Attribute{Namespace: a.Name.Space, Key: a.Name.Local, Val: a.Value})
	}
	return element
}

// closeXML closes the nearest open element of that name with all inside it.
func closeXML(open []*html.Node, name xml.Name) []*html.Node {
	qualified := name.Space + ":" + name.Local
	for i := len(open) - 1; i > 0; i-- {
		if strings.EqualFold(open[i].Namespace, qualified) {
			return open[:i]
		}
	}
	return open
}

// xmlPiece matches what is right as it stands, and then the single faults.
var xmlPiece = regexp.MustCompile(`(?s)<!\[CDATA\[.*?\]\]>|<!--.*?-->|<[?!][A-Za-z][^>]*>|` +
	`</[\pL_][\pL\d_.:-]*\s*>|<[\pL_][\pL\d_.:-]*(?:\s+[\pL_][\pL\d_.:-]*(?:\s*=\s*(?:"[^"]*"|'[^']*'|[\w:-]+))?)*\s*/?>|` +
	`&#[xX]?[0-9a-fA-F]+;|<|\]\]>`)

func repairXML(text []byte) []byte {
	return xmlPiece.ReplaceAllFunc(bytes.Map(dropIllegal, text), func(piece []byte) []byte {
		switch {
		case string(piece) == "<" || string(piece) == "]]>":
			return []byte(html.EscapeString(string(piece)))
		case piece[0] == '&':
			return []byte(html.EscapeString(strings.Map(dropIllegal, html.UnescapeString(string(piece)))))
		case bytes.HasPrefix(piece, []byte("<!--")):
			return nil
		case piece[1] == '!' || piece[1] == '?':
			return piece
		}
		return append([]byte("<"), bytes.ReplaceAll(piece[1:], []byte("<"), []byte("&lt;"))...)
	})
}

func dropIllegal(r rune) rune {
	if r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff {
		return -1
	}
	return r
}
