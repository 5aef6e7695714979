package number

import (
	"fmt"
	"regexp"
	"strings"
)

// Locale is what a source tells of how it writes numbers. The zero Locale tells nothing.
type Locale struct {
	// Decimal is the decimal mark that the user has named, or zero. It settles everything.
	Decimal rune
	// Language, unless nil, gives the source's language tag or "". It is asked only when needed.
	Language func() string
	// Country, unless nil, gives the country in the source's domain name, as "AR", or "".
	Country func() string
	// Currency is a code that the source names elsewhere. With AllMoney, it is
	// also the currency of numbers that have no sign.
	Currency string
	AllMoney bool
}

func (l Locale) tag() string {
	if l.Language == nil {
		return ""
	}
	return l.Language()
}

func (l Locale) country() string {
	if l.Country == nil {
		return ""
	}
	return l.Country()
}

// ambiguity is a number with one dot or comma before exactly three digits.
type ambiguity struct {
	spelling         string
	mark             rune
	isMoney, isWhole bool
	sign, currency   string
	perUnit          bool
}

// Fuel and power are the things that are priced in thousandths.
var perUnit = regexp.MustCompile(`(?i)^\s*(?:/|per |pro |par |por |je |al |a )\s*(?:l|lt|ltr|lit(?:er|re|ro)|gal|gallon|kwh|m³|m3|therm|share)(?:$|\PL)`)

func isPerUnit(rest string) bool { return perUnit.MatchString(rest[:min(len(rest), 24)]) }

// settle gives the decimal mark by which to read an ambiguous number.
func settle(a ambiguity, locale Locale) (decimalMark rune, doubt string) {
	if locale.Decimal != 0 {
		return locale.Decimal, ""
	}
	divides, sure := a.divides(locale.tag())
	other := '.' + ',' - a.mark
	decimalMark = other
	meaning := "as separating thousands"
	if divides {
		decimalMark = a.mark
		meaning = "as the decimal mark"
	}
	if !sure {
		doubt = fmt.Sprintf("the %q in %s was read %s; if that is wrong, set decimal to %q",
			string(a.mark), a.spelling, meaning, string('.'+','-decimalMark))
	}
	return decimalMark, doubt
}

// divides reports whether the mark comes before a fraction.
func (a ambiguity) divides(tag string) (divides, sure bool) {
	byLanguage := a.mark == MarkOf(tag)
	switch {
	case a.isMoney:
	case strings.EqualFold(tag, "en-ZA"):
		// The standard there is the comma, but most write English as it is written elsewhere.
		return a.mark == '.', false
	default:
		return byLanguage, tag != ""
	}
	home, known := codes[a.currency]
	if !known {
		home = '.'
	}
	if a.sign == "kr" {
		home = ','
	}
	switch {
	case a.perUnit && !a.isWhole:
		return byLanguage || a.mark == home, byLanguage
	case a.isWhole:
		return false, true
	case MinorDigits(a.currency) == 3:
		return a.mark == home || a.mark == '.', a.mark == home
	case a.mark != home:
		// Euros are written both ways, and "$" is also many a peso.
		return false, !byLanguage || known && a.currency != "EUR"
	case !byLanguage:
		return false, true
	}
	// A third decimal is more than the currency has. Nobody adds one to write a 0.
	return !strings.HasSuffix(a.spelling, "0"), false
}
