// Package number reads numbers as people write them.
//
// This file has the spelling of one number. All finds a text's numbers with their
// currencies, settle decides what 1.299 means, and Value chooses among them.
package number

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// First returns the first number in text, and takes no notice of currencies. Only
// for a spelling such as 1.299, which could be either, does it ask whether the
// decimal mark is '.' or ','.
func First(text string, decimalMark func() rune) (value float64, ok bool) {
	start := strings.IndexFunc(text, unicode.IsDigit)
	if start < 0 {
		return 0, false
	}
	value, _, ok = spell(text, start, readGroups(text[start:], tight), decimalMark)
	return value, ok
}

// spell works out the number whose digits begin at start, and where it ends.
func spell(text string, start int, groups []group, decimalMark func() rune) (value float64, end int, ok bool) {
	before := text[:start]
	if mark, ok := dashedCents(text[start+groups[len(groups)-1].end:]); ok {
		decimalMark = func() rune { return mark }
	}
	var whole, fraction string
	var last group
	if lead, bare := cutBareMark(before); bare && len(groups) == 1 {
		before = lead
		last = groups[0]
		fraction = last.digits
	} else {
		count, hasFraction := split(groups, decimalMark)
		for _, last = range groups[:count] {
			whole += last.digits
		}
		if hasFraction {
			last = groups[count]
			fraction = last.digits
		}
	}
	power := exponent(text[start+last.end:])
	end = start + last.end + len(power)
	value, err := strconv.ParseFloat("0"+whole+"."+fraction+power, 64)
	if err != nil || math.IsInf(value, 0) {
		return 0, end, false
	}
	if value != 0 && endsInMinus(before) {
		value = -value
	}
	return value, end, true
}

// MarkOf is the decimal mark of a language tag such as "de-CH", by the Unicode
// locale data. It is '.' for an unknown or empty one.
func MarkOf(tag string) rune {
	parsed, err := language.Parse(strings.TrimSpace(tag))
	if err == nil && strings.Contains(message.NewPrinter(parsed).Sprintf("%.1f", 1.5), ",") {
		return ','
	}
	return '.'
}

// group is a run of digits, with the mark that stands before it.
type group struct {
	mark   rune
	digits string
	end    int
}

// Marks besides '.' and ',', which may group or divide.
const (
	space      = ' '
	apostrophe = '\''
	// divider only ever comes before a fraction.
	divider = '٫'
	// euro does so before cents, as in 19€99.
	euro = '€'
)

// maxGroups is more than any amount has, and bounds the work on a list of numbers.
const maxGroups = 16

func markFor(r rune) rune {
	switch r {
	case '.', '．':
		return '.'
	case ',', '，':
		return ','
	case '\'', '’', '‘', '´', 'ʼ', '٬':
		return apostrophe
	case ' ', '\u00a0', '\u2007', '\u2009', '\u202f':
		return space
	case divider, euro:
		return r
	}
	return 0
}

// spacing says whether a mark may have spaces around it, as in "$64. 85".
type spacing bool

const (
	tight spacing = false
	loose spacing = true
)

// looseMark is a mark with spaces, before cents or before the rest of "1. 299,00".
var looseMark = regexp.MustCompile(`^( ?[.,] ?|€ )(?:\d\d(?:$|[^\d.,%]|[.,](?:$|\D))|\d{3}[.,]\d\d(?:$|\D))`)

func readGroups(text string, spaces spacing) []group {
	var groups []group
	var mark rune
	for at := 0; len(groups) < maxGroups; {
		var digits []byte
		r, size := utf8.DecodeRuneInString(text[at:])
		for ; unicode.IsDigit(r); r, size = utf8.DecodeRuneInString(text[at:]) {
			digits = append(digits, asciiDigit(r))
			at += size
		}
		if len(digits) == 0 {
			break
		}
		if mark == euro && r == euro {
			break // 99€79€ is two prices
		}
		groups = append(groups, group{mark, string(digits), at})
		mark = markFor(r)
		if mark == 0 {
			break
		}
		if spaces == loose {
			if match := looseMark.FindStringSubmatch(text[at:min(at+12, len(text))]); match != nil {
				mark, _ = utf8.DecodeRuneInString(strings.TrimSpace(match[1]))
				size = len(match[1])
			}
		}
		at += size
	}
	return groups
}

