package extract

import "testing"

func TestPriceAndStock(t *testing.T) {
	price, stock := Item{Price: true}, Item{Stock: true}
	ld := func(blocks ...string) (page string) {
		for _, block := range blocks {
			page += `<script type="application/ld+json">` + block + `</script>`
		}
		return page
	}
	variants := ld(`{"@type":"Product","offers":[
		{"price":"30.00","priceCurrency":"EUR","availability":"https://schema.org/OutOfStock"},
		{"price":0},{"price":9,"priceCurrency":"GBP"},{"price":"24,5","availability":"InStock"}]}`)
	const microdata = `<html lang=de><div itemscope itemtype="https://schema.org/Product">
		<div itemprop=isRelatedTo itemscope><b itemprop=price>5</b></div>
		<b itemprop=price>1.299 €</b><meta itemprop=priceCurrency content=eur><link itemprop=availability href="http://schema.org/PreOrder"></div>
		<div itemscope itemtype="https://schema.org/Product"><b itemprop=price>7</b></div>`
	const openGraph = `<meta property="product:price:amount" content="18"><meta property="product:price:currency" content="USD"><meta property="og:availability" content="out of stock">`
	check(t, []example{
		{name: "lowest variant", item: price, body: variants, text: "24.50 EUR", number: 24.5},
		{name: "any variant in stock", item: stock, body: variants, text: "in stock", number: 1},
		{name: "graph with references", item: price, body: ld(`{"@graph":[{"@type":"Event","offers":{"price":1}},{"@type":["Product"],"offers":{"@id":"#o"}},{"@id":"#o","lowPrice":12}]}`), text: "12"},
		{name: "cycle of references", item: price, body: ld(`{"@id":"#a","offers":[{"@id":"#a"},{"@id":"#a"}]}`), err: "matches nothing"},
		{name: "list price", item: price, body: ld(`{"offers":{"priceSpecification":[{"price":5,"priceType":"https://schema.org/ListPrice"},{"price":8}]}}`), text: "8"},
		{name: "charges and members' prices", item: price, body: ld(`{"offers":{"priceSpecification":[{"@type":"DeliveryChargeSpecification","price":4},{"price":7,"validForMemberTier":{"@id":"#gold"}},{"price":8}]}}`), text: "8"},
		{name: "0 while sold out", item: price, body: ld(`{"offers":{"price":0,"availability":"OutOfStock"}}`), err: "not in stock"},
		{name: "free", item: price, body: ld(`{"offers":{"price":0,"availability":"InStock"}}`), text: "0"},
		{name: "an empty basket first", item: price, body: `<b itemprop=price>0,00</b><p itemtype="schema:Product"><b itemprop=price>7</b>`, text: "7"},
		{name: "broken blocks", item: price, body: ld(`{oops`, "//<![CDATA[\n{\"name\":\"a\nb\",\"offers\":{\"price\":\"1.299\",},}\n//]]>"), text: "1.299", number: 1.299},
		{name: "lists of other products", item: price, body: ld(`{"@type":"ItemList","itemListElement":[{"@type":"Product","offers":{"price":3}}]}`), err: "matches nothing"},
		{name: "JSON itself", item: price, body: `{"offers":{"price":4}}`, text: "4"},
		{name: "microdata", item: price, body: microdata, text: "1299 EUR", number: 1299},
		{name: "microdata stock", item: stock, body: microdata, text: "pre-order"},
		{name: "OpenGraph", item: price, body: openGraph, text: "18 USD"},
		{name: "stock from other markup", item: stock, body: ld(`{"offers":{"price":4}}`) + openGraph, text: "out of stock"},
		{name: "none", item: stock, body: "<p>In stock</p>", err: "states none"},
	})
}
