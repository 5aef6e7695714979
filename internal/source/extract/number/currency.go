package number

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/currency"
	"golang.org/x/text/language"
)

// signs gives the ISO 4217 code of each way to write a currency, other than the
// code itself. It is empty for a sign that several currencies share. Signs with
// letters are in lower case here, and match in any.
var signs = map[string]string{
	"€": "EUR", "euro": "EUR", "euros": "EUR", "eur": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "₴": "UAH", "₸": "KZT",
	"₺": "TRY", "₩": "KRW", "￦": "KRW", "₫": "VND", "₪": "ILS", "₱": "PHP", "฿": "THB", "₦": "NGN", "₲": "PYG", "₾": "GEL", "৳": "BDT",
	"$": "", "＄": "", "¥": "", "￥": "", "kr": "", "rs": "", "₨": "", "元": "", "dollars": "", "pesos": "", "ريال": "", "درهم": "",
	"us$": "USD", "us $": "USD", "u$s": "USD", "c$": "CAD", "c $": "CAD", "ca$": "CAD", "cdn$": "CAD", "a$": "AUD", "au$": "AUD", "au $": "AUD",
	"nz$": "NZD", "hk$": "HKD", "s$": "SGD", "nt$": "TWD", "mx$": "MXN", "r$": "BRL", "s/": "PEN", "rp": "IDR", "rm": "MYR",
	"zł": "PLN", "kč": "CZK", "ft": "HUF", "lei": "RON", "лв": "BGN", "kn": "HRK", "tl": "TRY", "sfr": "CHF", "đ": "VND", "vnđ": "VND",
	"руб": "RUB", "рублей": "RUB", "р": "", "грн": "UAH", "тг": "KZT", "тенге": "KZT", "円": "JPY", "원": "KRW", "บาท": "THB",
	"ر.س": "SAR", "د.إ": "AED", "د.ك": "KWD", "ج.م": "EGP", "تومان": "", "kd": "KWD", "ksh": "KES",
}

// Signs that are also words or units count only on their own side of the number,
// and some only as spelled here: "12 ft" is a length and "12 Ft" a price.
var (
	onlyBefore = map[string]bool{"rs": true, "rp": true, "rm": true, "s/": true}
	onlyAfter  = map[string]bool{"ft": true, "lei": true, "kn": true, "р": true, "đ": true, "euro": true, "euros": true, "元": true, "円": true, "원": true}
	exactly    = map[string]string{"ft": "Ft", "kn": "kn", "rm": "RM", "rp": "Rp", "rs": "Rs", "kd": "KD", "tl": "TL", "s/": "S/"}
)

// codes has the currencies that are written by their code, with the decimal mark
// of their home. Codes that are also common words, such as ALL and PHP, are left out.
var codes = func() map[string]rune {
	marks := map[string]rune{}
	for mark, list := range map[rune]string{
		'.': "USD GBP CAD AUD NZD CHF JPY CNY HKD TWD SGD KRW INR PKR BDT LKR MYR THB MXN PEN ILS AED SAR QAR EGP KWD BHD OMR JOD NGN KES",
		',': "EUR SEK NOK DKK ISK PLN CZK HUF RON BGN HRK RSD RUB UAH BYN KZT TRY BRL ARS CLP COP UYU PYG IDR VND ZAR TND",
	} {
		for code := range strings.FieldsSeq(list) {
			marks[code] = mark
		}
	}
	return marks
}()

// sharedSigns lists the currencies that a shared sign may stand for.
var sharedSigns = map[string]string{
	"$": "USD CAD AUD NZD MXN CLP COP ARS UYU SGD HKD TWD", "¥": "JPY CNY", "￥": "JPY CNY", "元": "CNY TWD",
	"kr": "SEK NOK DKK ISK", "rs": "INR PKR LKR", "р": "RUB BYN",
}

// longestSign is in bytes.
const longestSign = 12

// sign is a currency as it is written beside a number.
type sign struct {
	// text is empty if there is none, and code if several currencies share it.
	text, code string
	// length counts the bytes from the number to the sign's far end.
	length int
}

func lookUp(written string) (found sign, ok bool) {
	// A code may say whose dollar sign follows it: CLP$.
	named := strings.TrimRight(written, "$ ")
	if _, isCode := codes[named]; isCode && !strings.HasSuffix(written, " ") {
		return sign{text: named, code: named}, true
	}
	lower := strings.ToLower(written)
	code, ok := signs[lower]
	if spelled, strict := exactly[lower]; strict && written != spelled {
		return sign{}, false
	}
	if r, size := utf8.DecodeRuneInString(written); size == len(written) && unicode.Is(unicode.Sc, r) {
		ok = true
	}
	return sign{text: lower, code: code}, ok
}

