package render

import (
	"math"
	"regexp"
	"slices"
	"strconv"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var (
	currency   = regexp.MustCompile(`\p{Sc}|\b(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|KRW|TRY|ZAR|kr|Ft|lei|Rs)\b|zł|Kč|円|元`)
	bareNumber = regexp.MustCompile(`^\d+(?:[,'\p{Zs}]\d{3})*(?:[.,]\d+)?$`)
	usesNumber = regexp.MustCompile(`\b(?:value|base|change|change_pct)\b`)
)

// isAmount reports whether the text's number is a quantity. A date or a version
// has a number too, but does not grow by a percentage.
func isAmount(n *peercqv1.Notification) bool {
	currencies := slices.Compact(currency.FindAllString(n.Text, -1))
	if !slices.Equal(currencies, slices.Compact(currency.FindAllString(n.Previous, -1))) {
		return false
	}
	return len(currencies) > 0 || usesNumber.MatchString(n.Condition) || bareNumber.MatchString(n.Text) && bareNumber.MatchString(n.Previous)
}

// percentChange is such as " (−91%)", or empty where a percentage has no meaning.
func percentChange(from, to *float64) string {
	if from == nil || to == nil || *from <= 0 || *to < 0 {
		return ""
	}
	percent := math.Abs(*to-*from) / *from * 100
	// Rounding must give neither "0%" for a change, nor "−100%" for something left.
	decimals := 0
	switch {
	case percent < 0.005 || percent > 1e6 || *to > 0 && *to < *from/10_000:
		return ""
	case percent < 1 || *to < *from/100:
		decimals = 2
	case percent < 10:
		decimals = 1
	}
	scale := math.Pow10(decimals)
	sign := "+"
	if *to < *from {
		sign = "−"
	}
	return " (" + sign + number(math.Round(percent*scale)/scale) + "%)"
}

func number(n float64) string { return strconv.FormatFloat(n, 'f', -1, 64) }
