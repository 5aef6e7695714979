package render

import (
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Text replaces the characters that could steer a terminal or reorder what is
// shown around them.
func Text(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\t':
			return r
		case r == '\r':
			return -1
		case unicode.IsControl(r) || r >= '\u202a' && r <= '\u202e' || r >= '\u2066' && r <= '\u2069':
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// Line is Text on one line.
func Line(s string) string { return Text(strings.Join(strings.Fields(s), " ")) }

// Ellipsis ends a text that was cut.
const Ellipsis = "…"

// Cut shortens s, if need be, so that the sizes of its characters add up to at
// most limit.
func Cut(s string, limit int, size func(rune) int) string {
	room, end := limit-size('…'), 0
	for i, r := range s {
		if room >= 0 {
			end = i
		}
		room -= size(r)
		limit -= size(r)
		if limit < 0 {
			return s[:end] + Ellipsis
		}
	}
	return s
}

// Bytes measures a text in UTF-8.
func Bytes(s string) int { return len(s) }

// Runes measures a text in code points.
func Runes(s string) int { return utf8.RuneCountInString(s) }

// Units measures a text in UTF-16 code units, the strictest reading of "characters".
func Units(s string) int {
	n := 0
	for _, r := range s {
		n += utf16.RuneLen(r)
	}
	return n
}
