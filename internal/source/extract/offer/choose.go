package offer

import (
	"cmp"
	"fmt"
	"slices"
)

// family is a product with its variants, as all sources state them.
type family []product

func (f family) identity() identity {
	var id identity
	for _, member := range f {
		id.name = cmp.Or(id.name, member.name)
		id.sku = cmp.Or(id.sku, member.sku)
	}
	return id
}

func (f family) hasOffers() bool {
	return slices.ContainsFunc(f, func(member product) bool { return len(member.offers) > 0 })
}

// families groups the products that share a key, in the order of their first members.
func families(products []product) []family {
	leader := make([]int, len(products))
	find := func(i int) int {
		for leader[i] != i {
			i = leader[i]
		}
		return i
	}
	firstWith := map[string]int{}
	for i, member := range products {
		leader[i] = i
		for _, key := range member.keys {
			other, seen := firstWith[key]
			if !seen {
				firstWith[key] = i
				continue
			}
			a, b := find(i), find(other)
			leader[max(a, b)] = min(a, b)
		}
	}
	grouped := make([]family, len(products))
	for i, member := range products {
		grouped[find(i)] = append(grouped[find(i)], member)
	}
	return slices.DeleteFunc(grouped, func(f family) bool { return f == nil })
}

// subject is the product that a page is about.
type subject struct {
	// own is empty if no markup describes it. Others is all that is stated of other products.
	own, others family
	identity    identity
	// ownsPage says that the title, the button and OpenGraph speak of it.
	ownsPage bool
	doubt    string
}

// candidate is a family with the evidence that the page is about it.
type candidate struct {
	family
	evidence float64
}

// enoughEvidence is that of a name which resembles a title, at the least.
const enoughEvidence = 1

// choose finds the page's product, which must be the held one if there is one.
func (p *Page) choose(held string) (subject, error) {
	var named []candidate
	var nameless []family
	for _, f := range families(p.products) {
		switch {
		case f.identity().name != "":
			named = append(named, candidate{f, p.evidenceFor(f)})
		case f.hasOffers():
			nameless = append(nameless, f)
		}
	}
	// Among equals the first counts, and a product before any other thing with offers.
	slices.SortStableFunc(named, func(a, b candidate) int { return cmp.Compare(b.evidence, a.evidence) })
	s := p.chooseFreely(named)
	if held != "" {
		var err error
		s, err = p.hold(s, parseIdentity(held), named)
		if err != nil {
			return subject{}, err
		}
	}
	chosen := s.own
	for _, c := range named {
		switch {
		case len(chosen) > 0 && &c.family[0] == &chosen[0]:
		case s.ownsPage && p.describesAgain(c, s.own):
			s.own = slices.Concat(s.own, c.family)
		default:
			s.others = append(s.others, c.family...)
		}
	}
	p.adoptNameless(&s, nameless)
	return s, nil
}

func (p *Page) chooseFreely(named []candidate) subject {
	s := subject{ownsPage: true, identity: identity{name: p.shown.titleText()}}
	if len(named) == 0 {
		return s
	}
	best := named[0]
	if best.evidence < 0 || best.evidence < enoughEvidence && p.showsItsOwnOffer(named) {
		return s
	}
	s.own = best.family
	s.identity = best.identity()
	if len(named) > 1 && best.evidence < enoughEvidence && named[1].evidence >= 0 && named[1].hasOffers() {
		s.doubt = fmt.Sprintf("the page states several products and names none in its title; the first, %.60q, was taken", s.identity.name)
	}
	return s
}

// showsItsOwnOffer reports whether the title has a price or is sold out, while the
// markup, whose names do not fit the title, says nothing of the kind.
func (p *Page) showsItsOwnOffer(named []candidate) bool {
	if p.shown.titleText() == "" || !p.shown.titleIsSure {
		return false
	}
	amount, found := p.shownPrice(nil)
	if !found {
		return p.shown.stock().stock == OutOfStock && !slices.ContainsFunc(named[0].family, func(member product) bool {
			return slices.ContainsFunc(member.offers, func(o offer) bool { return o.stock == OutOfStock })
		})
	}
	return !named[0].asks(amount.Value)
}

func (f family) asks(price float64) bool {
	return slices.ContainsFunc(f, func(member product) bool {
		return slices.ContainsFunc(member.offers, func(o offer) bool { return o.hasPrice && o.price == price })
	})
}

