package offer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// What speaks for and against an amount being the price, in points.
const (
	// Nearness gives up to this much, and half of it at halfDistance.
	pointsForNearness = 4.0
	halfDistance      = 400.0
	pointsForButton   = 1.0
	pointsForClass    = 1.5
	pointsForCurrent  = 1.0
	pointsForReduced  = 1.5
	pointsForFirst    = 1.0
	pointsForAlone    = 1.0
	pointsForSentence = -2.5
	pointsForNoSign   = -1.5
	pointsForControl  = -2.0
	// An amount needs this much, and is in doubt unless it leads any other by the margin.
	pointsNeeded = 3.0
	pointsMargin = 0.75
)

// priced is an amount that could be the price.
type priced struct {
	number.Amount
	written string
	points  float64
	// isPlain says that no words stand with it, other than a label such as "Price".
	isPlain bool
	// isNet says that it is labelled as being before tax.
	isNet bool
}

// shownPrice finds the amount that stands with the title and the buy button.
// Others are products whose prices it is not.
func (p *Page) shownPrice(others family) (priced, bool) {
	s := p.shown
	if s == nil || s.title.Node == nil {
		return priced{}, false
	}
	candidates := s.oneOfEachTaxPair(s.amounts(p.locale), p.locale)
	// Without a way to buy, an amount that another product asks is that product's.
	if s.stock().stock != InStock {
		candidates = slices.DeleteFunc(candidates, func(c priced) bool { return others.asks(c.Value) })
	}
	if len(candidates) == 0 {
		return priced{}, false
	}
	s.favourFirst(candidates)
	slices.SortStableFunc(candidates, func(a, b priced) int { return cmp.Compare(b.points, a.points) })
	best := candidates[0]
	if best.points < pointsNeeded {
		return priced{}, false
	}
	for _, rival := range candidates[1:] {
		if rival.Value == best.Value || rival.Currency != best.Currency || rival.points < pointsNeeded {
			continue
		}
		isPair := s.standTogether(best.Amount, rival.Amount)
		if !isPair && rival.points < best.points-pointsMargin {
			continue
		}
		// Of two that stand together, a style sheet strikes the higher through.
		if isPair && rival.Value < best.Value && rival.points >= best.points-pointsForFirst-pointsMargin {
			best, rival = rival, best
		}
		best.Doubt = cmp.Or(best.Doubt, fmt.Sprintf("the page also shows %.30s there; if that is the price, select it with css", rival.written))
		break
	}
	best.Doubt = cmp.Or(best.Doubt, s.DoubtBetween(best.Start, best.End))
	return best, true
}

// favourFirst adds points to the first likely amount after the title. Words that no
// table knows more often make one a reward or a rate, so a plain one goes before it,
// unless that is as much higher as an old price would be.
func (s *shown) favourFirst(candidates []priced) {
	isLikely := func(c priced) bool { return c.Start >= s.title.Start && c.points >= pointsNeeded }
	first := slices.IndexFunc(candidates, isLikely)
	if first < 0 {
		return
	}
	plain := slices.IndexFunc(candidates, func(c priced) bool {
		mayBeOld := c.Value > candidates[first].Value && c.Value <= 4*candidates[first].Value
		return isLikely(c) && c.isPlain && c.Start-candidates[first].End <= maxLabelBytes && !mayBeOld
	})
	candidates[max(first, plain)].points += pointsForFirst
}

// standTogether reports whether two amounts are as close, in place and size, as an old and a new price.
func (s *shown) standTogether(a, b number.Amount) bool {
	between := s.Text[min(a.End, b.End):max(a.Start, b.Start)]
	return len(between) <= 12 && !strings.ContainsFunc(between, unicode.IsLetter) && min(a.Value, b.Value) >= 0.25*max(a.Value, b.Value)
}

// amounts lists those near the title that nothing rules out.
func (s *shown) amounts(locale number.Locale) []priced {
	var found []priced
	for _, amount := range s.numbers(locale) {
		candidate, possible := s.judge(amount)
		if possible {
			found = append(found, candidate)
		}
	}
	return found
}

// numbers lists all that are near the title and above zero.
func (s *shown) numbers(locale number.Locale) []number.Amount {
	from := max(s.title.Start-reachBefore, 0)
	from += strings.IndexByte(s.Text[from:s.title.Start], '\n') + 1
	if s.title.Start <= reachBefore {
		from = 0
	}
	var found []number.Amount
	for amount := range number.All(s.Text[from:max(s.end, from)], locale) {
		s.allowance.Spend(2000)
		amount.Start += from
		amount.End += from
		if dashedEnd := wholeMark.FindString(s.Text[amount.End:]); dashedEnd != "" {
			amount.IsMoney = true
			amount.End += len(dashedEnd)
		}
		if amount.Value > 0 {
			found = append(found, amount)
		}
	}
	return found
}

func (s *shown) elementOf(amount number.Amount) *html.Node {
	return s.ElementAt(amount.Start + strings.IndexFunc(s.Text[amount.Start:], unicode.IsDigit))
}

