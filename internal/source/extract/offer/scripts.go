package offer

import (
	"cmp"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/number"
)

// Bounds on the search for data in scripts.
const (
	maxScriptBytes    = 4 << 20
	maxScriptDepth    = 16
	maxScriptProducts = 20
)

// startOfJSON is where an object with quoted keys, or a list of them, begins.
var startOfJSON = regexp.MustCompile(`(?:\[\s*)?\{\s*"`)

// scriptProducts finds the subject in the JSON that scripts hold. No script is run.
func (p *Page) scriptProducts(s subject) []product {
	search := scriptSearch{Page: p, name: wordsOf(s.identity.name)}
	if len(search.name) == 0 && len(p.titles) > 0 {
		search.name = wordsOf(p.titles[0])
	}
	room := maxScriptBytes
	for _, script := range p.scripts {
		if !strings.Contains(script, `rice"`) || len(script) > room {
			continue
		}
		room -= len(script)
		for start := startOfJSON.FindStringIndex(script); start != nil; start = startOfJSON.FindStringIndex(script) {
			p.allowance.Require(len(script) < 1<<19)
			decoded, length := decodeFirst(script[start[0]:])
			p.allowance.Spend(20*length + 500)
			top := newThing(nil)
			top.addJSON("", decoded)
			search.visitAll(top.things(""), 0)
			script = script[min(start[0]+max(length, 1), len(script)):]
		}
	}
	// The closest name comes first, and then what knows the stock.
	slices.SortStableFunc(search.found, func(a, b candidate) int { return cmp.Compare(b.evidence, a.evidence) })
	var products []product
	for _, c := range search.found {
		if !slices.ContainsFunc(products, func(taken product) bool { return taken.origin == c.family[0].origin }) {
			products = append(products, c.family[0])
		}
	}
	return products
}

type scriptSearch struct {
	*Page
	name  []string
	found []candidate
}

func (s *scriptSearch) add(origin string, offers []offer, evidence float64) {
	offers = slices.DeleteFunc(offers, func(o offer) bool { return !o.hasPrice && o.stock == Unknown })
	if len(offers) == 0 || len(s.found) == maxScriptProducts {
		return
	}
	if bestStock(offers) != Unknown {
		evidence += 0.01
	}
	s.found = append(s.found, candidate{family{{origin: origin, offers: offers}}, evidence})
}

func (s *scriptSearch) visitAll(things []*thing, depth int) {
	if len(things) > 0 && things[0].has("variation_id") && things[0].has("display_price") {
		// They have no name, but a page has them for its own product first.
		s.add(fromPlatform, s.wooCommerceOffers(things), 1)
		return
	}
	for _, t := range things {
		s.visit(t, depth)
	}
}

func (s *scriptSearch) visit(t *thing, depth int) {
	s.allowance.Spend(200)
	variants := t.things("variants")
	isShopify := len(variants) > 0 && (variants[0].has("public_title") || variants[0].has("option1"))
	if isShopify || slices.ContainsFunc(scriptPriceKeys, t.has) {
		name := t.text("title", "name", "productname", "product_name", "item_name")
		if name == "" && isShopify {
			name, _, _ = strings.Cut(variants[0].text("name"), " - ")
		}
		words := wordsOf(name)
		alike := likeness(words, s.name)
		switch {
		case isShopify && (resembles(words, s.name) || s.root == nil):
			s.add(fromPlatform, s.shopifyOffers(variants), alike)
			return
		case alike >= 0.8 && resembles(words, s.name):
			s.add(fromScript, []offer{s.scriptOffer(t)}, alike)
		}
	}
	if depth == maxScriptDepth {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(t.properties)) {
		s.visitAll(t.things(key), depth+1)
	}
}

// shopifyOffers reads Shopify's variants, whose prices as numbers are in
// hundredths, whatever the currency.
func (s *scriptSearch) shopifyOffers(variants []*thing) []offer {
	var offers []offer
	for _, variant := range variants[:min(len(variants), maxOffers)] {
		found := offer{stock: stockOfFlag(variant.text("available")), url: "?variant=" + url.QueryEscape(variant.text("id"))}
		price := variant.first("price")
		found.price, found.hasPrice = number.First(price.text, machineMark)
		if price.isNumber && !strings.Contains(price.text, ".") {
			found.price /= 100
		}
		found.hasPrice = found.hasPrice && found.price >= 0
		offers = append(offers, found)
	}
	return offers
}

func (s *scriptSearch) wooCommerceOffers(variations []*thing) []offer {
	var offers []offer
	for _, variation := range variations[:min(len(variations), maxOffers)] {
		parameters := url.Values{"variation_id": {variation.text("variation_id")}}
		for _, attributes := range variation.things("attributes") {
			for name := range attributes.properties {
				parameters.Set(name, attributes.text(name))
			}
		}
		found := offer{stock: stockOfFlag(variation.text("is_in_stock")), url: "?" + parameters.Encode()}
		s.setPrice(&found, variation.first("display_price"), "")
		offers = append(offers, found)
	}
	return offers
}

// scriptOffer reads an object of no known platform.
func (s *scriptSearch) scriptOffer(t *thing) offer {
	found := offer{stock: cmp.Or(stockOfFlag(t.text(scriptStockFlags...)), statedStock(t.text(scriptStockKeys...)))}
	currency := t.text("currency", "currencycode", "pricecurrency")
	price := t.first(scriptPriceKeys...)
	for _, inner := range t.things("price") {
		if price.text == "" {
			price = inner.first("current", "value", "amount")
			currency = cmp.Or(inner.text("currency", "currencycode"), currency)
		}
	}
	// A whole number may count cents, and nothing says whether it does.
	mayBeCents := len(price.text) > 2 && strings.Trim(price.text, "0123456789") == "" && number.MinorDigits(currencyCode(currency)) != 0
	if !mayBeCents {
		s.setPrice(&found, price, currency)
	}
	return found
}

func stockOfFlag(flag string) Stock {
	switch flag {
	case "true":
		return InStock
	case "false":
		return OutOfStock
	}
	return Unknown
}
