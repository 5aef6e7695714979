package offer

import (
	"strings"
	"unicode"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/number"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// Stock is a product's availability. A greater one is nearer to being delivered.
type Stock int

// The kinds of stock.
const (
	Unknown Stock = iota
	OutOfStock
	BackOrder
	PreOrder
	InStock
)

func (s Stock) String() string {
	return [...]string{"unknown", "out of stock", "back order", "pre-order", "in stock"}[s]
}

// Reading is a price or a stock, with what is known about it.
type Reading struct {
	Price    float64
	Currency string
	Stock    Stock
	// Origin says where it was found. Doubt says why it may be wrong, or is empty.
	Origin, Doubt string
	// Product is the identity to hold to at the next check. It is empty if the page names none.
	Product string
}

// Origins, as users read them.
const (
	fromJSONLD    = "JSON-LD"
	fromMicrodata = "microdata"
	fromOpenGraph = "OpenGraph"
	fromPlatform  = "the shop platform's data in the page"
	fromScript    = "data in a script"
	fromTitle     = "the amount that stands with the title"
)

// Page is what one page says of products. One goroutine uses it at a time.
type Page struct {
	address   address
	locale    number.Locale
	allowance *sandbox.Allowance

	// root and shown are nil for a source that is JSON.
	root  *html.Node
	shown *shown
	// titles are what the page calls itself, and products what its markup states.
	titles   []string
	products []product
	// openGraph describes the page as a whole, so it belongs to no product by name.
	openGraph product
	scripts   []string
}

// FromJSON reads a source that is JSON-LD, or a shop platform's product.
func FromJSON(text, url string, locale number.Locale, allowance *sandbox.Allowance) *Page {
	p := &Page{address: parseAddress(url), locale: locale, allowance: allowance, scripts: []string{text}}
	p.addProducts(readJSONLD([]string{text}, allowance), fromJSONLD)
	return p
}

// FromHTML reads a page.
func FromHTML(root *html.Node, url string, locale number.Locale, allowance *sandbox.Allowance) *Page {
	p := &Page{address: parseAddress(url), locale: locale, allowance: allowance, root: root}
	head := readHead(root, allowance)
	p.scripts = head.scripts
	p.openGraph = p.readOpenGraph(head.meta)
	p.addProducts(readJSONLD(head.jsonLD, allowance), fromJSONLD)
	p.addProducts(readMicrodata(root, allowance), fromMicrodata)

	for _, title := range []string{head.title, head.meta["og:title"], head.meta["twitter:title"]} {
		if title != "" {
			p.titles = append(p.titles, title)
		}
	}
	p.shown = newShown(root, p.titles, allowance)
	return p
}

// statedStock reads a word of schema.org or OpenGraph, or else of a person.
func statedStock(text string) Stock {
	word := strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, lastSegment(text))
	if stock, known := stockTerms[word]; known {
		return stock
	}
	return stockInWords(text)
}

// lastSegment turns https://schema.org/InStock and schema:InStock into InStock.
func lastSegment(name string) string {
	name = strings.TrimRight(name, "/ ")
	return name[strings.LastIndexAny(name, "/:#")+1:]
}

// term is lastSegment in lower case, since shops write names in any.
func term(name string) string { return strings.ToLower(lastSegment(name)) }
