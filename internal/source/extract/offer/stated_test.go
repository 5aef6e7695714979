package offer

import "testing"

var (
	washer = item("Washer W9", sells("899", "InStock"), `"sku":"W9"`)
	hose   = item("Inlet hose", sells("12.90", "InStock"))
)

func TestThePagesOwnProductIsChosen(t *testing.T) {
	card := func(name, price string) string {
		return `<div itemscope itemtype="https://schema.org/Product"><b itemprop=name>` + name + `</b><p itemprop=offers itemscope><i itemprop=price>` + price + `</i></p></div>`
	}
	check(t, []example{
		{name: "by the heading", page: ld(hose, washer) + "<h1>Washer W9</h1>", price: "899 EUR", origin: "JSON-LD"},
		{name: "by the title", page: "<title>Buy Washer W9 online</title>" + ld(hose, washer), price: "899 EUR"},
		{name: "by the URL", url: "/w9", page: ld(hose, item("Washer", sells("899", "InStock"), `"url":"/w9/"`)), price: "899 EUR"},
		{name: "as the main entity", page: ld(hose, `{"@type":"ItemPage","mainEntity":`+washer+`}`), price: "899 EUR"},
		{name: "in Japanese", page: ld(item("給水ホース", sells("9", "InStock")), item("全自動洗濯機", sells("899", "InStock"))) + "<h1>新型全自動洗濯機</h1>", price: "899 EUR"},
		{name: "in microdata", page: card("Hose", "12") + card("Washer W9", "899") + "<h1>Washer W9</h1>", price: "899", origin: "microdata"},
		{name: "not another model", page: ld(item("Acme Washer W7", sells("499", "InStock")), washer) + "<h1>Acme Washer W9</h1>", price: "899 EUR"},
		{name: "the first, in doubt", page: ld(washer, hose), price: "899 EUR", doubt: "several products"},
		{name: "without an offer", page: ld(item("Washer W9", ""), hose) + titled("Washer W9") + "<p>No longer sold<p>12,90 €", price: "!states none", stock: "out of stock"},
		{name: "only an accessory is stated", page: ld(item("Hose for Washer W9", sells("12.90", "InStock"))) + titled("Washer W9"), price: "!states none", stock: "!states none"},
		{name: "only related products are stated", page: titled("Washer W9") + "<p class=price>899 €</p><div class=related-products>" + card("Hose", "12") + "</div>", price: "899 EUR"},
	})
}

func TestAQueryHoldsToItsProduct(t *testing.T) {
	before := ld(washer, hose) + titled("Washer W9")
	used := sells("400", "InStock", `"itemCondition":"UsedCondition"`)
	check(t, []example{
		{name: "its markup is gone", before: before, page: ld(hose) + titled("Washer W9"), price: "!states none", stock: "!states none"},
		{name: "the order changes", before: ld(washer, hose), page: ld(hose, washer), price: "899 EUR"},
		{name: "only another is left", before: ld(washer, hose), page: ld(hose), price: `!now about "Inlet hose"`, stock: "!now about"},
		{name: "its successor", before: before, page: ld(item("Washer W10", sells("699", "InStock"))) + titled("Washer W10"), price: `!not "Washer W9"`},
		{name: "reworded", before: before, page: ld(item("Acme Washer W9, white", sells("799", "InStock"))) + titled("Acme Washer W9, white"), price: "799 EUR"},
		{name: "renamed, with its SKU", before: before, page: ld(item("Lavadora", sells("799", "InStock"), `"sku":"W9"`)) + titled("Lavadora"), price: "799 EUR"},
		{name: "an accessory with its name", before: before, page: ld(item("Washer W9 hose", sells("12.90", "InStock"))) + titled("Washer W9"), price: "!states none"},
		{name: "the page still shows it", before: before, page: titled("Washer W9") + "<p class=price>799 €", price: "799 EUR"},
		{name: "a page without markup turns to another", before: titled("Oak stool") + "<p class=price>40 €", page: titled("Pine desk") + "<p class=price>9 €", price: "!now about"},
		{name: "a price in the title", before: titled("$40 Stool") + buy, page: titled("$35 Stool") + buy, price: "35"},
		{name: "only a used one is left", before: before, page: ld(item("Washer W9", used)), price: "!second-hand", stock: "out of stock"},
		{name: "it was always used", before: ld(item("Washer W9", used)), page: ld(item("Washer W9", used)), price: "400 EUR", stock: "in stock"},
	})
}

