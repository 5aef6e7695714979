package offer

import "testing"

// These pages have the shape and the class names of the platforms' standard themes.
// Most have no structured data, as when a theme drops it.

func TestShopifyThemes(t *testing.T) {
	dawn := func(state, regular, old, price, button string) string {
		return shop(`<div class="price price--large ` + state + `"><div class=price__container>
			<div class=price__regular><span class="visually-hidden visually-hidden--inline">Regular price</span>
			<span class="price-item price-item--regular">` + regular + `</span></div>
			<div class=price__sale><span class=visually-hidden>Regular price</span><span><s class="price-item price-item--regular">` + old + `</s></span>
			<span class=visually-hidden>Sale price</span><span class="price-item price-item--sale price-item--last">` + price + `</span></div>
			<small class="unit-price caption hidden"><span class=visually-hidden>Unit price</span><span></span>/<span>per</span></small></div>
			<span class="badge price__badge-sale">Sale</span><span class="badge price__badge-sold-out">Sold out</span></div>
			<div class=product__tax><a href=/policies/shipping>Shipping</a> calculated at checkout.</div>
			<label>Quantity</label><button name=minus class=quantity__button>Decrease quantity</button><input type=number>
			<form action=/cart/add>` + button + `</form>
			<pickup-availability><p>Couldn't load pickup availability</p></pickup-availability>`)
	}
	const live = `<button name=add class="product-form__submit button"><span>Add to cart</span></button>`
	const sold = `<button name=add class="product-form__submit button" disabled><span>Sold out</span></button>`
	stated := func(availability string) string { return ld(item("Desk lamp", sells("24", availability))) }
	check(t, []example{
		{name: "price", page: dawn("", "€24,00 EUR", "", "€24,00 EUR", live), price: "24 EUR"},
		{name: "on sale", page: dawn("price--on-sale", "€24,00", "€30,00", "€24,00", live), price: "24 EUR"},
		{name: "a badge that only a style sheet shows", page: dawn("", "€24,00", "", "€24,00", live), stock: "in stock"},
		{name: "that badge beside markup", page: stated("InStock") + dawn("", "€24,00", "", "€24,00", live), stock: "in stock"},
		{name: "sold out", page: dawn("price--sold-out", "€24,00", "", "€24,00", sold), price: "24 EUR", stock: "out of stock"},
		{name: "sold out, in markup too", page: stated("OutOfStock") + dawn("price--sold-out", "€24,00", "", "€24,00", sold), stock: "out of stock"},
		{name: "instalments", price: "120", page: shop(`<span class=product-single__price>$120.00</span>
			<p>Pay in 4 interest-free installments of <b>$30.00</b></p>` + live)},
	})
}

