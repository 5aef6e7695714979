package offer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

var errNoStock = errors.New("the page states none in JSON-LD, microdata or OpenGraph, and has no buy button or word on stock with its title; select it with css")

// Stock finds the stock of the page's product. Held is an earlier Reading.Product, or "".
func (p *Page) Stock(held string) (Reading, error) {
	s, err := p.choose(held)
	if err != nil {
		return Reading{}, err
	}
	found, err := p.stockOf(&s)
	found.Doubt = cmp.Or(s.doubt, found.Doubt)
	found.Product = s.identity.String()
	return found, err
}

func (p *Page) stockOf(s *subject) (Reading, error) {
	listings, err := p.listings(*s, func(o offer) bool { return o.stock != Unknown })
	if err != nil {
		return Reading{}, err
	}
	var seen sight
	if s.ownsPage {
		seen = p.shown.stock()
	}
	for _, l := range listings {
		offers, onlyUsed := s.newOnes(slices.DeleteFunc(slices.Clone(l.offers), func(o offer) bool { return o.stock == Unknown }))
		if onlyUsed {
			return Reading{Stock: OutOfStock, Origin: l.origin + ", which has only second-hand offers"}, nil
		}
		if len(offers) > 0 {
			return reconcile(offers, l, seen), nil
		}
	}
	if seen.stock != Unknown {
		return Reading{Stock: seen.stock, Origin: seen.origin, Doubt: seen.doubt}, nil
	}
	if s.ownsPage {
		for _, found := range p.scriptProducts(*s) {
			if stock := bestStock(found.offers); stock != Unknown {
				return Reading{Stock: stock, Origin: found.origin}, nil
			}
		}
	}
	return Reading{}, errNoStock
}

func bestStock(offers []offer) Stock {
	best := Unknown
	for _, o := range offers {
		best = max(best, o.stock)
	}
	return best
}

// reconcile weighs what is stated against what is shown. Themes often state "in
// stock" for everything, while a button that is wrong loses sales and gets fixed.
// Markup that says "out of stock" is seldom stale, so it takes both a button and
// words to overrule it. A page may show those for another variant than the URL's.
func reconcile(offers []offer, from listing, seen sight) Reading {
	origin := from.origin
	stated := Reading{Stock: bestStock(offers), Origin: origin}
	// Markup that tells variants apart is kept up, and the button is that of only one.
	variesByVariant := slices.ContainsFunc(offers, func(o offer) bool { return o.stock != stated.Stock })
	switch {
	case seen.stock == Unknown || seen.stock == stated.Stock:
	case variesByVariant && seen.stock == OutOfStock:
		stated.Doubt = fmt.Sprintf("by %s it would be out of stock, which may hold for only one variant", seen.origin)
	case variesByVariant:
	case stated.Stock == InStock && seen.overrules:
		return Reading{Stock: seen.stock, Origin: fmt.Sprintf("%s, although %s says in stock", seen.origin, origin), Doubt: seen.doubt}
	case stated.Stock == OutOfStock && seen.stock == InStock && seen.overrules && from.match != ownVariant:
		return Reading{Stock: InStock, Origin: seen.origin + " and the words with it", Doubt: origin + " says out of stock"}
	case stated.Stock == InStock || stated.Stock == OutOfStock:
		stated.Doubt = fmt.Sprintf("by %s it would be %s", seen.origin, seen.stock)
	}
	return stated
}