func TestVariantsCountHoweverTheyAreLinked(t *testing.T) {
	both := func(name, group, link string) example {
		page := ld(group, item("Large", sells("489", "OutOfStock"), link), item("Small", sells("319", "InStock"), link), hose) + "<h1>Printer</h1>"
		return example{name: name, page: page, price: "319 EUR", stock: "in stock"}
	}
	const group = `{"@type":"ProductGroup","@id":"#g","name":"Printer","productGroupID":"P1"}`
	check(t, []example{
		both("by id", group, `"isVariantOf":{"@id":"#g"}`),
		both("by a bare id", group, `"isVariantOf":"#g"`),
		both("by the group's number", group, `"inProductGroupWithID":"P1"`),
		both("by a repeated group", `{}`, `"isVariantOf":{"@type":"ProductGroup","name":"Printer"}`),
		{name: "by references", price: "319 EUR", page: ld(`{"@graph":[{"@type":"ProductGroup","name":"Printer","hasVariant":[{"@id":"#a"},{"@id":"#b"}]},` +
			item("Large", sells("489", "InStock"), `"@id":"#a"`) + "," + item("Small", sells("319", "InStock"), `"@id":"#b"`) + "]}")},
		{name: "by name", page: ld(item("Clog", sells("48", "OutOfStock")), item("clog", sells("50", "InStock"))), price: "50 EUR", stock: "in stock"},
		{name: "in microdata", price: "3", page: `<div itemscope itemtype=ProductGroup><h1 itemprop=name>Cap</h1>
			<div itemprop=hasVariant itemscope itemtype=Product><p itemprop=offers itemscope><b itemprop=price>5</b></div>
			<div itemprop=hasVariant itemscope itemtype=Product><p itemprop=offers itemscope><b itemprop=price>3</b></div></div>`},
	})
}

func TestTheURLsOwnVariantWins(t *testing.T) {
	byQuery := ld(item("Cap", sells("10", "InStock", `"url":"/cap?variant=21"`)+","+sells("14", "OutOfStock", `"url":"https://shop.example/cap?variant=22"`)))
	bySKU := ld(item("Cap", sells("10", "InStock", `"sku":"C-S"`)+","+sells("14", "InStock", `"sku":"C-L"`)))
	byPath := ld(item("Cap", sells("10", "InStock", `"url":"/cap-red"`)+","+sells("14", "InStock", `"url":"/cap-blue"`)))
	byTwo := ld(item("Cap", sells("10", "InStock", `"url":"?c=red&s=m"`)+","+sells("12", "InStock", `"url":"?c=blue&s=l"`)+","+sells("14", "InStock", `"url":"?c=red&s=l"`)))
	check(t, []example{
		{name: "named", url: "/cap?variant=22&utm_source=x", page: byQuery, price: "14 EUR", stock: "out of stock", origin: "variant that the URL names"},
		{name: "not named", url: "/cap?ref=mail", page: byQuery, price: "10 EUR", stock: "in stock"},
		{name: "gone", url: "/cap?variant=2", page: byQuery, price: "!no longer lists the variant"},
		{name: "by SKU", url: "/cap?sku=C-L", page: bySKU, price: "14 EUR"},
		{name: "by path", url: "/cap-blue", page: byPath, price: "14 EUR"},
		{name: "by two options", url: "/cap?s=l&c=red", page: byTwo, price: "14 EUR"},
	})
}