func TestWooCommerce(t *testing.T) {
	amount := func(text string) string {
		return `<span class="woocommerce-Price-amount amount"><bdi><span class=woocommerce-Price-currencySymbol>£</span>` + text + `</bdi></span>`
	}
	page := func(summary string) string {
		return `<title>Desk lamp – Shop</title><div class=site-header-cart><a class=cart-contents href=/cart>` + amount("12.00") + ` 1 item</a></div>
			<div class="product type-product"><span class=onsale>Sale!</span><div class="summary entry-summary"><h1 class="product_title entry-title">Desk lamp</h1>` + summary +
			`</div><section class="related products"><h2>Related products</h2><ul class=products><li class=product><a href=/bulb><h2>Bulb</h2><span class=price>` +
			amount("3.00") + `</span></a><a href="?add-to-cart=4" class="button add_to_cart_button">Add to basket</a></ul></section></div>`
	}
	price := `<p class=price>` + amount("18.00") + `</p>`
	const form = `<form class=cart><input type=number><button name=add-to-cart class="single_add_to_cart_button button alt">Add to basket</button></form>`
	const waiting = `<button class="single_add_to_cart_button button alt disabled wc-variation-selection-needed">Add to basket</button>`
	check(t, []example{
		{name: "simple", page: page(price + `<p class="stock in-stock">7 in stock</p>` + form), price: "18 GBP", stock: "in stock"},
		{name: "on sale", price: "18 GBP", page: page(`<p class=price><del aria-hidden=true>` + amount("20.00") + `</del> <span class=screen-reader-text>Original price was: £20.00.</span>
			<ins aria-hidden=true>` + amount("18.00") + `</ins><span class=screen-reader-text>Current price is: £18.00.</span></p>` + form)},
		{name: "sold out", page: page(price + `<p class="stock out-of-stock">Out of stock</p>`), price: "18 GBP", stock: "out of stock"},
		{name: "sold out, in any language", page: page(price + `<p class="stock out-of-stock">Otsas</p>`), stock: "out of stock"},
		{name: "back order", page: page(price + `<p class="stock available-on-backorder">Available on backorder</p>` + form), stock: "back order"},
		{name: "can be back-ordered", page: page(price + `<p class="stock in-stock">3 in stock (can be backordered)</p>` + form), stock: "in stock"},
		{name: "a range", page: page(`<p class=price>` + amount("15.00") + ` – ` + amount("20.00") + `</p>` + form), price: "15 GBP", doubt: "£20.00"},
		{name: "a button that awaits a choice", page: ld(item("Desk lamp", sells("18", "InStock"))) + page(price+`<ul class=swatches><li>S<li>M</ul>`+waiting), stock: "in stock"},
		{name: "no variant is left", page: page(`<p class=price></p><form class="variations_form cart" data-product_variations="[]">
			<p class="stock out-of-stock">This product is currently out of stock and unavailable.</p></form>`), price: "!shows none", stock: "out of stock"},
		{name: "a suffix on tax", page: page(`<p class=price>` + amount("18.00") + ` <small class=woocommerce-price-suffix>(` + amount("15.00") + ` ex. VAT)</small></p>` + form), price: "18 GBP"},
		{name: "the lowest of 30 days", page: page(price + `<p class=iworks-omnibus>Lowest price in the last 30 days: ` + amount("16.00") + `</p>` + form), price: "18 GBP"},
	})
}

func TestMagento(t *testing.T) {
	box := func(class, label, kind, amount string) string {
		return `<span class="` + class + `"><span class="price-container price-final_price tax weee"><span class=price-label>` + label +
			`</span><span data-price-type=` + kind + ` class=price-wrapper><span class=price>` + amount + `</span></span></span></span>`
	}
	page := func(prices, stock, button string) string {
		return shop(`<div class=product-reviews-summary><span>Rating: 60%</span><a href=#reviews>3 Reviews</a></div><div class=product-info-price>
			<div class="price-box price-final_price">` + prices + `</div><div class=product-info-stock-sku>` + stock + `<div>SKU 24-MB01</div></div></div>` + button)
	}
	const inStock = `<div class="stock available" title=Availability><span>In stock</span></div>`
	const button = `<button type=submit title="Add to Cart" class="action primary tocart" id=product-addtocart-button disabled><span>Add to Cart</span></button>`
	plain := box("normal-price", "As low as", "finalPrice", "$52.00")
	check(t, []example{
		{name: "its script enables the button", page: page(plain, inStock, button), price: "52", stock: "in stock"},
		{name: "a special price", page: page(box("special-price", "Special Price", "finalPrice", "$32.00")+box("old-price", "Regular Price", "oldPrice", "$45.00"), inStock, button), price: "32"},
		{name: "sold out", page: page(plain, `<div class="stock unavailable"><span>Out of stock</span></div>`, `<a href=/alert>Notify me when this product is in stock</a>`), stock: "out of stock"},
		{name: "in stock, in any language", page: page(plain, `<div class="stock available"><span>Laos</span></div>`, button), stock: "in stock"},
		{name: "prices for quantities", price: "52", page: page(plain, inStock, `<ul class="prices-tier items"><li class=item>Buy 5 for
			<span class=price-container><span class=price>$45.00</span></span> each and <b>save 13%</b></ul>`+button)},
		{name: "with and without tax", price: "62.4 GBP", page: page(`<span class="price-wrapper price-including-tax" data-label="Incl. Tax"><span class=price>£62.40</span></span>
			<span class="price-wrapper price-excluding-tax" data-label="Excl. Tax"><span class=price>£52.00</span></span>`, inStock, button)},
	})
}

