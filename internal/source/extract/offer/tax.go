package offer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// A price with and without tax are at most this many bytes apart.
const taxPairReach = 80

// isNet reports whether the words beside an amount, or its class, say that tax comes on top.
func (s *shown) isNet(amount number.Amount) bool {
	before, after := s.lineAround(amount.Start, amount.End)
	// Words beyond another number are about that one.
	before = before[strings.LastIndexFunc(before, isASCIIDigit)+1:]
	if next := strings.IndexFunc(after, unicode.IsDigit); next >= 0 {
		after = after[:next]
	}
	return netLabels.in(fold(before)) || netLabels.in(fold(after)) || netNames.in(s.namesAround(s.elementOf(amount)))
}

func isASCIIDigit(r rune) bool { return '0' <= r && r <= '9' }

// addsTax reports whether two amounts differ by a rate that some country has.
func addsTax(net, gross float64) bool { return gross >= 1.02*net && gross <= 1.28*net }

// oneOfEachTaxPair keeps, of a price with and without tax, the one that is shown
// first. A shop for consumers starts with the one, and a shop for traders with the other.
func (s *shown) oneOfEachTaxPair(candidates []priced, locale number.Locale) []priced {
	var kept []priced
	for _, next := range candidates {
		if len(kept) == 0 || next.Start-kept[len(kept)-1].End > taxPairReach {
			kept = append(kept, s.withTaxIfShown(next, locale))
			continue
		}
		first := &kept[len(kept)-1]
		switch {
		case next.isNet && addsTax(next.Value, first.Value):
		case first.isNet && addsTax(first.Value, next.Value):
			first.Doubt = cmp.Or(first.Doubt, fmt.Sprintf("this is the price before tax; for the %.30s with tax, select that with css", next.written))
		default:
			kept = append(kept, next)
			continue
		}
		first.points = max(first.points, next.points)
	}
	return kept
}

// withTaxIfShown prefers to a line such as "Ex tax: $90" the amount with tax above it,
// which was left out for its class alone. Themes call their only price "old", in case of a sale.
func (s *shown) withTaxIfShown(amount priced, locale number.Locale) priced {
	before, _ := s.lineAround(amount.Start, amount.End)
	if !netLabels.is(fold(before)) {
		return amount
	}
	for _, left := range slices.Backward(s.LeftOut) {
		if left.Standing != figure.Secondary || left.At > amount.Start || amount.Start-left.At > taxPairReach {
			continue
		}
		gross, _ := number.Value(left.Text, locale)
		if addsTax(amount.Value, gross.Value) {
			amount.Doubt = fmt.Sprintf("its class calls it an old price, but the only other is %.30s before tax", amount.written)
			amount.Value = gross.Value
			amount.written = left.Text
			amount.isNet = false
			break
		}
	}
	return amount
}
