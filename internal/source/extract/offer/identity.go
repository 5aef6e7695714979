package offer

import (
	"slices"
	"strings"
	"unicode"

	"github.com/peercq/peercq/internal/source/extract/number"
)

// maxNameRunes bounds a name or an SKU in an identity, and the words that are compared.
const maxNameRunes = 120

// identity is what a query remembers of its product. It is stored, as three lines,
// of which users are shown the first.
type identity struct {
	name, sku string
	// soldNew says that it has been offered as new, so that a used one is no substitute.
	soldNew bool
}

func parseIdentity(text string) identity {
	lines := append(strings.Split(text, "\n"), "", "")
	return identity{name: lines[0], sku: lines[1], soldNew: lines[2] == "new"}
}

func (id identity) String() string {
	if id == (identity{}) {
		return ""
	}
	text := oneLine(id.name) + "\n" + oneLine(id.sku) + "\n"
	if id.soldNew {
		text += "new"
	}
	return text
}

func oneLine(text string) string {
	runes := []rune(strings.Join(strings.Fields(text[:min(len(text), 8*maxNameRunes)]), " "))
	return strings.TrimSpace(string(runes[:min(len(runes), maxNameRunes)]))
}

// wordsOf splits a name into its distinct words in lower case, without any price
// that it holds. In scripts without spaces, each character is a word.
func wordsOf(name string) []string {
	name = oneLine(name)
	var bare strings.Builder
	from := 0
	for amount := range number.All(name, number.Locale{Decimal: '.'}) {
		if amount.IsMoney {
			bare.WriteString(name[from:amount.Start] + " ")
			from = amount.End
		}
	}
	bare.WriteString(name[from:])
	var words []string
	for word := range strings.FieldsSeq(fold(bare.String())) {
		parts := []string{word}
		if strings.ContainsFunc(word, isUnspaced) {
			parts = strings.Split(word, "")
		}
		for _, part := range parts {
			if !slices.Contains(words, part) {
				words = append(words, part)
			}
		}
	}
	return words
}

func isUnspaced(r rune) bool {
	return r > unicode.MaxLatin1 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Thai)
}

// likeness is 1 for two names with the same words, and 0 for names that share none.
// It is also 0 where one only mentions the other: "Hose for Washer W9".
func likeness(a, b []string) float64 {
	shared := countShared(a, b)
	if shared == 0 || isAccessoryOf(a, b) || isAccessoryOf(b, a) {
		return 0
	}
	return 2 * float64(shared) / float64(len(a)+len(b))
}

func countShared(a, b []string) int {
	shared := 0
	for _, word := range a {
		if slices.Contains(b, word) {
			shared++
		}
	}
	return shared
}

func isAccessoryOf(accessory, main []string) bool {
	at := slices.IndexFunc(accessory, func(word string) bool { return slices.Contains(forWords, word) })
	return at > 0 && countShared(accessory[:at], main) == 0
}

// resembles reports whether two names may be those of one product, as a shop
// rewords them. Each having a number that the other lacks makes them two models.
func resembles(a, b []string) bool {
	hasOwnNumber := func(own, other []string) bool {
		return slices.ContainsFunc(own, func(word string) bool {
			return strings.ContainsFunc(word, unicode.IsDigit) && !slices.Contains(other, word)
		})
	}
	alike := likeness(a, b)
	if alike == 0 || hasOwnNumber(a, b) && hasOwnNumber(b, a) {
		return false
	}
	return alike >= 0.6 || countShared(a, b) == min(len(a), len(b))
}
