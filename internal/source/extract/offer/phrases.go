package offer

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// fold spells a text for comparing: in lower case, without accents, and with one
// space around each word.
func fold(text string) string {
	var folded strings.Builder
	folded.WriteByte(' ')
	inWord := false
	for _, r := range norm.NFD.String(text) {
		switch {
		case unicode.Is(unicode.Mn, r):
		case unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r):
			folded.WriteRune(unicode.ToLower(r))
			inWord = true
		case inWord:
			folded.WriteByte(' ')
			inWord = false
		}
	}
	if inWord {
		folded.WriteByte(' ')
	}
	return folded.String()
}

// phrases are folded, and their methods take a folded text.
type phrases []string

// newPhrases reads a list with commas or line breaks. A phrase that ends in * may
// go on within its word. One in a script without spaces matches anywhere.
func newPhrases(list string) phrases {
	var all phrases
	for written := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ',' || r == '\n' }) {
		phrase := fold(written)
		switch {
		case phrase == " ":
			continue
		case strings.ContainsFunc(written, isUnspaced):
			phrase = strings.TrimSpace(phrase)
		case strings.HasSuffix(written, "*"):
			phrase = strings.TrimSuffix(phrase, " ")
		}
		all = append(all, phrase)
	}
	return all
}

func (p phrases) in(text string) bool {
	return slices.ContainsFunc(p, func(phrase string) bool { return strings.Contains(text, phrase) })
}

// before gives the words in front of a phrase, if the text has one.
func (p phrases) before(text string) (words string, found bool) {
	for _, phrase := range p {
		words, _, found = strings.Cut(text, phrase)
		if found {
			return words + " ", true
		}
	}
	return "", false
}

func (p phrases) is(text string) bool {
	return slices.ContainsFunc(p, func(phrase string) bool { return strings.TrimSpace(text) == strings.TrimSpace(phrase) })
}

func (p phrases) starts(text string) bool {
	return slices.ContainsFunc(p, func(phrase string) bool {
		return strings.HasPrefix(text, phrase) || strings.HasPrefix(text[1:], phrase)
	})
}

func (p phrases) ends(text string) bool {
	return slices.ContainsFunc(p, func(phrase string) bool {
		return strings.HasSuffix(text, phrase) || strings.HasSuffix(text, phrase+" ")
	})
}