// hold keeps the free choice if that is the held product, and else looks for that.
func (p *Page) hold(free subject, held identity, named []candidate) (subject, error) {
	if oneLine(free.identity.name) == held.name && oneLine(free.identity.sku) == held.sku {
		free.identity = held
		return free, nil
	}
	words := wordsOf(held.name)
	closeness := func(f family) float64 {
		closest := 0.0
		for _, member := range f {
			if name := wordsOf(member.name); resembles(words, name) {
				closest = max(closest, likeness(words, name))
			}
			if held.sku != "" && member.sku == held.sku {
				return 2
			}
		}
		return closest
	}
	var closest family
	for _, c := range named {
		// A mere resemblance counts only for the page's own product: it may be an accessory's.
		if near := closeness(c.family); near >= 1 && near > closeness(closest) {
			closest = c.family
		}
	}
	titleFits := resembles(words, wordsOf(p.shown.titleText()))
	// A product that has only a part of the held name, or more, must fit the title no worse than that.
	isRenamed := closeness(free.own) > 0 &&
		likeness(wordsOf(free.identity.name), wordsOf(p.shown.titleText())) >= likeness(words, wordsOf(p.shown.titleText()))
	switch {
	case closest != nil && closeness(closest) > closeness(free.own):
		return subject{own: closest, identity: held, ownsPage: titleFits}, nil
	case closest != nil || isRenamed || held.name == "":
		free.identity = held
		free.doubt = ""
		return free, nil
	case titleFits || free.identity.name == "":
		return subject{identity: held, ownsPage: true}, nil
	}
	return subject{}, fmt.Errorf("the page is now about %.60q, not %.60q; to watch that, remove the query and add it again", free.identity.name, held.name)
}

// evidenceFor is negative for a product that the page only mentions.
func (p *Page) evidenceFor(f family) float64 {
	titles := [][]string{wordsOf(p.shown.titleText())}
	for _, title := range p.titles {
		titles = append(titles, wordsOf(title))
	}
	best := -1.0
	for _, member := range f {
		p.allowance.Spend(5000)
		evidence := 0.0
		name := wordsOf(member.name)
		for _, title := range titles {
			if resembles(name, title) {
				evidence = max(evidence, enoughEvidence+2*likeness(name, title))
			}
		}
		if member.isMain || p.address.isPage(member.url) {
			evidence += enoughEvidence
		}
		switch {
		case p.shown.hasTitleIn(member.node):
			evidence += 2
		case p.shown.isAside(member.node) || isAccessoryOf(name, titles[0]) && countShared(name, titles[0]) > 0:
			evidence = -1
		}
		if member.isProduct {
			evidence += 0.1
		}
		best = max(best, evidence)
	}
	return best
}

// describesAgain reports whether another source states the page's product under a slightly different name.
func (p *Page) describesAgain(c candidate, own family) bool {
	if c.evidence < enoughEvidence || len(own) == 0 {
		return false
	}
	isOtherSource := !slices.ContainsFunc(own, func(member product) bool { return member.origin == c.family[0].origin })
	sameSKU := own.identity().sku != "" && own.identity().sku == c.identity().sku
	return sameSKU || isOtherSource && (p.shown.hasTitleIn(c.family[0].node) || likeness(wordsOf(own.identity().name), wordsOf(c.identity().name)) >= 0.8)
}

// adoptNameless gives the subject the first offer of each source that names no
// product, unless that stands among the page's other products.
func (p *Page) adoptNameless(s *subject, nameless []family) {
	rank := func(f family) int {
		switch {
		case p.shown.hasTitleIn(f[0].node):
			return 0
		case f[0].isProduct:
			return 1
		}
		return 2
	}
	slices.SortStableFunc(nameless, func(a, b family) int { return cmp.Compare(rank(a), rank(b)) })
	for _, f := range nameless {
		isTaken := slices.ContainsFunc(s.own, func(member product) bool { return member.origin == f[0].origin && len(member.offers) > 0 })
		// In JSON-LD, nothing but a link says that an offer is a named product's.
		isUnlinked := f[0].origin == fromJSONLD && len(s.own) > 0 && s.own[0].origin == fromJSONLD && !p.address.isPage(f[0].url)
		// The total of an empty basket, above the product, settles nothing.
		isEmpty := len(nameless) > 1 && !slices.ContainsFunc(f[0].offers, func(o offer) bool { return o.price > 0 || o.stock != Unknown })
		if !s.ownsPage || isTaken || isUnlinked || isEmpty || p.shown.isAside(f[0].node) {
			s.others = append(s.others, f...)
			continue
		}
		s.own = slices.Concat(s.own, f)
	}
}
