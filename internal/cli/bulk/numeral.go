package bulk

import (
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/width"
)

// shape is what a cell shows of itself, without its column.
type shape struct {
	kind shapeKind
	// mark is the decimal mark that the cell has or implies, or zero. For eitherWay
	// it is the separator, which may be one.
	mark byte
}

type shapeKind uint8

const (
	notNumber       shapeKind = iota
	whole                     // 1200
	fraction                  // 1.5 or 1,5
	groupedFraction           // 1,200.5
	groupedWhole              // 1 200 or 1,200,000
	likeAnAddress             // 555 123 456 or 10.100.100.200, which are more often no amounts
	eitherWay                 // 1.200 or 1,200
)

const (
	leadingGroup = `[-+]?[1-9]\d{0,2}`
	// spacedGroup begins with a character that is never a decimal mark.
	spacedGroup = `['’\p{Zs}]\d{3}`
	// commaGroups allows for India's, as in 12,34,567.
	commaGroups = `(?:,\d{2})*(?:,\d{3})+`
	exponent    = `(?:[eE][-+]?\d+)?`
)

// The first match counts.
var shapes = []struct {
	pattern *regexp.Regexp
	shape   shape
}{
	{wholly(`[-+]?\d+` + exponent), shape{whole, 0}},
	{wholly(leadingGroup + `\.\d{3}`), shape{eitherWay, '.'}},
	{wholly(leadingGroup + `,\d{3}`), shape{eitherWay, ','}},
	{wholly(`[-+]?\d*\.\d+` + exponent), shape{fraction, '.'}},
	{wholly(`[-+]?\d+,\d+` + exponent), shape{fraction, ','}},
	{wholly(leadingGroup + `(?:` + commaGroups + `|(?:` + spacedGroup + `)+)\.\d+`), shape{groupedFraction, '.'}},
	{wholly(leadingGroup + `(?:\.\d{3}|` + spacedGroup + `)+,\d+`), shape{groupedFraction, ','}},
	{wholly(`(?:[1-9]\d\d|\+\d{1,3})(?:[ .]\d{3}){2,}|[1-9]\d{0,2}(?:\.\d{3}){3}`), shape{likeAnAddress, 0}},
	{wholly(leadingGroup + `(?:` + spacedGroup + `)+`), shape{groupedWhole, 0}},
	{wholly(leadingGroup + `(?:,\d{3})+|[-+]?[1-9]\d?(?:,\d{2})+,\d{3}`), shape{groupedWhole, '.'}},
	{wholly(leadingGroup + `(?:\.\d{3})+`), shape{groupedWhole, ','}},
}

func wholly(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }

func shapeOf(cell string) shape {
	cell = narrow(cell)
	// Most cells are words or plain digits, which need no pattern.
	if cell == "" || cell[0] > '9' {
		return shape{}
	}
	if strings.TrimLeft(cell, "0123456789") == "" {
		return shape{kind: whole}
	}
	for _, s := range shapes {
		if s.pattern.MatchString(cell) {
			return s.shape
		}
	}
	return shape{}
}

// spell writes a number plainly, given its decimal mark.
func spell(cell string, mark byte) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == rune(mark):
			return '.'
		case r >= '0' && r <= '9', strings.ContainsRune("+-eE", r):
			return r
		}
		return -1
	}, narrow(cell))
}

// narrow turns a cell that starts with a full-width digit or sign, as East Asian
// keyboards type them, into ASCII.
func narrow(cell string) string {
	first, _ := utf8.DecodeRuneInString(cell)
	if first < '＋' || first > '９' {
		return cell
	}
	return width.Narrow.String(cell)
}

func otherMark(mark byte) byte {
	if mark == '.' {
		return ','
	}
	return '.'
}