const spaces = " \u00a0\u2009\u202f"

// signBefore finds the currency that ends a text, as in "from US$ " and "Rs.".
func signBefore(text string) sign {
	rest := strings.TrimRight(strings.TrimRight(text, "-−."), spaces)
	rest = strings.TrimSuffix(rest, ".")
	if len(text)-len(rest) > 6 {
		return sign{}
	}
	for at := max(len(rest)-longestSign, 0); at < len(rest); at++ {
		if !utf8.RuneStart(rest[at]) || splitsWord(rest, at) {
			continue
		}
		if found, ok := lookUp(rest[at:]); ok && !onlyAfter[found.text] {
			found.length = len(text) - at
			return found
		}
	}
	return sign{}
}

// signAfter finds the currency that starts a text, as in ",- Kč".
func signAfter(text string) sign {
	rest := text
	if _, dashed := dashedCents(rest); dashed {
		rest = strings.TrimLeft(rest[1:], "-–—")
	}
	rest = strings.TrimLeft(rest, spaces)
	for end := min(longestSign, len(rest)); end > 0; end-- {
		if end < len(rest) && !utf8.RuneStart(rest[end]) || splitsWord(rest, end) {
			continue
		}
		if found, ok := lookUp(rest[:end]); ok && !onlyBefore[found.text] && !takesNextSign(rest, end) {
			found.length = len(text) - len(rest) + end
			return found
		}
	}
	return sign{}
}

// takesNextSign reports whether a sign would end in the dollar of the next amount, as in "5 USD $7".
func takesNextSign(text string, end int) bool {
	next, _ := utf8.DecodeRuneInString(text[end:])
	return strings.HasSuffix(text[:end], " $") && unicode.IsDigit(next)
}

// splitsWord reports whether a position lies inside a word of a script that has spaces.
func splitsWord(text string, at int) bool {
	before, _ := utf8.DecodeLastRuneInString(text[:at])
	after, _ := utf8.DecodeRuneInString(text[at:])
	return isSpacedLetter(before) && isSpacedLetter(after)
}

func isSpacedLetter(r rune) bool {
	return r < 0x0e00 && unicode.IsLetter(r) || unicode.Is(unicode.Latin, r)
}

// IsSign reports whether a text is a currency's sign or code and nothing else.
func IsSign(text string) bool {
	_, ok := lookUp(strings.TrimSuffix(text, "."))
	return ok
}

// codeIn resolves a shared sign by the currency that the source names elsewhere,
// or else by its country or the region in its language tag: "$" is CLP in es-CL.
// The country comes first, since templates often leave the tag at en-US.
func (s sign) codeIn(locale Locale) string {
	candidates := sharedSigns[s.text]
	if s.code != "" || candidates == "" {
		return s.code
	}
	if len(locale.Currency) == 3 && strings.Contains(candidates, locale.Currency) {
		return locale.Currency
	}
	if code := currencyOf(locale.country()); code != "" && strings.Contains(candidates, code) {
		return code
	}
	tag, _ := language.Parse(locale.tag())
	region, confidence := tag.Region()
	unit, ok := currency.FromRegion(region)
	// Only the language's own country may be assumed, and "$" has many.
	if ok && (confidence == language.Exact || s.text != "$" && locale.tag() != "") && strings.Contains(candidates, unit.String()) {
		return unit.String()
	}
	return ""
}

// currencyOf gives "" for what is no country.
func currencyOf(country string) string {
	region, err := language.ParseRegion(country)
	if err != nil {
		return ""
	}
	unit, ok := currency.FromRegion(region)
	if !ok {
		return ""
	}
	return unit.String()
}

// CountryOf gives the country that a host's name ends in, or "". Shops anywhere use
// .co, so only .com.co is Colombia's.
func CountryOf(host string) string {
	host = strings.ToLower(host)
	last := host[strings.LastIndexByte(host, '.')+1:]
	if len(last) != 2 || strings.ContainsFunc(last, unicode.IsDigit) || last == "co" && !strings.HasSuffix(host, ".com.co") {
		return ""
	}
	return strings.ToUpper(last)
}

// wholeInShops have a minor unit by law, but no prices that use it.
var wholeInShops = map[string]bool{"IDR": true, "HUF": true, "COP": true, "KZT": true, "ISK": true, "TWD": true}

// MinorDigits is how many decimals a currency's prices have. It is 2 for an unknown one.
func MinorDigits(code string) int {
	unit, err := currency.ParseISO(code)
	if err != nil {
		return 2
	}
	if wholeInShops[code] {
		return 0
	}
	digits, _ := currency.Standard.Rounding(unit)
	return digits
}
