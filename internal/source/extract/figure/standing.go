package figure

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// Standing is how fit an element's numbers are to be the value.
type Standing uint8

const (
	// Hidden is switched off by the page.
	Hidden Standing = iota
	// Struck is struck through by its tag or its own style.
	Struck
	// Secondary counts when nothing else has a number: an amount for screen
	// readers, or one that only its class calls old.
	Secondary
	// Current is all else.
	Current
)

// These match the result of Names.
var (
	oldPrice = regexp.MustCompile(` (?:strike|striked|strikethrough|struck|line ?through|crossed|compare at|` +
		`(?:old|was|previous|former|before|rrp|msrp|uvp|compare) ?(?:price|amount)|price ?(?:old|was|previous|before|rrp|compare)) `)
	forScreenReaders = regexp.MustCompile(` (?:sr only|screen ?reader|visually ?hidden|off ?screen|show for sr|assistive text|a11y hidden) `)
	// A class such as has-old-price is on what stands around both prices.
	aboutAnother = regexp.MustCompile(`(?i)(?:^|[_-])(?:has|with|no|not|without|show|hide)[_-]|:`)
)

// StandingOf judges an element by itself.
func StandingOf(node *html.Node) Standing {
	switch {
	case node.Type != html.ElementNode || markup.IsXML(node):
		return Current
	case markup.IsSwitchedOff(node):
		return Hidden
	case node.DataAtom == atom.Del || node.DataAtom == atom.S || node.DataAtom == atom.Strike:
		return Struck
	case strings.Contains(markup.Attribute(node, "style"), "line-through") || markup.Attribute(node, "data-a-strike") == "true":
		return Struck
	}
	class := markup.Attribute(node, "class")
	if class == "" {
		return Current
	}
	// Classes are only trusted on elements that are about as short as a price.
	text := shortText(node)
	if len(text) >= maxShortBytes || !strings.ContainsFunc(text, unicode.IsDigit) {
		return Current
	}
	for name := range strings.FieldsSeq(class) {
		words := Words(name)
		isSecondary := oldPrice.MatchString(words) || forScreenReaders.MatchString(words) && number.HasMoney(text)
		if isSecondary && !aboutAnother.MatchString(name) {
			return Secondary
		}
	}
	return Current
}

func standingAmongAncestors(node *html.Node) Standing {
	if markup.IsUnseen(node) || node.FirstChild == nil && node.Type == html.ElementNode {
		return Current // a script or a meta tag has no style
	}
	standing := StandingOf(node)
	for ancestor := range node.Ancestors() {
		// An excerpt has an ancestor's tag, and not the text by which its class is judged.
		bare := html.Node{Type: ancestor.Type, DataAtom: ancestor.DataAtom, Data: ancestor.Data, Namespace: ancestor.Namespace, Attr: ancestor.Attr}
		standing = min(standing, StandingOf(&bare))
	}
	return standing
}

// Words spells names such as "prd_price__oldAmount" as " prd price old amount ".
func Words(names string) string {
	words := []byte{' '}
	var previous rune
	for _, r := range names {
		inWord := unicode.IsLetter(r) || unicode.IsDigit(r)
		if (!inWord || unicode.IsUpper(r) && unicode.IsLower(previous)) && words[len(words)-1] != ' ' {
			words = append(words, ' ')
		}
		if inWord {
			words = utf8.AppendRune(words, unicode.ToLower(r))
		}
		previous = r
	}
	return strings.TrimSuffix(string(words), " ") + " "
}

// An element that has more text or nodes than this is not short.
const (
	maxShortBytes = 80
	maxShortNodes = 40
)

// shortText gives an element's words, or maxShortBytes of dots if it is not short.
func shortText(node *html.Node) string {
	var text []byte
	nodes := 0
	for inner := range node.Descendants() {
		if inner.Type == html.TextNode {
			text = append(text, strings.TrimSpace(inner.Data[:min(len(inner.Data), 1000)])...)
			text = append(text, ' ')
		}
		nodes++
		if len(text) >= maxShortBytes || nodes > maxShortNodes {
			return strings.Repeat(".", maxShortBytes)
		}
	}
	return strings.TrimSpace(string(text))
}

func startsWithSpace(text string) bool {
	r, _ := utf8.DecodeRuneInString(text)
	return unicode.IsSpace(r)
}

func endsWithSpace(text string) bool {
	r, _ := utf8.DecodeLastRuneInString(text)
	return unicode.IsSpace(r)
}