func TestThePriceIsThatOfANewOneThatCanBeBought(t *testing.T) {
	beside := func(name, specification string) example {
		return example{name: name, price: "35", page: ld(`{"@type":"Product","offers":{"priceSpecification":[{"price":4,` + specification + `},{"price":35}]}}`)}
	}
	inMicrodata := func(name, side string) example {
		return example{name: name, price: "35", page: `<div itemscope itemtype=Product><div itemprop=offers itemscope itemtype=Offer>` + side + `<b itemprop=price>35</b></div></div>`}
	}
	check(t, []example{
		{name: "sold-out variant", page: ld(item("A", sells("84", "InStock")+","+sells("59", "SoldOut"))), price: "84 EUR"},
		{name: "all sold out", page: ld(item("A", sells("84", "SoldOut")+","+sells("59", "SoldOut"))), price: "59 EUR", doubt: "no variant can be bought"},
		{name: "refurbished", page: ld(item("A", sells("249", "OutOfStock")+","+sells("131", "InStock", `"itemCondition":"https://schema.org/RefurbishedCondition"`))), price: "249 EUR", stock: "out of stock"},
		{name: "an aggregate's lowest is used", page: ld(item("A", `{"lowPrice":131,"offers":[`+sells("249", "InStock")+","+sells("131", "InStock", `"itemCondition":"used"`)+`]}`)), price: "249 EUR"},
		{name: "a condition with a name", page: ld(item("A", sells("249", "InStock")+","+sells("131", "InStock", `"itemCondition":{"name":"UsedCondition"}`))), price: "249 EUR"},
		{name: "for traders", page: ld(item("A", sells("249", "InStock", `"eligibleCustomerType":["gr:Business","gr:Enduser"]`)+","+sells("200", "InStock", `"eligibleCustomerType":"gr:Reseller"`))), price: "249 EUR"},
		{name: "an offer for ten", page: ld(item("A", sells("9", "InStock")+","+sells("7", "InStock", `"eligibleQuantity":{"minValue":10}`))), price: "9 EUR"},
		{name: "only sold in tens", page: ld(item("A", sells("7", "InStock", `"eligibleQuantity":{"minValue":10}`))), price: "7 EUR"},
		{name: "a lease", page: ld(item("A", sells("900", "InStock")+","+sells("30", "InStock", `"businessFunction":"http://purl.org/goodrelations/v1#LeaseOut"`))), price: "900 EUR"},
		{name: "per piece", page: ld(item("A", `{"priceSpecification":{"@type":"UnitPriceSpecification","price":35,"referenceQuantity":{"value":1,"unitCode":"C62"}}}`)), price: "35"},
		beside("per 100 g", `"referenceQuantity":{"value":100,"unitCode":"GRM"}`),
		beside("per month", `"@type":"UnitPriceSpecification","unitCode":"MON"`),
		beside("an instalment", `"priceComponentType":"https://schema.org/Installment"`),
		beside("billed monthly", `"billingDuration":24`),
		beside("from ten pieces", `"@type":"UnitPriceSpecification","eligibleQuantity":{"minValue":10}`),
		inMicrodata("delivery", `<p itemprop=priceSpecification itemscope itemtype=DeliveryChargeSpecification><b itemprop=price>4</b></p>`),
		inMicrodata("members", `<p itemprop=priceSpecification itemscope><b itemprop=price>4</b><link itemprop=validForMemberTier href=#gold></p>`),
		inMicrodata("per kilo in words", `<b itemprop=price>4 €</b> / kg `),
		inMicrodata("struck through", `<s itemprop=price>4</s>`),
	})
}

func TestStatedPricesAsShopsWriteThem(t *testing.T) {
	og := func(amount, currency string) string {
		return `<meta property="og:price:amount" content="` + amount + `"><meta property="og:price:currency" content="` + currency + `">`
	}
	check(t, []example{
		{name: "pesos", page: og("12.990", "CLP"), price: "12990 CLP", origin: "OpenGraph"},
		{name: "pesos as a number", page: ld(`{"offers":{"price":12.990,"priceCurrency":"CLP"}}`), price: "12990 CLP"},
		{name: "pesos with cents", page: og("12990.00", "CLP"), price: "12990 CLP"},
		{name: "euros in German", language: "de", page: og("1.299", "EUR"), price: "1299 EUR"},
		{name: "three decimals in English", language: "en", page: og("19.990", "USD"), price: "19.99 USD"},
		{name: "a comma for thousands", language: "es", page: og("1,299", "MXN"), price: "1299 MXN"},
		{name: "dinars", language: "fr", page: og("12.500", "KWD"), price: "12.5 KWD"},
		{name: "og:price", page: `<meta property="og:price" content="18,500원">`, price: "18500 KRW"},
		{name: "a sign for the currency", page: og("5", "€"), price: "5 EUR"},
		{name: "any case", page: ld(`{"@TYPE":"product","Offers":{"Price":"14.30","pricecurrency":"eur","Availability":"instock"}}`), price: "14.3 EUR", stock: "in stock"},
		{name: "prefixes", page: ld(`{"@type":"schema:Product","schema:offers":{"schema:price":{"@value":"7"}}}`), price: "7"},
		{name: "text after the value", page: ld(washer + "\n};"), price: "899 EUR"},
		{name: "two values", page: ld(`{"@type":"WebSite"},` + washer), price: "899 EUR"},
		{name: "escaped", page: ld(`{&quot;offers&quot;:{&quot;price&quot;:7}}`), price: "7"},
		{name: "raised cents", page: `<b itemprop=price>$318<span>45</span></b>`, price: "318.45"},
		{name: "stock in words", page: `<b itemprop=availability>Nicht auf Lager</b>`, stock: "out of stock"},
	})
}
