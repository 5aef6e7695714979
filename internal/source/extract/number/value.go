package number

import (
	"fmt"
	"regexp"
	"strings"
)

// Choice is the number that stands for a text.
type Choice struct {
	Amount
	// Reason says why it was chosen. It is empty for the first number.
	Reason string
}

// sheetError is what a spreadsheet writes for a formula that failed. Only those
// with digits matter here, in the languages that Excel and LibreOffice have them.
var sheetError = regexp.MustCompile(`(?i)^(?:#¡?\pL{2,8}[/.]0!?|(?:Err|Fehler|Erreur|Erro|Errore|Fout):\s?[57]\d\d)`)

// maxCandidates is how many of a text's numbers are looked at.
const maxCandidates = 50

// Value chooses among the numbers of a text. It is the first, unless that is no
// money and either one other is, or the first of several amounts shares its line.
// A text whose first number is a spreadsheet's error has no value.
func Value(text string, locale Locale) (choice Choice, ok bool) {
	var first Amount
	var money []Amount
	count := 0
	for amount := range All(text, locale) {
		if !ok && isSheetError(text, amount.Start) {
			return Choice{}, false
		}
		if !ok {
			first = amount
			ok = true
		}
		if amount.IsMoney && (len(money) == 0 || amount.Value != money[0].Value) {
			money = append(money, amount)
		}
		count++
		if len(money) == 2 || count == maxCandidates {
			break
		}
	}
	switch {
	case len(money) == 0 || len(money) == 1 && first.IsMoney:
		return Choice{Amount: first}, ok
	case len(money) == 1:
		return Choice{money[0], "the only amount of money among the item's numbers"}, true
	case first.IsMoney || strings.Contains(text[first.End:money[0].Start], "\n") && !isPercentage(text, first):
		choice = Choice{Amount: first}
	default:
		choice = Choice{money[0], "the first amount of money among the item's numbers"}
	}
	if choice.Doubt == "" {
		choice.Doubt = fmt.Sprintf("the item has several amounts, such as %s and %s; select a smaller part to choose one",
			money[0].in(text), money[1].in(text))
	}
	return choice, true
}

func (a Amount) in(text string) string { return fmt.Sprintf("%.40s", text[a.Start:a.End]) }

func isPercentage(text string, a Amount) bool {
	return strings.HasPrefix(strings.TrimLeft(text[a.End:], spaces), "%")
}

// isSheetError reports whether the digits at a position end a spreadsheet's error.
func isSheetError(text string, at int) bool {
	const longestName = 24
	for start := max(at-longestName, 0); start < at; start++ {
		if !strings.ContainsRune("#EF", rune(text[start])) {
			continue
		}
		if match := sheetError.FindString(text[start:min(at+4, len(text))]); start+len(match) > at {
			return true
		}
	}
	return false
}