func TestPrestaShopAndOpenCart(t *testing.T) {
	presta := func(button, availability string) string {
		return shop(`<div class=product-prices><div class=product-discount><span class=regular-price>28,68 €</span></div>
			<div class="product-price h5 has-discount"><div class=current-price><span class=current-price-value content=22.94>22,94 €</span>
			<span class="discount discount-percentage">Économisez 20%</span></div></div><p class=price-ecotax>Dont 0,50 € d'éco-participation</p>
			<div class=tax-shipping-delivery-label>TTC</div></div><select><option value=1>S</select>
			<button class="btn btn-primary add-to-cart" ` + button + `><i class=material-icons></i> Ajouter au panier</button><span id=product-availability>` + availability + `</span>`)
	}
	openCart := func(availability, prices string) string {
		return shop(`<ul class=list-unstyled><li>Brand: <a href=/acme>Acme</a><li>Reward Points: 400<li>Availability: ` + availability + `</ul>
			<ul class=list-unstyled>` + prices + `<li>Price in reward points: 400<li><hr><li>10 or more $107.60</ul>
			<label>Qty</label><input name=quantity><button id=button-cart class="btn btn-primary">Add to Cart</button>`)
	}
	const prices = `<li><span style="text-decoration: line-through;">$122.00</span><li><h2>$110.00</h2><li>Ex Tax: $90.00`
	check(t, []example{
		{name: "PrestaShop", language: "fr", page: presta("", "Derniers articles en stock"), price: "22.94 EUR", stock: "in stock"},
		{name: "PrestaShop, sold out", language: "fr", page: presta("disabled", "Rupture de stock"), stock: "out of stock"},
		{name: "OpenCart", page: openCart("In Stock", prices), price: "110", stock: "in stock"},
		{name: "OpenCart keeps its button", page: openCart("Out Of Stock", prices), stock: "out of stock", doubt: "Add to Cart"},
		{name: "a class that wrongly says old", page: openCart("In Stock", `<li class=price><span class=price-old-live>40.00€</span><li class=price-tax>Brez DDV: <span>32.79€</span>`),
			price: "40 EUR", doubt: "32.79€"},
	})
}

