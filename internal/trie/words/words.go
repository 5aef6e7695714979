// Package words is the one tokenizer of queries and documents.
//
// Text is normalised (NFKC) and case-folded, then cut at Unicode word
// boundaries (UAX #29). No word is dropped or stemmed, so positions are exact.
// Scripts that are written without spaces give one word for each character,
// and are searched as phrases.
//
// Saved searches are placed on the ring by these words: a change here would
// strand the stored ones.
package words

import (
	"strings"
	"unicode"
	"unicode/utf8"

	segments "github.com/clipperhouse/uax29/v2/words"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Split returns the words of text in order.
func Split(text string) []string { return Append(nil, text) }

// Append adds the words of text to list.
func Append(list []string, text string) []string {
	for segment := segments.FromString(Fold(text)); segment.Next(); {
		switch word := segment.Value(); {
		case !strings.ContainsFunc(word, isAlphanumeric):
		case isASCII(word):
			list = append(list, word)
		default:
			list = appendCut(list, word)
		}
	}
	return list
}

// Fold removes the differences of case and form that a search ignores.
func Fold(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	// Folding can undo normalisation, hence the second pass.
	return norm.NFKC.String(cases.Fold().String(norm.NFKC.String(strings.Map(plain, text))))
}

// plain replaces what typesetting adds to a word, and drops what is invisible.
func plain(r rune) rune {
	switch {
	case r < utf8.RuneSelf:
		return r
	case r == '’':
		return '\''
	case r == 'İ': // would fold to an i with a second dot
		return 'i'
	case r == '™', r == '℠': // would become letters of the word before
		return ' '
	case r == '\u200b': // a space, though of no width
		return ' '
	case unicode.In(r, unicode.Cf, unicode.Variation_Selector):
		return -1
	}
	return r
}

// appendCut adds word, cut around each katakana. UAX #29 keeps a run of them
// together, which would hide every part of a compound.
func appendCut(list []string, word string) []string {
	start, alone := 0, false
	cut := func(end int) {
		if part := word[start:end]; strings.ContainsFunc(part, isAlphanumeric) {
			list = append(list, part)
		}
		start = end
	}
	for i, r := range word {
		katakana := r == 'ー' || unicode.Is(unicode.Katakana, r)
		if katakana || alone && !unicode.IsMark(r) {
			cut(i)
			alone = katakana
		}
	}
	cut(len(word))
	return list
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) }

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
