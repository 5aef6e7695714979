package offer

import (
	"cmp"
	stdhtml "html"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/number"
)

// Bounds on what is read of one page.
const (
	maxProducts = 500
	maxOffers   = 2000
	// maxLinks bounds how deep things are followed into each other.
	maxLinks = 6
)

// product is one product as one source states it.
type product struct {
	origin string
	// Any of these may be empty. A variant has its group's name, if it states that.
	name, sku, url string
	// keys are equal for products that are one, or variants of one.
	keys []string
	// isProduct is false for a bare offer, or that of an event or a newsletter.
	isProduct bool
	// isMain says that the markup calls it the page's main entity.
	isMain bool
	node   *html.Node
	offers []offer
}

// offer is one way to buy a product.
type offer struct {
	price    float64
	hasPrice bool
	currency string
	// doubt is about the price's spelling.
	doubt  string
	stock  Stock
	isUsed bool
	// isRestricted is set for one that is only for some customers, or for a larger quantity.
	isRestricted bool
	// url and ids tell which variant it is.
	url string
	ids []string
}

// collector turns the things of one source into products.
type collector struct {
	*Page
	origin string
	// byID has the things that others may refer to.
	byID map[string]*thing
	// read has the things whose offers are taken. Each is read once, or a few
	// references could stand for billions.
	read map[*thing]bool
}

func (p *Page) addProducts(top []*thing, origin string) {
	c := collector{Page: p, origin: origin, byID: map[string]*thing{}, read: map[*thing]bool{}}
	var all []*thing
	main := map[*thing]bool{}
	var list func(things []*thing, depth int)
	// Related products, which stand in lists and other properties, are not listed.
	list = func(things []*thing, depth int) {
		for _, t := range things {
			all = append(all, t)
			for _, entity := range t.things("mainentity") {
				main[entity] = true
			}
			for _, key := range []string{"@graph", "mainentity", "object", "about"} {
				if depth < maxLinks {
					list(t.things(key), depth+1)
				}
			}
		}
	}
	list(top, 0)
	for _, t := range all {
		if id := t.text("@id"); id != "" && len(t.properties) > 1 {
			c.byID[id] = t
		}
	}
	for t := range main {
		main[c.resolve(t)] = true
	}
	// Products come first, and take the offers that they refer to.
	for _, productsOnly := range []bool{true, false} {
		for _, t := range all {
			if isProduct(t) == productsOnly && len(p.products) < maxProducts {
				c.addProduct(t, main[t])
			}
		}
	}
}

func isProduct(t *thing) bool {
	return t.is("product") || t.is("vehicle") || t.is("book") && !t.is("store")
}

func (c *collector) resolve(t *thing) *thing {
	if target := c.byID[t.text("@id")]; target != nil && !t.has("offers") && !t.has("price") {
		return target
	}
	return t
}

func (c *collector) addProduct(t *thing, isMain bool) {
	described := t
	for _, item := range t.things("itemoffered") {
		described = c.resolve(item)
	}
	found := product{
		origin: c.origin, node: t.node, isProduct: isProduct(described), isMain: isMain,
		sku: described.text("sku", "productid", "gtin13", "gtin", "mpn"), url: described.text("url", "mainentityofpage"),
	}
	// The name of a bare offer, or of the page around loose properties, is not a product's.
	if found.isProduct || t.has("offers") && t.has("@type") && !t.is("page") {
		found.name = stdhtml.UnescapeString(described.text("name"))
	}
	for _, group := range described.things("isvariantof") {
		found.name = cmp.Or(stdhtml.UnescapeString(group.text("name")), found.name)
	}
	if found.isProduct {
		found.keys = c.keysOf(described, found.name)
	}
	c.addOffers(&found, t, offer{}, 0)
	if found.isProduct || len(found.offers) > 0 {
		c.products = append(c.products, found)
	}
}

// keysOf lists all the ways in which markup links variants.
func (c *collector) keysOf(t *thing, name string) []string {
	var keys []string
	add := func(kind, text string) {
		if text != "" {
			keys = append(keys, kind+" "+text)
		}
	}
	add("name", strings.Join(wordsOf(name), " "))
	add("id", t.text("@id"))
	add("id", t.text("isvariantof"))
	add("group", t.text("productgroupid", "inproductgroupwithid"))
	for _, group := range t.things("isvariantof") {
		add("group", group.text("productgroupid"))
	}
	for _, variant := range t.values("hasvariant") {
		add("id", cmp.Or(variant.text, variant.thing.text("@id")))
	}
	return keys
}

// addOffers adds a thing's own offer, and those below it. They inherit what they do not state.
func (c *collector) addOffers(to *product, t *thing, inherited offer, depth int) {
	t = c.resolve(t)
	if c.read[t] || depth > maxLinks || len(to.offers) >= maxOffers {
		return
	}
	c.read[t] = true
	c.allowance.Spend(1000)
	if isSideOffer(t) {
		return
	}
	own := offer{
		currency: cmp.Or(t.text("pricecurrency"), inherited.currency),
		stock:    cmp.Or(statedStock(t.text("availability")), inherited.stock),
		isUsed:   isUsed(conditionOf(t)) || inherited.isUsed && !t.has("itemcondition"),
		url:      cmp.Or(t.text("url"), inherited.url),
		ids:      slices.Clip(inherited.ids),
	}
	own.isRestricted = inherited.isRestricted || isRestricted(t)
	for _, key := range []string{"sku", "productid", "@id"} {
		if id := t.text(key); id != "" {
			own.ids = append(own.ids, id)
		}
	}
	before := len(to.offers)
	for _, key := range []string{"offers", "hasvariant", "model"} {
		for _, inner := range t.things(key) {
			c.addOffers(to, inner, own, depth+1)
		}
	}
	for _, group := range t.things("isvariantof") {
		c.addOffers(to, group, offer{}, depth+1)
	}
	// An aggregate's lowPrice may be that of a used or sold-out one among its offers.
	if slices.ContainsFunc(to.offers[before:], func(o offer) bool { return o.hasPrice }) {
		return
	}
	priced := c.pricesOf(t, own)
	to.offers = append(to.offers, priced...)
	if len(priced) == 0 && t.has("availability") {
		own.currency = ""
		to.offers = append(to.offers, own)
	}
}

