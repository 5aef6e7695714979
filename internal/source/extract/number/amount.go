package number

import (
	"cmp"
	"iter"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Amount is one number of a text.
type Amount struct {
	Value float64
	// Start and End are its place in the text, with its currency.
	Start, End int
	// IsMoney says that a currency stands beside it. Currency is that one's
	// ISO 4217 code, or empty if the sign could be any of several.
	IsMoney  bool
	Currency string
	// IsWhole says that the currency's prices have no decimals.
	IsWhole bool
	// Doubt says how else it could be read, or is empty.
	Doubt string
}

// All gives the numbers of a text, in order.
func All(text string, locale Locale) iter.Seq[Amount] {
	return func(yield func(Amount) bool) {
		for from := 0; ; {
			next := strings.IndexFunc(text[from:], unicode.IsDigit)
			if next < 0 {
				return
			}
			amount, ok := readAmount(text, from, from+next, locale)
			if from > 0 && startsWithDash(text[from:]) {
				// It ends a range, as in "$10-$20".
				amount.Value = math.Abs(amount.Value)
			}
			if ok && !yield(amount) {
				return
			}
			from = amount.End
		}
	}
}

// HasMoney reports whether any of a text's numbers has a currency.
func HasMoney(text string) bool {
	for amount := range All(text, Locale{Decimal: '.'}) {
		if amount.IsMoney {
			return true
		}
	}
	return false
}

func startsWithDash(text string) bool {
	r, _ := utf8.DecodeRuneInString(text)
	return unicode.Is(unicode.Pd, r)
}

// readAmount reads the number at start. What lies before from belongs to another.
func readAmount(text string, from, start int, locale Locale) (Amount, bool) {
	groups := readGroups(text[start:], tight)
	// Only money is read across spaces: "12, 13" is a list.
	if wide := readGroups(text[start:], loose); len(wide) > len(groups) && !hasCents(groups) {
		amount, ok := readMoney(text, from, start, wide, locale)
		if amount.IsMoney && !continues(text[amount.End:], wide) {
			return amount, ok
		}
	}
	return readMoney(text, from, start, groups, locale)
}

func hasCents(groups []group) bool {
	return len(groups) > 1 && len(groups[len(groups)-1].digits) != 3
}

// continues reports whether digits that looked like cents begin something else:
// "$64. 85 people have bought it", or the second price of "47€ 39€".
func continues(rest string, groups []group) bool {
	if groups[len(groups)-1].mark == euro && signAfter(rest).text != "" {
		return true
	}
	words := strings.TrimLeft(rest, spaces)
	for _, suffix := range []string{"TTC", "HT", "each", "incl", "inkl"} {
		if strings.HasPrefix(words, suffix) {
			return false
		}
	}
	next, _ := utf8.DecodeRuneInString(words)
	return unicode.IsLetter(next) || next == '%'
}

func readMoney(text string, from, start int, groups []group, locale Locale) (Amount, bool) {
	var ambiguous bool
	value, end, ok := spell(text, start, groups, func() rune {
		ambiguous = true
		return 0
	})
	amount := Amount{Value: value, Start: start, End: end}
	written := amount.takeSigns(text, from)
	amount.Currency = written.codeIn(locale)
	if !amount.IsMoney && locale.Currency != "" && locale.AllMoney {
		amount.IsMoney = true
		amount.Currency = locale.Currency
	}
	// A yen sign may also be the yuan's, which has cents.
	isYen := (written.text == "¥" || written.text == "￥") && amount.Currency == ""
	amount.IsWhole = isYen || amount.Currency != "" && MinorDigits(amount.Currency) == 0
	if ambiguous {
		var mark rune
		mark, amount.Doubt = settle(ambiguity{
			spelling: text[start:end], mark: groups[1].mark, isMoney: amount.IsMoney, isWhole: amount.IsWhole, sign: written.text,
			currency: amount.Currency, perUnit: isPerUnit(text[amount.End:]),
		}, locale)
		amount.Value, _, ok = spell(text, start, groups, func() rune { return mark })
	}
	return amount, ok
}

// takeSigns widens the amount by the currency on either side, and gives the one that says most.
func (a *Amount) takeSigns(text string, from int) sign {
	if strings.ContainsRune(text[a.Start:a.End], euro) {
		a.IsMoney = true
		return sign{text: "€", code: "EUR"}
	}
	before := signBefore(text[from:a.Start])
	after := signAfter(text[a.End:])
	if after.text != "" && belongsToNext(text[a.End:], after, before) {
		after = sign{}
	}
	a.Start -= before.length
	a.End += after.length
	a.IsMoney = before.text != "" || after.text != ""
	return sign{text: cmp.Or(before.text, after.text), code: cmp.Or(after.code, before.code)}
}

// belongsToNext decides whose a sign between two numbers is. In "2 $5" and
// "€ 5 € 4" it is the second's, and in "5 € 4 €" and "5€ 20 sold" the first's.
func belongsToNext(rest string, between, before sign) bool {
	following := strings.TrimLeft(rest[between.length:], spaces)
	next, _ := utf8.DecodeRuneInString(following)
	if !unicode.IsDigit(next) {
		return false
	}
	if before.text != "" {
		return between.text == before.text || len(following) == len(rest)-between.length
	}
	groups := readGroups(following, tight)
	behind := following[groups[len(groups)-1].end:]
	if signAfter(behind).text != "" || strings.HasPrefix(strings.TrimLeft(behind, spaces), "%") {
		return false
	}
	touchesFirst := strings.TrimLeft(rest, spaces) == rest
	touchesNext := len(following) == len(rest)-between.length
	return touchesNext || !touchesFirst && (hasCents(groups) || strings.HasSuffix(between.text, "$") || between.text == "£")
}
