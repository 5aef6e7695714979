package released

import (
	"regexp"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

var centsClass = regexp.MustCompile(`(?i)(?:^|[^a-z])(?:cents?|fraction|decimals?)(?:$|[^a-z])|(?-i:[a-z](?:Cents?|Fraction|Decimals?)(?:$|[^a-z]))`)

// startInline keeps apart digits that a reader tells apart by their style alone.
// Otherwise 19<sup>99</sup> would be 1999, and <del>129</del><ins>99</ins> 12999.
func (l *Lines) startInline(node *html.Node) {
	if l.gap == '\n' || l.Len() == 0 || !isDigit(l.text[l.Len()-1]) {
		return
	}
	raised := node.DataAtom == atom.Sup
	switch digits := leadingDigits(node); {
	case digits == 0:
	case digits == 2 && (raised && l.gap == 0 || centsClass.MatchString(markup.Attribute(node, "class"))):
		l.gap = '.'
	case raised && l.gap == 0:
		l.gap = '^'
	case isStruck(node):
		l.Break()
	}
}

// endInline breaks the line where a space would not do, as that groups thousands.
func (l *Lines) endInline(node *html.Node) {
	next := node.NextSibling
	if !isStruck(node) || l.Len() == 0 || !isDigit(l.text[l.Len()-1]) {
		return
	}
	if next != nil && next.Type == html.TextNode && strings.TrimSpace(next.Data) == "" {
		next = next.NextSibling
	}
	if leadingDigits(next) > 0 {
		l.Break()
	}
}

// leadingDigits counts the digits that an element's text starts with.
func leadingDigits(node *html.Node) int {
	for ; node != nil; node = node.FirstChild {
		if node.Type == html.TextNode {
			text := strings.TrimSpace(node.Data)
			return len(text) - len(strings.TrimLeft(text, "0123456789"))
		}
	}
	return 0
}

func isStruck(node *html.Node) bool {
	return node.DataAtom == atom.Del || node.DataAtom == atom.S || node.DataAtom == atom.Strike
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
