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
	found, err := v.readOffer(j, "price", (*offer.Page).Price)
	if err != nil {
		return selection{}, err
	}
	text := strconv.FormatFloat(found.Price, 'f', -1, 64)
	if _, cents, _ := strings.Cut(text, "."); len(cents) == 1 {
		text += "0"
	}
	return selection{text: strings.TrimSpace(text + " " + found.Currency), numbers: withPoint, offer: &found}, nil
}

type stockSelector struct{}

func (stockSelector) find(v *view, j job) (selection, error) {
	found, err := v.readOffer(j, "stock", (*offer.Page).Stock)
	return selection{text: found.Stock.String(), numbers: asStock, offer: &found}, err
}

func stockNumber(text string) float64 {
	if text == offer.InStock.String() {
		return 1
	}
	return 0
}

func (v *view) readOffer(j job, key string, read func(*offer.Page, string) (offer.Reading, error)) (offer.Reading, error) {
	var page *offer.Page
	if v.format() == formatJSON {
		page = offer.FromJSON(string(v.text), v.doc.source.URL, j.locale, j.allowance)
	} else {
		tree, err := v.tree(nil, j.allowance)
		if err != nil {
			return offer.Reading{}, err
		}
		page = offer.FromHTML(tree.Root, v.doc.source.URL, j.locale, j.allowance)
	}
	found, err := read(page, j.held)
	if err != nil {
		return offer.Reading{}, fmt.Errorf("%s %w: %w", key, ErrNoMatch, err)
	}
	return found, nil
}