func (s *shown) judge(amount number.Amount) (candidate priced, possible bool) {
	element := s.elementOf(amount)
	names := s.namesAround(element)
	before, after := s.lineAround(amount.Start, amount.End)
	isAlone := !strings.ContainsFunc(before+after, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '%' })
	hasClass := priceNames.in(names)
	// A style sheet may draw the currency.
	if !amount.IsMoney && (!hasClass || !isAlone) {
		return priced{}, false
	}
	if sideNames.in(names) || s.isSideAmount(amount, before, after) || s.isAside(element) || s.isHiddenByClass(element) {
		return priced{}, false
	}
	// Above the title, a link with an amount leads to the basket or to an offer.
	if amount.End <= s.title.Start && linkAround(element) != nil {
		return priced{}, false
	}
	inTitle := amount.Start >= s.title.Start && amount.End <= s.title.End
	isButtonNear := slices.ContainsFunc(s.buttons, func(b button) bool { return b.at >= amount.Start-150 && b.at <= amount.End+600 })
	// An amount in an article is no price: something must say that this is a shop.
	if !hasClass && len(s.buttons) == 0 && s.notice().stock == Unknown && (!isAlone || s.distance(amount.Start) > maxLabelBytes) {
		return priced{}, false
	}
	fillsElement := s.places[element].End-s.places[element].Start <= amount.End-amount.Start+2
	hasLabel := priceLabels.ends(fold(before))
	control := s.controlAround(element)
	isOnButton := control != nil && buyLabels.in(fold(before+" "+after))
	points := pointsForNearness * halfDistance / (halfDistance + float64(s.distance(amount.Start)))
	for _, rule := range []struct {
		holds  bool
		points float64
	}{
		{hasClass, pointsForClass},
		{hasClass && currentNames.in(names) || hasLabel, pointsForCurrent},
		{currentLabels.ends(fold(before)), pointsForReduced},
		{isButtonNear, pointsForButton},
		{isAlone || fillsElement, pointsForAlone},
		{!inTitle && len(strings.Fields(before+" "+after)) > 8, pointsForSentence},
		{!amount.IsMoney, pointsForNoSign},
		{control != nil && !isOnButton, pointsForControl},
	} {
		if rule.holds {
			points += rule.points
		}
	}
	candidate = priced{Amount: amount, written: s.Text[amount.Start:amount.End], points: points}
	candidate.isPlain = isAlone || fillsElement || hasLabel || inTitle
	candidate.isNet = s.isNet(amount)
	return candidate, true
}

// namesAround gives the classes and ids of an element, and of the ancestors that hold little else.
func (s *shown) namesAround(element *html.Node) string {
	names := ""
	for node, depth := element, 0; node != nil && depth < 5 && !s.aroundTitle[node]; node, depth = node.Parent, depth+1 {
		place := s.places[node]
		if depth > 0 && place.End-place.Start > 40 {
			break
		}
		names += figure.OwnNames(node) + figure.Words(markup.Attribute(node, "data-testid")+" "+markup.Attribute(node, "itemprop"))
	}
	return names
}

// controlAround gives the button, link, label or option that an element is or lies in, or nil.
func (s *shown) controlAround(element *html.Node) *html.Node {
	for node := element; node != nil && !s.aroundTitle[node]; node = node.Parent {
		switch node.DataAtom {
		case atom.Option, atom.Label, atom.Button, atom.A:
			return node
		}
	}
	return nil
}

// isSideAmount reports whether the words around an amount make it a saving, a
// rate, a charge, or a price for others.
func (s *shown) isSideAmount(amount number.Amount, before, after string) bool {
	lead := strings.TrimSpace(before)
	if strings.HasSuffix(lead, "+") || isRate(after) || instalments.MatchString(lead) || lowestOfMonth.MatchString(lead) {
		return true
	}
	if lead == "" && amount.Start > 0 {
		// A label may have the line above to itself.
		above, _ := s.lineAround(amount.Start-1, amount.Start-1)
		isLabel := amount.Start-1 > s.title.End && len(strings.Fields(above)) <= 3 && !strings.ContainsFunc(above, unicode.IsDigit)
		if isLabel && (strings.HasSuffix(above, ":") || sideBefore.is(fold(above)) || formerLabels.is(fold(above))) {
			lead = above
		}
	}
	// Words before an earlier number are about that one.
	lead = lead[strings.LastIndexFunc(lead, isASCIIDigit)+1:]
	if amount.Start <= s.title.End && amount.Start >= s.title.Start {
		return false
	}
	words := strings.Fields(fold(lead))
	near := " " + strings.Join(words[max(len(words)-4, 0):], " ") + " "
	return (sideBefore.in(near) || formerLabels.in(near)) && !currentLabels.ends(near) || sideAfter.starts(fold(after)) && !strings.HasPrefix(strings.TrimSpace(after), "+") && !number.HasMoney(after)
}

// disowns reports whether the page shows an amount near its title only as struck
// through, or as a former, suggested or starting price.
func (s *shown) disowns(price float64, locale number.Locale) bool {
	isStruck := slices.ContainsFunc(s.LeftOut, func(left figure.Omission) bool {
		if left.Standing != figure.Struck || s.distance(left.At) > halfDistance {
			return false
		}
		choice, _ := number.Value(left.Text, locale)
		return choice.Value == price
	})
	isFormer := slices.ContainsFunc(s.numbers(locale), func(amount number.Amount) bool {
		before, _ := s.lineAround(amount.Start, amount.End)
		return amount.Value == price && formerLabels.ends(fold(before)) && !s.isAside(s.elementOf(amount))
	})
	return (isStruck || isFormer) && !slices.ContainsFunc(s.amounts(locale), func(c priced) bool { return c.Value == price })
}
