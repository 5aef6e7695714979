package extract

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/peercq/peercq/internal/source/extract/offer"
)

type priceSelector struct{}

// find spells the price in one way, so that 64.5 and "64,50" are no change.
func (priceSelector) find(v *view, j job) (selection, error) {
	found, err := v.findOffer(j, func(o offer.Offer) bool { return o.Price > 0 })
	if err == nil && !found.HasPrice {
		err = fmt.Errorf("price %w: the page states none in JSON-LD, microdata or OpenGraph; select it with css", ErrNoMatch)
	}
	// Shops write 0 for what they cannot sell, which is no fall in price.
	if err == nil && found.Price == 0 && found.Stock != offer.InStock && found.Stock != offer.Unknown {
		err = fmt.Errorf("price %w: the page states 0, for a product that is not in stock", ErrNoMatch)
	}
	text := strconv.FormatFloat(found.Price, 'f', -1, 64)
	if _, cents, _ := strings.Cut(text, "."); len(cents) == 1 {
		text += "0"
	}
	return selection{text: strings.TrimSpace(text + " " + found.Currency), numbers: withPoint}, err
}

type stockSelector struct{}

func (stockSelector) find(v *view, j job) (selection, error) {
	found, err := v.findOffer(j, func(o offer.Offer) bool { return o.Stock != offer.Unknown })
	if err == nil && found.Stock == offer.Unknown {
		err = fmt.Errorf("stock %w: the page states none in JSON-LD, microdata or OpenGraph; select it with css", ErrNoMatch)
	}
	return selection{text: found.Stock.String(), numbers: asStock}, err
}

func stockNumber(text string) float64 {
	if text == offer.InStock.String() {
		return 1
	}
	return 0
}

// The selector is a constant, and so cannot fail.
var jsonLDScripts, _ = newCSSSelector(`script[type*="ld+json"], script[type*="LD+JSON"]`, nil)

// findOffer parses the whole page only if its JSON-LD is not enough.
func (v *view) findOffer(j job, enough func(offer.Offer) bool) (offer.Offer, error) {
	stated, err := v.offer.get(v.doc, func() (offer.Offer, error) {
		if v.format() == formatJSON {
			return offer.FromJSONLD([]string{string(v.text)}), nil
		}
		scripts, err := jsonLDScripts.nodes(v, j.allowance)
		var blocks []string
		for _, script := range scripts {
			if script.FirstChild != nil {
				blocks = append(blocks, script.FirstChild.Data)
			}
		}
		return offer.FromJSONLD(blocks), err
	})
	if err != nil || enough(stated) {
		return stated, err
	}
	tree, err := v.tree(nil, j.allowance)
	if err != nil {
		return offer.Offer{}, err
	}
	return stated.Or(offer.FromTags(tree.Root, j.decimalMark, j.allowance)), nil
}
