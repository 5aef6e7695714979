package released

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// FromTags reads a page's microdata or RDFa, and then its OpenGraph tags. A price
// that is written for people is read with the page's decimal mark.
func FromTags(root *html.Node, decimalMark func() rune, allowance *sandbox.Allowance) Offer {
	reader := microdata{decimalMark: decimalMark, allowance: allowance}
	reader.visit(root, nil)
	reader.offer.Currency = strings.ToUpper(reader.currency)
	return reader.offer.Or(fromOpenGraph(root))
}

type microdata struct {
	decimalMark func() rune
	allowance   *sandbox.Allowance
	offer       Offer
	currency    string
	// product is the scope of the first price or stock. Those of others are ignored.
	product *html.Node
	found   bool
}

var asides = []string{"isRelatedTo", "isSimilarTo", "isAccessoryOrSparePartFor", "itemListElement", "shippingDetails", "addOn"}

func (m *microdata) visit(parent, product *html.Node) {
	for node := range parent.ChildNodes() {
		if node.Type != html.ElementNode {
			continue
		}
		properties := strings.Fields(cmp.Or(markup.Attribute(node, "itemprop"), markup.Attribute(node, "property")))
		if slices.ContainsFunc(properties, func(name string) bool { return slices.Contains(asides, name) }) {
			continue
		}
		for _, name := range properties {
			if !m.found || product == m.product {
				m.read(node, strings.TrimPrefix(name, "schema:"), product)
			}
		}
		if strings.HasSuffix(cmp.Or(markup.Attribute(node, "itemtype"), markup.Attribute(node, "typeof")), "Product") {
			m.visit(node, node)
		} else {
			m.visit(node, product)
		}
	}
}

func (m *microdata) read(node *html.Node, property string, product *html.Node) {
	if property != "price" && property != "lowPrice" && property != "availability" && property != "priceCurrency" {
		return
	}
	value, mark := cmp.Or(markup.Attribute(node, "content"), markup.Attribute(node, "href"), markup.Attribute(node, "value")), machineMark
	if value == "" {
		value, mark = Text(node), m.decimalMark
		m.allowance.Spend(1000 + len(value))
	}
	switch property {
	case "priceCurrency":
		if len(value) == 3 {
			m.currency = cmp.Or(m.currency, value)
		}
	case "availability":
		m.offer.addStock(value)
	default:
		m.offer.addPrice(value, "", mark)
	}
	// The total of an empty basket, above the product, settles nothing.
	if m.offer.Price > 0 || m.offer.Stock != Unknown {
		m.product, m.found = product, true
	}
}

func fromOpenGraph(root *html.Node) Offer {
	tags := map[string]string{}
	for node := range root.Descendants() {
		if node.DataAtom == atom.Meta {
			name := cmp.Or(markup.Attribute(node, "property"), markup.Attribute(node, "name"))
			tags[name] = cmp.Or(tags[name], markup.Attribute(node, "content"))
		}
	}
	var offer Offer
	offer.addPrice(
		cmp.Or(tags["product:sale_price:amount"], tags["product:price:amount"], tags["og:price:amount"]),
		cmp.Or(tags["product:price:currency"], tags["og:price:currency"]), machineMark)
	offer.addStock(cmp.Or(tags["product:availability"], tags["og:availability"]))
	return offer
}