func TestOtherPlatforms(t *testing.T) {
	bigCommerce := shop(`<div class=productView-price>
		<div class="price-section price-section--withoutTax rrp-price--withoutTax"><span>MSRP:</span><span class="price price--rrp">$250.00</span></div>
		<div class="price-section non-sale-price--withoutTax"><span>Was:</span><span class="price price--non-sale">$225.00</span></div>
		<div class="price-section price-section--withoutTax"><span class=price-now-label>Now:</span><span class="price price--withoutTax">$200.00</span></div>
		<div class="price-section price-section--saving price"><span class=price>(You save</span> <span class="price price--saving">$50.00</span>)</div></div>
		<input id=form-action-addToCart class="button button--primary" type=submit value="Add to Cart">`)
	shopware := func(delivery, button string) string {
		return shop(`<div class=product-detail-price-container><p class="product-detail-price with-list-price">19,99 €*</p>
			<span class=product-detail-list-price-wrapper><span class=list-price-badge>%</span><span class=list-price-price>24,99 €*</span>
			<span class=list-price-percentage>(20.01% gespart)</span></span><div class=product-detail-price-unit>Inhalt: 0.5 Liter (39,98 €* / 1 Liter)</div></div>
			<p class=product-detail-tax><a href=/versand>Preise inkl. MwSt. zzgl. Versandkosten</a></p><p class=delivery-information>` + delivery + `</p>` + button)
	}
	salesforce := func(sales string) string {
		return ld(`{"@type":"Product","name":"Desk lamp","offers":{"@type":"AggregateOffer","lowprice":{"sales":`+sales+`,"list":null}}}`) + titled("Desk lamp")
	}
	vtex := shop(`<span class=vtex-product-price-1-x-listPrice>De <span class="vtex-product-price-1-x-listPriceValue strike">R$ 1.599,00</span></span>
		<div><span class=vtex-product-price-1-x-sellingPriceValue><span>R$</span><span>&nbsp;</span><span>1</span><span>.</span><span>299</span><span>,</span><span>90</span></span></div>
		<div class=vtex-product-price-1-x-installments>Em até 10x <span>R$ 129,99</span> sem juros</div><button><span>Adicionar ao carrinho</span></button>`)
	odoo := shop(`<div class=product_price><h3><span class=oe_price>$&nbsp;<span class=oe_currency_value>750.00</span></span>
		<span class="text-danger oe_default_price d-none" style="text-decoration: line-through">$ 750.00</span></h3></div>
		<a role=button id=add_to_cart class="btn btn-primary a-submit" href=#>Add to cart</a>
		<p class="css_not_available_msg alert alert-warning">This combination does not exist.</p><p>30-day money-back guarantee<br>Shipping: 2-3 Business Days</p>`)
	wix := shop(`<div data-hook=product-prices-wrapper><div data-hook=product-price><span data-hook=formatted-primary-price>€45.00</span><span class=x1>Price</span></div></div>
		<button data-hook=add-to-cart aria-disabled=true disabled><span>Out of Stock</span></button>`)
	squarespace := shop(`<div class=product-price><span class=v6-visually-hidden>Sale Price:</span><span class=sqs-money-native>$35.00</span>
		<span class=v6-visually-hidden>Original Price:</span><span class=original-price><span class=sqs-money-native>$50.00</span></span></div>
		<div class="sqs-add-to-cart-button sqs-button-element--primary" role=button><div class=sqs-add-to-cart-button-inner>Add To Cart</div></div>`)
	nopCommerce := shop(`<div class=availability><div class=stock><span class=label>Availability:</span> <span class=value>Out of stock</span></div>
		<button class=subscribe-button>Notify me when available</button></div><div class=prices><div class=old-product-price><span>Old price:</span> <span>$1,500.00</span></div>
		<div class=product-price><span class=price-value-4>$1,350.00</span></div></div><button class="button-1 add-to-cart-button">Add to cart</button>`)
	tiendanube := shop(`<div class=price-container><span class="js-compare-price-display price-compare" style="display:none">$0</span><span class=js-price-display>$18.499</span></div>
		<p>3 cuotas sin interés de $6.166,33</p><input type=submit class="js-addtocart btn nostock" value="Sin stock" disabled>`)
	check(t, []example{
		{name: "BigCommerce", page: bigCommerce, price: "200", stock: "in stock"},
		{name: "Shopware", language: "de", page: shopware("Sofort verfügbar, Lieferzeit: 1-3 Tage", `<button class="btn btn-buy">In den Warenkorb</button>`), price: "19.99 EUR", stock: "in stock"},
		{name: "Shopware's price is sure", language: "de", page: shopware("", ""), price: "19.99 EUR"},
		{name: "Shopware, sold out", language: "de", page: shopware("Nicht mehr verfügbar", ""), stock: "out of stock"},
		{name: "Salesforce", page: salesforce(`{"value":3499,"currency":"ARS","formatted":"$3.499"}`), price: "3499 ARS", origin: "JSON-LD"},
		{name: "VTEX", language: "pt-BR", page: vtex, price: "1299.9 BRL"},
		{name: "Odoo", page: odoo, price: "750", stock: "in stock"},
		{name: "Wix", page: wix, price: "45 EUR", stock: "out of stock"},
		{name: "Squarespace", page: squarespace, price: "35"},
		{name: "Squarespace's button", page: squarespace, stock: "in stock"},
		{name: "nopCommerce", page: nopCommerce, price: "1350"},
		{name: "nopCommerce keeps its button", page: nopCommerce, stock: "out of stock", doubt: "Add to cart"},
		{name: "Tiendanube", language: "es", page: tiendanube, price: "18499", stock: "out of stock"},
	})
}
