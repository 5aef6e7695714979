package extract

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// readNumber gives a result, whose text is final, its number.
func (e *Extractor) readNumber(result *Result, found selection, j job) {
	if found.offer != nil {
		result.Origin = found.offer.Origin
		result.Doubt = found.offer.Doubt
		result.Product = found.offer.Product
	}
	switch found.numbers {
	case asPeopleWrite:
		j.locale.Decimal = cmp.Or(j.locale.Decimal, found.decimalMark)
		choice, ok := e.chooseNumber(result.Text, found, j)
		result.Number = choice.Value
		result.HasNumber = ok
		result.Origin = choice.Reason
		result.Doubt = choice.Doubt
	case withPoint:
		result.Number, result.HasNumber = number.First(result.Text, point)
	case inJSON:
		result.Number, result.HasNumber = number.First(separateJSON(result.Text), point)
	case asStock:
		result.Number = stockNumber(found.text)
		result.HasNumber = true
	}
}

func point() rune { return '.' }

// chooseNumber reads markup by its figures, to which it applies the same clean-up
// as to the text. Where that cannot be done faithfully, it reads the text.
func (e *Extractor) chooseNumber(text string, found selection, j job) (number.Choice, bool) {
	if found.nodes != nil && strings.Contains(found.text, markup.HiddenMark) {
		// If the patterns match only hidden lines, no text is left.
		text, _ = e.cleanup.apply(withoutHiddenLines(found.text), j.allowance)
	}
	if found.cells != "" && len(e.cleanup.replace) == 0 {
		return valueInCells(text, found.cells, j.locale)
	}
	// A replacement is the user's own way to put the digits right.
	if found.nodes == nil || len(e.cleanup.replace) > 0 || !strings.ContainsFunc(text, unicode.IsDigit) {
		return number.Value(text, j.locale)
	}
	render := func(least figure.Standing) (*figure.Rendering, string) {
		rendering := figure.Of(found.nodes, least, 2*len(found.text)+64, j.allowance)
		cleaned, _ := e.cleanup.apply(rendering.Text, j.allowance)
		return rendering, cleaned
	}
	lastResort := figure.Secondary
	if e.cleanup.chooses() {
		// The patterns were written for the text. They must pick the same digits
		// here, and may be meant to pick those that are struck through.
		lastResort = figure.Struck
		if _, cleaned := render(figure.Struck); digitsOf(cleaned) != digitsOf(text) {
			return number.Value(text, j.locale)
		}
	}
	for least := figure.Current; least >= lastResort; least-- {
		rendering, cleaned := render(least)
		choice, ok := number.Value(cleaned, j.locale)
		if ok {
			if cleaned == rendering.Text {
				choice.Doubt = cmp.Or(rendering.DoubtBetween(choice.Start, choice.End), choice.Doubt)
			}
			if len(rendering.LeftOut) > 0 && rendering.LeftOut[0].At <= choice.Start {
				choice.Reason = cmp.Or(choice.Reason, "the first number that is not struck through, hidden or for screen readers")
			}
			return choice, true
		}
		if len(rendering.LeftOut) == 0 {
			break
		}
	}
	if top := found.nodes[0]; markup.IsXML(top) || top.FirstChild != nil && markup.IsXML(top.FirstChild) {
		// Its attributes are text too, after all else.
		return number.Value(text, j.locale)
	}
	return number.Choice{}, false
}

func withoutHiddenLines(text string) string {
	isHidden := func(line string) bool { return strings.HasPrefix(line, markup.HiddenMark) }
	return strings.Join(slices.DeleteFunc(strings.Split(text, "\n"), isHidden), "\n")
}

// chooses reports whether the clean-up picks some of the text by patterns.
func (c cleanup) chooses() bool { return c.regex != nil || len(c.keep)+len(c.drop) > 0 }

func digitsOf(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return r
		}
		return -1
	}, text)
}
