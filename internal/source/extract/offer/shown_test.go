package offer

import "testing"

const (
	buy   = `<button>Add to cart</button>`
	frame = `<header><a href=/cart>Basket $12.00</a><p>Free delivery over $50</p></header>`
	links = `<div><a href=/a>Bulb</a> <b class=price>$3.00</b>` + buy + `</div><div><a href=/b>Shade</a> <b class=price>$8.00</b>` + buy + `</div>`
	tiles = `<ul><li class=tile><a href=/a><img src=a.png>Bulb</a><b class=price>$3.00</b>` + buy +
		`<li class=tile><a href=/b><img src=b.png>Shade</a><b class=price>$8.00</b>` + buy + `</ul>`
)

func shop(body string) string {
	return "<title>Desk lamp | Shop</title>" + frame + "<main><h1>Desk lamp</h1>" + body + "</main>"
}

func TestThePriceStandsWithTheTitle(t *testing.T) {
	beside := func(side string) example {
		return example{name: side, page: shop("<p>" + side + "</p><p>39,90 €</p>" + buy), price: "39.9 EUR", origin: "stands with the title"}
	}
	check(t, []example{
		{name: "plain", page: shop(`<p>£24.50</p>` + buy + tiles), price: "24.5 GBP"},
		{name: "the region names the dollar", language: "en-CA", page: shop(`<p>$24<sup>50</sup></p>` + buy), price: "24.5 CAD"},
		{name: "a drawn currency", page: shop(`<p class=product-price>1 299</p>` + buy), price: "1299"},
		{name: "in the title", page: "<title>Oak stool</title><h1>Oak stool - £40</h1><button>Reply</button>", price: "40 GBP"},
		{name: "under an h2", page: "<title>Desk lamp - Shop</title><h1>Welcome</h1><h2>Desk lamp</h2><p>£24.50</p>" + buy, price: "24.5 GBP"},
		{name: "struck by a style sheet", page: shop(`<p><b class=x1>£30.00</b> <b class=x2>£24.50</b></p>` + buy), price: "24.5 GBP", doubt: "also shows £30.00"},
		{name: "markup has the struck price", page: ld(item("Desk lamp", sells("30", "InStock"))) + shop(`<p><s>30 €</s> 24 €</p>`+buy), price: "24 EUR", origin: "struck through"},
		{name: "markup has the list price", page: ld(item("Desk lamp", sells("30", "InStock"))) + shop(`<p>RRP: 30 €<p>24 €</p>`+buy), price: "24 EUR", origin: "former"},
		{name: "markup has the starting price", page: ld(item("Desk lamp", sells("30", "InStock"))) + shop(`<p class=price>55 €<p>Starting price 30 €</p>`), price: "55 EUR"},
		{name: "markup names the dollar", page: ld(`{"offers":{"price":2449,"priceCurrency":"ARS"}}`) + shop(`<p>$2.449</p>`+buy), price: "2449 ARS"},
		{name: "with tax first", page: shop(`<p class=price>119 €<p class=price>100 € zzgl. MwSt.</p>` + buy), price: "119 EUR"},
		{name: "an old price without tax", page: shop(`<p class=old-price>£18.00<p>£15.00 ex VAT</p>` + buy), price: "15 GBP"},
		{name: "without tax first", page: shop(`<p>£15.00 ex VAT £18.00 inc VAT</p>` + buy), price: "15 GBP", doubt: "before tax; for the £18.00"},
		{name: "markup has another price", page: ld(item("Desk lamp", sells("30", "InStock"))) + shop(`<p>36 €</p>`+buy), price: "30 EUR", doubt: "shows 36 €"},
		{name: "after unknown words", page: shop(`<p>Your bonus today $4.45<p>$89.00</p>` + buy), price: "89"},
		{name: "before an old price", page: shop(`<p>From €70.50<p>€78.50</p>` + buy), price: "70.5 EUR", doubt: "€78.50"},
		{name: "beside a linked logo", page: shop(`<div><p>Grey</p></div><div><p>€70.50</p><a href=/plus><img src=plus.png></a></div>` + buy), price: "70.5 EUR"},
		{name: "a sale price", page: shop(`<p>Regular price $120.00<p>Sale price $89.00</p>` + buy), price: "89", doubt: "$120.00"},
		{name: "from and for", page: shop(`<p>de R$ 399,90<p>por R$ 299,90</p>` + buy), price: "299.9 BRL"},
		{name: "on the button", page: shop(`<button>Add to cart – $89.00</button>`), price: "89"},
		{name: "only a list of others", page: shop(`<p>Sold out</p>` + links), price: "!shows none", stock: "out of stock"},
		{name: "only other products", page: shop(`<p>Sold out</p>` + tiles), price: "!shows none"},
		{name: "only after a heading", page: shop(`<h2>You may also like</h2><p class=price>$3.00</p>` + buy), price: "!shows none", stock: "!no buy button"},
		{name: "an article", page: shop(`<p>The council has spent $400 on a lamp for the reading room, it said on Monday.</p>`), price: "!shows none"},
		beside("<del>49,90 €</del>"), beside("UVP 49,90 €"), beside("Sie sparen 10,00 €"), beside("10 € de remise"), beside("4,99 € / 100 g"),
		beside("3,50 € pro Monat"), beside("3x 13,30 €"), beside("Members: 35 €"), beside("+ 4,90 €"), beside("Envío 4,90 €"), beside("Used from 20 €"),
		beside("Najniższa cena z 30 dni przed obniżką: 35 €"), beside("30-Tage-Bestpreis: 35 €"),
		beside("ou 4 fois 9,98 €"), beside("Trade in for up to 300 €"), beside("35 € Clubcard price"),
		beside("Medlemspris 35 €"), beside("Delbetala från 4 €"), beside("会員価格 35 €"),
		{name: "a dash for the currency", page: shop(`<p>3 990:-</p>` + buy), price: "3990"},
		beside("<span hidden>9 €</span>"), beside("<span class=d-none>9 €</span>"),
	})
}