// asciiDigit relies on Unicode keeping each script's digits together, from zero.
func asciiDigit(r rune) byte {
	zero := r
	for unicode.IsDigit(zero - 1) {
		zero--
	}
	return '0' + byte((r-zero)%10)
}

// split says how many groups make the whole part, and whether the next is a fraction.
func split(groups []group, decimalMark func() rune) (whole int, hasFraction bool) {
	whole = groupedLength(groups)
	if whole < len(groups) && startsFraction(groups, whole) {
		return whole, true
	}
	if whole == 2 {
		if mark := groups[1].mark; (mark == '.' || mark == ',') && mark == decimalMark() {
			return 1, true
		}
	}
	return whole, false
}

func startsFraction(groups []group, at int) bool {
	next := groups[at]
	switch next.mark {
	case divider:
		return true
	case euro:
		return len(next.digits) == 2
	case '.', ',':
		if at > 1 && next.mark == groups[1].mark {
			// Raised cents after a grouped amount: 1.299.95.
			return len(next.digits) == 2
		}
		// 1,2,3 is a list, but 1.2.3 is a version that starts with 1.2.
		return next.mark == '.' || at+1 == len(groups) || groups[at+1].mark != ','
	}
	return false
}

// groupedLength counts the leading groups that read as one grouped whole number.
func groupedLength(groups []group) int {
	first := groups[0].digits
	if len(groups) == 1 || len(first) > 3 || first[0] == '0' || groups[1].mark == divider || groups[1].mark == euro {
		return 1
	}
	run := func(from, digits int) int {
		for from < len(groups) && groups[from].mark == groups[1].mark && len(groups[from].digits) == digits {
			from++
		}
		return from
	}
	// India groups in twos above the last three digits: 12,34,567.
	if pairs := run(1, 2); pairs > 1 && groups[1].mark == ',' && len(first) <= 2 && run(pairs, 3) > pairs {
		return pairs + 1
	}
	return run(1, 3)
}

// dashedCents finds the end of "1.299,-", which shows the decimal mark.
func dashedCents(rest string) (mark rune, ok bool) {
	if rest == "" || rest[0] != '.' && rest[0] != ',' {
		return 0, false
	}
	dash, _ := utf8.DecodeRuneInString(rest[1:])
	return rune(rest[0]), unicode.Is(unicode.Pd, dash)
}

// cutBareMark finds the point of ".5" and "$.99", but not of "Rs.99" or "wait...5".
func cutBareMark(before string) (lead string, ok bool) {
	lead, ok = strings.CutSuffix(before, ".")
	r, _ := utf8.DecodeLastRuneInString(lead)
	return lead, ok && (lead == "" || unicode.IsSpace(r) || unicode.Is(unicode.Sc, r) || r == '+' || endsInMinus(lead))
}

// endsInMinus finds the sign of "-5", "-$5" and "−R$ 5", but not the hyphen of
// "A-5" or the dash of "Tea - 5".
func endsInMinus(before string) bool {
	rest := strings.TrimRight(before, " \u00a0")
	if r, size := utf8.DecodeLastRuneInString(rest); unicode.Is(unicode.Sc, r) {
		before = strings.TrimRightFunc(rest[:len(rest)-size], unicode.IsUpper)
	} else if r == '−' {
		before = rest
	}
	sign, size := utf8.DecodeLastRuneInString(before)
	if sign == '−' {
		return true
	}
	previous, _ := utf8.DecodeLastRuneInString(before[:len(before)-size])
	joined := unicode.In(previous, unicode.Latin, unicode.Cyrillic, unicode.Greek) || previous == '-'
	return strings.ContainsRune("-–‐‑－", sign) && !joined
}

// exponent returns the "e-7" that starts rest, unless it is part of a word or a hash.
func exponent(rest string) string {
	if rest == "" || rest[0] != 'e' && rest[0] != 'E' {
		return ""
	}
	unsigned := rest[1:]
	if strings.HasPrefix(unsigned, "-") || strings.HasPrefix(unsigned, "+") {
		unsigned = unsigned[1:]
	}
	after := strings.TrimLeft(unsigned, "0123456789")
	next, _ := utf8.DecodeRuneInString(after)
	if digits := len(unsigned) - len(after); digits == 0 || digits > 3 || unicode.IsLetter(next) {
		return ""
	}
	return rest[:len(rest)-len(after)]
}
