package offer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// The errors complete "price matches nothing: ".
var (
	errNoPrice = errors.New("the page states none in JSON-LD, microdata or OpenGraph, and shows none with its title; select it with css")
	errZero    = errors.New("the page states 0, for a product that is not in stock")
	errUsed    = errors.New("the product is now offered only second-hand")
	errVariant = errors.New("the page no longer lists the variant that the URL names")
)

// listing is the offers that one source has for the subject.
type listing struct {
	origin string
	offers []offer
	match  match
}

// listings gives the sources' offers, the most trusted first. Those that know the
// URL's variant come before all others. Scripts are read only if enough is false
// for all that the markup has.
func (p *Page) listings(s subject, enough func(offer) bool) ([]listing, error) {
	var all []listing
	add := func(origin string, products []product) {
		var offers []offer
		for _, member := range products {
			if member.origin == origin {
				offers = append(offers, member.offers...)
			}
		}
		p.allowance.Spend(1000 * len(offers))
		offers, match := p.address.narrow(offers)
		if match == ownVariant {
			origin += ", for the variant that the URL names"
		}
		all = append(all, listing{origin: origin, offers: offers, match: match})
	}
	add(fromJSONLD, s.own)
	add(fromMicrodata, s.own)
	if s.ownsPage {
		add(fromOpenGraph, []product{p.openGraph})
	}
	settles := func(l listing) bool {
		return slices.ContainsFunc(l.offers, enough) && (l.match == ownVariant || !p.address.asksForVariant())
	}
	if s.ownsPage && !slices.ContainsFunc(all, settles) {
		add(fromPlatform, p.scriptProducts(s))
	}
	has := func(m match) bool { return slices.ContainsFunc(all, func(l listing) bool { return l.match == m }) }
	if has(variantGone) && !has(ownVariant) {
		return nil, errVariant
	}
	slices.SortStableFunc(all, func(a, b listing) int { return cmp.Compare(rankOf(a.match), rankOf(b.match)) })
	return all, nil
}

func rankOf(m match) int {
	if m == ownVariant {
		return 0
	}
	return 1
}

// newOnes drops second-hand offers, unless the product has only ever had those.
func (s *subject) newOnes(offers []offer) (kept []offer, onlyUsed bool) {
	kept = slices.DeleteFunc(slices.Clone(offers), func(o offer) bool { return o.isUsed })
	switch {
	case len(kept) > 0:
		s.identity.soldNew = true
	case !s.identity.soldNew:
		return offers, false
	}
	return kept, len(kept) == 0 && len(offers) > 0
}

// Price finds the price of the page's product. Held is an earlier Reading.Product, or "".
func (p *Page) Price(held string) (Reading, error) {
	s, err := p.choose(held)
	if err != nil {
		return Reading{}, err
	}
	found, err := p.priceOf(&s)
	found.Doubt = cmp.Or(s.doubt, found.Doubt)
	found.Product = s.identity.String()
	return found, err
}

func (p *Page) priceOf(s *subject) (Reading, error) {
	listings, err := p.listings(*s, func(o offer) bool { return o.price > 0 })
	if err != nil {
		return Reading{}, err
	}
	var zero *Reading
	currency := ""
	for _, l := range listings {
		offers, onlyUsed := s.newOnes(slices.DeleteFunc(slices.Clone(l.offers), func(o offer) bool { return !o.hasPrice }))
		if onlyUsed {
			return Reading{}, errUsed
		}
		if len(offers) == 0 {
			continue
		}
		found := cheapest(offers)
		found.Origin = l.origin
		found.Currency = cmp.Or(found.Currency, currencyIn(listings))
		currency = cmp.Or(currency, found.Currency)
		if found.Price > 0 {
			return p.compareWithShown(found, s), nil
		}
		zero = cmp.Or(zero, &found)
	}
	// Shops write 0 for what they cannot sell, which is no fall in price.
	if zero != nil && zero.Stock != InStock && zero.Stock != Unknown {
		return Reading{}, errZero
	}
	if found, ok := p.unstatedPrice(s, currency); ok {
		return found, nil
	}
	if zero != nil {
		return *zero, nil
	}
	return Reading{}, errNoPrice
}

func currencyIn(listings []listing) string {
	for _, l := range listings {
		for _, o := range l.offers {
			if o.currency != "" {
				return o.currency
			}
		}
	}
	return ""
}

// cheapest takes the lowest price in the first currency, among the offers that can
// be bought if any can. Their order on the page therefore changes nothing. Shops
// write 0 for a variant that they do not sell, so it counts only when there is no other.
// So does an offer that is not open to everyone.
func cheapest(offers []offer) Reading {
	currency := currencyIn([]listing{{offers: offers}})
	offers = slices.DeleteFunc(offers, func(o offer) bool { return o.currency != "" && o.currency != currency })
	rank := func(o offer) int {
		switch {
		case o.price == 0:
			return 3
		case o.isRestricted:
			return 2
		case o.stock == OutOfStock:
			return 1
		}
		return 0
	}
	best := slices.MinFunc(offers, func(a, b offer) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.price, b.price), cmp.Compare(b.stock, a.stock))
	})
	found := Reading{Price: best.price, Currency: currency, Stock: best.stock, Doubt: best.doubt}
	if best.stock == OutOfStock && slices.ContainsFunc(offers, func(o offer) bool { return o.price > best.price }) {
		found.Doubt = cmp.Or(found.Doubt, "no variant can be bought; this is the lowest of their prices")
	}
	return found
}

// compareWithShown prefers what a person sees where the markup has a price that the
// page strikes through or calls a former one. Any other disagreement is only a doubt.
func (p *Page) compareWithShown(stated Reading, s *subject) Reading {
	if !s.ownsPage {
		return stated
	}
	p.locale.Currency = stated.Currency
	amount, found := p.shownPrice(s.others)
	isOtherCurrency := amount.Currency != "" && stated.Currency != "" && amount.Currency != stated.Currency
	if !found || isOtherCurrency || amount.Value == stated.Price {
		return stated
	}
	if p.shown.disowns(stated.Price, p.locale) {
		origin := fmt.Sprintf("%s, where the price in %s is struck through or shown as a former one", fromTitle, stated.Origin)
		return Reading{Price: amount.Value, Currency: stated.Currency, Origin: origin, Doubt: amount.Doubt}
	}
	if !s.own.asks(amount.Value) {
		stated.Doubt = cmp.Or(stated.Doubt, fmt.Sprintf("the page shows %.30s with its title; if that is the price, select it with css", amount.written))
	}
	return stated
}

// unstatedPrice reads the page as a person does, and then looks into its scripts.
func (p *Page) unstatedPrice(s *subject, currency string) (Reading, bool) {
	if !s.ownsPage {
		return Reading{}, false
	}
	p.locale.Currency = cmp.Or(currency, p.openGraph.currency())
	if amount, found := p.shownPrice(s.others); found {
		return Reading{Price: amount.Value, Currency: amount.Currency, Origin: fromTitle, Doubt: amount.Doubt}, true
	}
	for _, found := range p.scriptProducts(*s) {
		offers := slices.DeleteFunc(found.offers, func(o offer) bool { return o.price == 0 })
		if found.origin == fromScript && len(offers) > 0 {
			reading := cheapest(offers)
			reading.Origin = fromScript
			reading.Doubt = "the page shows no price without its scripts, so this one could not be confirmed"
			return reading, true
		}
	}
	return Reading{}, false
}

func (p product) currency() string { return currencyIn([]listing{{offers: p.offers}}) }