// pricesOf gives the offer once for each price that the thing asks.
func (c *collector) pricesOf(t *thing, own offer) []offer {
	var offers []offer
	add := func(prices []value, currency string) {
		for _, price := range prices[:min(len(prices), maxOffers)] {
			priced := own
			amount, ownCurrency := amountOf(price)
			c.setPrice(&priced, amount, cmp.Or(ownCurrency, currency))
			if priced.hasPrice {
				offers = append(offers, priced)
			}
		}
	}
	for _, key := range []string{"price", "lowprice"} {
		add(t.values(key), own.currency)
		if len(offers) > 0 {
			return offers
		}
	}
	for _, specification := range t.things("pricespecification") {
		specification = c.resolve(specification)
		if !isSideOffer(specification) {
			add(specification.values("price"), cmp.Or(specification.text("pricecurrency"), own.currency))
		}
	}
	return offers
}

// amountOf reads a price that is an object, such as a MonetaryAmount, or the selling
// and the list price that Salesforce's shops state.
func amountOf(price value) (amount value, currency string) {
	if price.thing == nil {
		return price, ""
	}
	holder := price.thing
	for _, selling := range holder.things("sales") {
		holder = selling
	}
	return holder.first("@value", "value"), holder.text("currency")
}

// isSideOffer is true for a price that is not what anyone pays once for one: it is
// struck through or suggested, for members, for a quantity, a rate or a charge.
func isSideOffer(t *thing) bool {
	if kind := term(t.text("pricetype")); kind != "" && kind != "saleprice" && kind != "invoiceprice" {
		return true
	}
	if t.is("charge") || t.is("shipping") || term(t.text("businessfunction")) == "leaseout" {
		return true
	}
	if slices.ContainsFunc(sideProperties, t.has) || slices.Contains(sideComponents, term(t.text("pricecomponenttype"))) {
		return true
	}
	if t.is("specification") && needsQuantity(t) {
		return true
	}
	for _, quantity := range t.things("referencequantity") {
		if !isOnePiece(quantity) {
			return true
		}
	}
	return t.is("specification") && !isOnePiece(t)
}

func needsQuantity(t *thing) bool {
	return slices.ContainsFunc(t.things("eligiblequantity"), func(quantity *thing) bool {
		least, _ := number.First(quantity.text("minvalue"), machineMark)
		return least > 1
	})
}

func isRestricted(t *thing) bool {
	isAnyone := func(customer value) bool { return slices.Contains(anyCustomers, term(customer.text)) }
	customers := t.values("eligiblecustomertype")
	return needsQuantity(t) || len(customers) > 0 && !slices.ContainsFunc(customers, isAnyone)
}

// conditionOf also reads a condition that is written as an object with a name.
func conditionOf(t *thing) string {
	for _, condition := range t.things("itemcondition") {
		return condition.text("@id", "name", "url")
	}
	return t.text("itemcondition")
}

func isOnePiece(quantity *thing) bool {
	count, stated := number.First(quantity.text("value"), machineMark)
	return (!stated || count == 1) && slices.Contains(pieceUnits, strings.ToLower(quantity.text("unitcode", "unittext")))
}

func isUsed(condition string) bool {
	return slices.Contains(usedConditions, strings.TrimSuffix(term(condition), "condition"))
}

// machineMark is the decimal mark that schema.org and OpenGraph prescribe.
func machineMark() rune { return '.' }

var machineNumber = regexp.MustCompile(`^\d+\.\d+$`)

// setPrice reads a stated price. Shops often write it as they show it, against the standards.
func (p *Page) setPrice(o *offer, price value, currency string) {
	o.currency = currencyCode(currency)
	locale := p.locale
	locale.Currency = o.currency
	locale.AllMoney = true
	// A plain decimal is taken at its word, unless its currency, the user or the
	// page's language says that the dot may group thousands.
	mayGroup := number.MinorDigits(o.currency) == 0 ||
		!price.isNumber && (locale.Decimal != 0 || price.forPeople || o.currency != "" && number.MinorDigits(o.currency) == 2 && p.writesCommas())
	if machineNumber.MatchString(price.text) && !mayGroup {
		locale.Decimal = '.'
	}
	choice, ok := number.Value(price.text, locale)
	if !ok || choice.Value < 0 || isRate(price.text[choice.End:]) {
		return
	}
	o.price = choice.Value
	o.hasPrice = true
	o.doubt = choice.Doubt
	o.currency = cmp.Or(o.currency, choice.Currency)
}

func (p *Page) writesCommas() bool {
	return p.locale.Language != nil && number.MarkOf(p.locale.Language()) == ','
}

var threeLetters = regexp.MustCompile(`^[A-Za-z]{3}$`)

// currencyCode gives the ISO code for a code in any case or a sign, or "".
func currencyCode(written string) string {
	if threeLetters.MatchString(written) {
		return strings.ToUpper(written)
	}
	choice, _ := number.Value("1 "+written, number.Locale{})
	return choice.Currency
}