func TestTheButtonAndTheWordsGiveTheStock(t *testing.T) {
	stated := ld(item("Desk lamp", sells("30", "InStock")))
	examples := []example{
		{name: "a button", page: shop(buy), stock: "in stock", origin: `the button "Add to cart"`},
		{name: "an input", page: shop(`<input type=submit value="In den Warenkorb">`), stock: "in stock"},
		{name: "an icon", page: shop(`<button name=add-to-cart><img></button>`), stock: "in stock"},
		{name: "pre-order", page: shop(`<button>Pre-order now</button>`), stock: "pre-order"},
		{name: "disabled", page: shop(`<button disabled>Add to cart</button>`), stock: "out of stock", doubt: "a script may enable"},
		{name: "styled for being disabled", page: shop(`<button class="disabled:opacity-50">Add to cart</button>`), stock: "in stock"},
		{name: "others can be bought", page: shop(`<p>Out of stock</p>` + tiles), stock: "out of stock"},
		{name: "a size cannot", page: shop(`<ul><li><button disabled>Sold out</button><li><button>M</button></ul>` + buy), stock: "in stock"},
		{name: "a branch has none", page: shop(`<p>Out of stock at your store</p>` + buy), stock: "in stock"},
		{name: "a hidden notice", page: shop(`<p style="display:none">Sold out</p>` + buy), stock: "in stock"},
		{name: "a hidden button", page: shop(`<p>Sold out</p><div hidden>` + buy + `</div>`), stock: "out of stock"},
		{name: "a notice beside a live button", page: shop(`<p>Sold out</p>` + buy), stock: "in stock", doubt: "Sold out"},
		{name: "a reminder", page: shop(`<button>Notify me when available</button>`), stock: "out of stock", doubt: "no buy button"},
		{name: "something else is unavailable", page: shop(`<p>List unavailable.<p>Delivery currently not available<p>Vorschau nicht verfügbar</p>`), stock: "!no buy button"},
		{name: "hidden by a class with a prefix", page: shop(`<p class=ui-hidden>Sold out</p>` + buy), stock: "in stock"},
		{name: "hidden on small screens", page: shop(`<p class=sm-hidden>Sold out</p>`), stock: "out of stock"},
		{name: "a wish list", page: shop(`<p>Sold out</p><button>Add to my wishlist</button>`), stock: "out of stock"},
		{name: "a disabled group", page: shop(`<fieldset disabled>` + buy + `</fieldset>`), stock: "out of stock", doubt: "a script may enable"},
		{name: "labelled by a neighbour", page: shop(`<p><input type=submit id=buy-now aria-labelledby=l><span id=l>Sold out</span>`), stock: "out of stock", origin: "the button"},
		{name: "a first sentence", page: shop(`<p>This item is sold out. Sign up below, and we will write when it is back.`), stock: "out of stock"},
		{name: "a warning", page: shop(`<p>Almost sold out</p>`), stock: "!no buy button"},
		{name: "nothing", page: shop(`<p>$30</p>`), stock: "!no buy button"},

		{name: "the button before markup", page: stated + shop(`<button disabled>Sold out</button>`+tiles), stock: "out of stock", origin: "although JSON-LD says in stock"},
		{name: "a disabled one too", page: stated + shop(`<button aria-disabled=true>Add to bag</button>`), stock: "out of stock", doubt: "a script may enable"},
		{name: "but not one that awaits a size", page: stated + shop(`<select><option value="">Size<option>M</select><button disabled>Add to bag</button>`), stock: "in stock"},
		{name: "nor one variant's", page: ld(item("Desk lamp", sells("30", "OutOfStock")+","+sells("30", "InStock"))) + shop(`<button disabled>Sold out</button>`), stock: "in stock", doubt: "only one variant"},
		{name: "a live button does not beat sold out", page: ld(item("Desk lamp", sells("30", "OutOfStock"))) + shop(buy), stock: "out of stock", doubt: "would be in stock"},
		{name: "nor do words", page: ld(item("Desk lamp", sells("30", "OutOfStock"))) + shop(`<p>In stock`), stock: "out of stock", doubt: "would be in stock"},
		{name: "but both do", page: ld(item("Desk lamp", sells("30", "OutOfStock"))) + shop(`<p>In stock</p>`+buy), stock: "in stock", doubt: "JSON-LD says out of stock"},
	}
	for stock, notices := range map[string][]string{
		"out of stock": {
			"Currently unavailable.", "Sorry, this item is not available", "Artikel derzeit nicht verfügbar", "Not in stock", "0 in stock", "SOLD", "Leider ausverkauft", "Derzeit nicht auf Lager", "Épuisé", "Produit en rupture de stock",
			"Agotado", "Non disponibile", "Produto indisponível", "Niet op voorraad", "Slutsåld", "Produkt niedostępny", "Není skladem", "Tükendi", "Нет в наличии",
			"غير متوفر", "この商品は売り切れです", "暂时缺货", "품절", "Hết hàng", "Stok habis",
		},
		"in stock":   {"Only 3 left in stock", "8 available", "Sofort lieferbar", "En stock", "Op voorraad", "В наличии", "在庫あり"},
		"back order": {"Available on backorder"},
	} {
		for _, notice := range notices {
			examples = append(examples, example{name: notice, page: shop("<p>" + notice + "</p>"), stock: stock, origin: "the words"})
		}
	}
	check(t, examples)
}

