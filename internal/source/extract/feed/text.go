package feed

import (
	"encoding/base64"
	"regexp"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
	"golang.org/x/text/encoding/charmap"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// textType is how the characters of an element are to be read.
type textType uint8

const (
	// undeclared should be plain, but is often HTML.
	undeclared textType = iota
	plain
	escapedHTML
	// opaque is an image or another file.
	opaque
)

// typeOf takes the words of Atom 1.0 and Media RSS, and the media types of Atom 0.3.
func typeOf(node *html.Node, otherwise textType) textType {
	switch declared := strings.ToLower(markup.Attribute(node, "type")); {
	case declared == "":
		return otherwise
	case strings.Contains(declared, "html"):
		return escapedHTML
	case strings.Contains(declared, "/") && !strings.Contains(declared, "text/") && !strings.Contains(declared, "xml"):
		return opaque
	}
	return plain
}

// prose is a text as a reader sees it, with the address of its first image.
type prose struct{ text, picture string }

func readProse(node *html.Node, otherwise textType, allowance *sandbox.Allowance) prose {
	kind := typeOf(node, otherwise)
	if kind == opaque {
		return prose{}
	}
	if hasElements(node) {
		// XHTML, or HTML that its author did not escape.
		var fragment strings.Builder
		writeAsHTML(&fragment, node)
		return readHTML(fragment.String(), allowance)
	}
	text := characters(node)
	if markup.Attribute(node, "mode") == "base64" {
		decoded, _ := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
		text = strings.ToValidUTF8(string(decoded), "")
	}
	switch {
	case kind == escapedHTML, kind == undeclared && looksLikeHTML(text):
		return readHTML(text, allowance)
	case kind == undeclared && strings.Contains(text, ";"):
		text = html.UnescapeString(text)
	}
	return prose{text: plainText(text)}
}

var closingTag = regexp.MustCompile(`</([a-zA-Z][a-zA-Z0-9]*)>`)

// looksLikeHTML asks for a pair of tags, since a title may speak of Vec<T> or of </div>.
func looksLikeHTML(text string) bool {
	at := closingTag.FindStringSubmatchIndex(text)
	return at != nil && strings.Contains(text[:at[0]], "<"+text[at[2]:at[3]])
}

func readHTML(fragment string, allowance *sandbox.Allowance) prose {
	if !strings.Contains(fragment, "<") {
		return prose{text: plainText(html.UnescapeString(fragment))}
	}
	tree, err := markup.ParseHTML([]byte(strings.Map(windowsPunctuation, fragment)), allowance)
	if err != nil {
		// It is nested too deeply to render, but filters must still see its words.
		return prose{text: plainText(fragment)}
	}
	found := prose{text: markup.Text(tree.Root)}
	for node := range tree.Root.Descendants() {
		if node.DataAtom == atom.Img {
			found.picture = strings.TrimSpace(markup.Attribute(node, "src"))
			break
		}
	}
	return found
}

func plainText(text string) string { return markup.Normalize(strings.Map(windowsPunctuation, text)) }

// windowsPunctuation reads the code points 128 to 159 as browsers do. No feed means
// the control characters that they stand for.
func windowsPunctuation(r rune) rune {
	if r < 0x80 || r > 0x9f {
		return r
	}
	return charmap.Windows1252.DecodeByte(byte(r))
}

func hasElements(node *html.Node) bool {
	for child := range node.ChildNodes() {
		if child.Type == html.ElementNode {
			return true
		}
	}
	return false
}

// characters is an element's own text, trimmed.
func characters(node *html.Node) string {
	var text strings.Builder
	for child := range node.ChildNodes() {
		if child.Type == html.TextNode {
			text.WriteString(child.Data)
		}
	}
	return strings.TrimSpace(strings.Map(windowsPunctuation, text.String()))
}

// writeAsHTML spells the children of an XML element so that HTML's rules apply to them.
func writeAsHTML(out *strings.Builder, parent *html.Node) {
	for node := range parent.ChildNodes() {
		switch {
		case node.Type == html.TextNode:
			out.WriteString(html.EscapeString(node.Data))
		case node.Type == html.ElementNode && node.Data == "img":
			out.WriteString(`<img src="` + html.EscapeString(markup.Attribute(node, "src")) + `">`)
			writeAsHTML(out, node)
		case node.Type == html.ElementNode:
			out.WriteString("<" + node.Data + ">")
			writeAsHTML(out, node)
			out.WriteString("</" + node.Data + ">")
		}
	}
}
