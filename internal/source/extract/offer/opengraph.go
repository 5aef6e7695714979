package offer

import (
	"cmp"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// head is what a page holds besides its text, wherever that stands.
type head struct {
	title string
	// meta has the first content of each name, in lower case.
	meta            map[string]string
	jsonLD, scripts []string
}

// dataAttributes hold a product as JSON: WooCommerce's, and PrestaShop's and many a theme's.
var dataAttributes = []string{"data-product_variations", "data-product", "data-product-json"}

func readHead(root *html.Node, allowance *sandbox.Allowance) head {
	h := head{meta: map[string]string{}}
	for node := range root.Descendants() {
		allowance.Spend(10)
		for _, name := range dataAttributes {
			if data := markup.Attribute(node, name); strings.Contains(data, "{") {
				h.scripts = append(h.scripts, data)
			}
		}
		switch {
		case node.DataAtom == atom.Meta:
			name := strings.ToLower(cmp.Or(markup.Attribute(node, "property"), markup.Attribute(node, "name")))
			h.meta[name] = cmp.Or(h.meta[name], strings.TrimSpace(markup.Attribute(node, "content")))
		case node.FirstChild == nil:
		case node.DataAtom == atom.Title && node.Namespace == "":
			h.title = cmp.Or(h.title, markup.Normalize(node.FirstChild.Data))
		case node.DataAtom == atom.Script && strings.Contains(strings.ToLower(markup.Attribute(node, "type")), "ld+json"):
			h.jsonLD = append(h.jsonLD, node.FirstChild.Data)
		case node.DataAtom == atom.Script:
			h.scripts = append(h.scripts, node.FirstChild.Data)
		}
	}
	return h
}

func (p *Page) readOpenGraph(meta map[string]string) product {
	first := func(names ...string) string {
		for _, name := range names {
			if content := cmp.Or(meta["product:"+name], meta["og:"+name], meta["og:product:"+name]); content != "" {
				return content
			}
		}
		return ""
	}
	found := offer{stock: statedStock(first("availability")), isUsed: isUsed(first("condition"))}
	price := value{text: first("sale_price:amount", "price:amount", "price")}
	p.setPrice(&found, price, first("price:currency", "sale_price:currency", "currency"))
	return product{origin: fromOpenGraph, offers: []offer{found}}
}
