package cli

import "strings"

// pointAt shows the text around a column, counted from one, with a mark under it.
func pointAt(text string, column int) string {
	const reach = 36
	runes := []rune(strings.NewReplacer("\n", " ", "\r", " ", "\t", " ").Replace(text))
	at := min(column-1, len(runes))
	before, after := runes[max(at-reach, 0):at], runes[at:min(at+reach, len(runes))]
	return "  " + string(before) + string(after) + "\n  " + strings.Repeat(" ", len(before)) + "^"
}