func TestDataInScripts(t *testing.T) {
	const shopify = `<script>var meta = {"product":{"title":"Desk lamp","variants":[
		{"id":21,"option1":"S","price":2450,"available":false},{"id":22,"option1":"L","price":3000,"available":true}]}};</script>`
	const wooCommerce = `<form data-product_variations='[
		{"variation_id":7,"attributes":{"attribute_size":"s"},"display_price":24.5,"is_in_stock":false},
		{"variation_id":8,"attributes":{"attribute_size":"l"},"display_price":30,"is_in_stock":true}]'></form>`
	state := func(product string) string {
		return `<title>Desk lamp</title><div id=app></div><script>f({a:1});window.state={"page":{"also":[{"name":"Bulb","price":"3.00"}],"product":` + product + `}}</script>`
	}
	check(t, []example{
		{name: "Shopify", page: shop(shopify), price: "30", stock: "in stock", origin: "platform"},
		{name: "Shopify's variant", url: "/lamp?variant=21", page: ld(item("Desk lamp", sells("30", "InStock"))) + shop(shopify), price: "24.5 EUR", stock: "out of stock"},
		{name: "WooCommerce", page: shop(wooCommerce), price: "30", stock: "in stock"},
		{name: "WooCommerce's variant", url: "/lamp?attribute_size=s", page: shop(wooCommerce), price: "24.5", stock: "out of stock"},
		{name: "an application's price", page: state(`{"name":"Desk lamp","price":{"amount":24.5,"currency":"EUR"}}`), price: "24.5 EUR", doubt: "could not be confirmed"},
		{name: "an application's stock", page: state(`{"name":"Desk lamp","price":1,"inStock":false}`), stock: "out of stock", origin: "script"},
		{name: "perhaps in cents", page: state(`{"name":"Desk lamp","price":2450}`), price: "!shows none"},
		{name: "another product's", page: state(`{}`), price: "!shows none"},
	})
}
