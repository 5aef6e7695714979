package offer

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// maxValueBytes bounds the text that is rendered for one property.
const maxValueBytes = 300

// textProperties are those whose element's text is worth rendering.
var textProperties = []string{"name", "sku", "price", "lowprice", "pricecurrency", "availability", "itemcondition", "value", "unittext", "pricetype"}

// readMicrodata gives the items of microdata and RDFa that are no other's property.
// The last holds the properties that stand in no item.
func readMicrodata(root *html.Node, allowance *sandbox.Allowance) []*thing {
	reader := microdata{allowance: allowance}
	loose := newThing(nil)
	reader.visit(root, loose)
	return append(reader.top, loose)
}

type microdata struct {
	allowance *sandbox.Allowance
	top       []*thing
}

func (m *microdata) visit(parent *html.Node, scope *thing) {
	for node := range parent.ChildNodes() {
		if node.Type != html.ElementNode {
			continue
		}
		m.allowance.Spend(20)
		names := strings.Fields(markup.Attribute(node, "itemprop"))
		if property := markup.Attribute(node, "property"); len(names) == 0 && !isOpenGraph(property) {
			names = strings.Fields(property)
		}
		kinds := cmp.Or(markup.Attribute(node, "itemtype"), markup.Attribute(node, "typeof"))
		if kinds == "" && !markup.HasAttribute(node, "itemscope") {
			for _, name := range names {
				m.addValue(scope, term(name), node)
			}
			m.visit(node, scope)
			continue
		}
		item := m.addItem(scope, names, node, kinds)
		m.visit(node, item)
	}
}

func isOpenGraph(property string) bool {
	return strings.HasPrefix(property, "og:") || strings.HasPrefix(property, "product:")
}

func (m *microdata) addItem(scope *thing, names []string, node *html.Node, kinds string) *thing {
	item := newThing(node)
	for kind := range strings.FieldsSeq(kinds) {
		item.add("@type", value{text: kind})
	}
	if id := markup.Attribute(node, "itemid"); id != "" {
		item.add("@id", value{text: id})
	}
	if len(names) == 0 && item.is("offer") && scope.is("product") {
		// Shops often forget to say that the offer inside a product is that product's.
		names = []string{"offers"}
	}
	if len(names) == 0 {
		m.top = append(m.top, item)
		return item
	}
	// One name is enough, and several would let a few items stand for billions.
	scope.add(term(names[0]), value{thing: item})
	return item
}

func (m *microdata) addValue(scope *thing, name string, node *html.Node) {
	if name == "price" && figure.StandingOf(node) == figure.Struck {
		return
	}
	stated := cmp.Or(markup.Attribute(node, "content"), markup.Attribute(node, "value"), markup.Attribute(node, "resource"))
	if name != "name" {
		stated = cmp.Or(stated, markup.Attribute(node, "href"))
	}
	if stated == "" && !slices.Contains(textProperties, name) {
		return
	}
	found := value{text: strings.TrimSpace(stated)}
	if stated == "" {
		// Markup that is hidden from people still speaks to machines.
		found = value{text: m.textOf(node, figure.Current), forPeople: true}
		if found.text == "" && markup.IsHidden(node) {
			found.text = m.textOf(node, figure.Hidden)
		}
		if found.text == "" {
			found.text = m.textOf(node, figure.Secondary)
		}
	}
	if name == "price" && isRate(m.wordsAfter(node)) {
		return
	}
	if scope.node == nil && name == "price" {
		scope.node = node
	}
	scope.add(name, found)
}

func (m *microdata) textOf(node *html.Node, least figure.Standing) string {
	return figure.Of([]*html.Node{node}, least, maxValueBytes, m.allowance).Text
}

// wordsAfter gives the words that directly follow an element, as in "1.40 €</b> / 100 g".
func (m *microdata) wordsAfter(node *html.Node) string {
	next := node.NextSibling
	if next == nil || next.Type != html.TextNode {
		return ""
	}
	return strings.TrimLeft(next.Data, " \t\r\n€$£")
}
