package figure

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
)

// apart keeps two numbers of one line from being read as one.
const apart = " | "

var (
	// lastNumber ends a text: its digits, and a mark or a sign that follows them.
	lastNumber = regexp.MustCompile(`(\d(?:[\d.,'’]| \d{3})*?)( ?[.,]| ?[€$£])?$`)
	// cents start a text: a mark, two digits, and the rest.
	cents       = regexp.MustCompile(`^([.,€] ?)?(\d\d)($|[^\d.,].*)`)
	hasFraction = regexp.MustCompile(`[.,]\d\d?$`)

	centsNames = regexp.MustCompile(` (?:cents?|centavos|centimes|fraction|fractional|decimals?|pence|penny|sup|super|superscript|minor) `)
	centsStyle = regexp.MustCompile(`vertical-align\s*:\s*(?:super|top|text-top)`)
)

// joint gives what to write between the text so far and that of the next node.
func (w *writer) joint(node *html.Node, next string) string {
	plain := [...]string{noGap: "", spaceGap: " ", cellGap: " ", lineGap: "\n", matchGap: "\n"}[w.owed]
	previous := w.runs[len(w.runs)-1].node
	if w.owed == matchGap || w.owed <= spaceGap && previous.Parent == node.Parent && !isDivided(previous, node) {
		return plain
	}
	first, _ := utf8.DecodeRuneInString(next)
	tail := w.text[max(len(w.text)-40, 0):]
	tail = tail[bytes.LastIndexByte(tail, '\n')+1:]
	if w.owed == lineGap && w.joinsSign(string(tail), next, previous, node) {
		return " "
	}
	if !unicode.IsDigit(first) && !strings.ContainsRune(".,€$£", first) {
		return plain
	}
	last := lastNumber.FindSubmatch(tail)
	if last == nil {
		return plain
	}
	b := boundary{
		before: string(tail), whole: string(last[1]), mark: strings.TrimSpace(string(last[2])),
		next: next, gap: w.owed, left: previous, right: node, top: w.top,
	}
	joint, doubt := b.read(plain)
	if joint == "" && b.mark != "" && cents.MatchString(next) {
		// "47 €" and raised cents make "47€90".
		w.text = append(w.text[:len(w.text)-len(last[2])], b.mark...)
	}
	if doubt != "" {
		w.guesses = append(w.guesses, guess{at: len(w.text), doubt: doubt})
	}
	return joint
}

// isDivided reports whether something with digits was left out between two siblings.
func isDivided(left, right *html.Node) bool {
	between := left.NextSibling
	return between != nil && between != right && strings.ContainsFunc(shortText(between), unicode.IsDigit)
}

// joinsSign reports whether a currency in a block of its own belongs to the number in the next or last.
func (w *writer) joinsSign(before, next string, left, right *html.Node) bool {
	first, _ := utf8.DecodeRuneInString(next)
	last, _ := utf8.DecodeLastRuneInString(before)
	touches := unicode.IsDigit(first) && number.IsSign(before) || unicode.IsDigit(last) && number.IsSign(next)
	return touches && !markup.IsXML(left.Parent) && !inOtherCells(left, right)
}

// boundary is a place where one element's number meets the next one's.
type boundary struct {
	// before is the end of the line so far, which ends with whole and then mark.
	before, whole, mark string
	next                string
	gap                 gap
	// left and right are the text nodes, and top is the selected node or nil.
	left, right, top *html.Node
}

func (b boundary) read(plain string) (joint, doubt string) {
	separate := apart
	if b.gap == lineGap {
		separate = plain
	}
	if b.gap == cellGap || markup.IsXML(b.left.Parent) && b.gap == lineGap || inOtherCells(b.left, b.right) {
		return separate, ""
	}
	if match := cents.FindStringSubmatch(b.next); match != nil && !hasFraction.MatchString(b.whole) {
		marked := b.mark != "" || match[1] != ""
		isCents, sure := b.areCents(marked, strings.TrimSpace(match[3]))
		if isCents && !sure {
			doubt = fmt.Sprintf("%s stands in an element of its own, and was read as the cents of %s", match[2], b.whole)
		}
		switch {
		case isCents && marked:
			return "", doubt
		case isCents:
			return ".", doubt
		}
	}
	first, _ := utf8.DecodeRuneInString(b.next)
	if b.gap == spaceGap && (b.mark == "€" && unicode.IsDigit(first) && len(b.next) == 2) {
		return apart, ""
	}
	if !unicode.IsDigit(first) || b.mark != "" {
		// A mark or a sign in between says how the two belong together.
		return plain, ""
	}
	if b.gap <= spaceGap && !hasFraction.MatchString(b.whole) && b.mayBeOneNumber() {
		doubt = fmt.Sprintf("%s and the digits after it stand in separate elements, and were read as two numbers", b.whole)
	}
	return separate, doubt
}

// mayBeOneNumber holds for a counter with an element for each digit, and for "1" "299".
func (b boundary) mayBeOneNumber() bool {
	digits := len(b.next) - len(strings.TrimLeft(b.next, "0123456789"))
	if b.gap == spaceGap {
		return digits == 3
	}
	return !b.looksLikeCents() && !strings.HasPrefix(b.next, b.whole)
}

// areCents judges two digits that follow a whole number. Rest follows them in their node.
func (b boundary) areCents(marked bool, rest string) (isCents, sure bool) {
	rest = strings.TrimSpace(strings.TrimRight(rest, "*"))
	var amount number.Amount
	for amount = range number.All(b.before, number.Locale{}) {
		continue // to the last
	}
	isRepeat := strings.HasPrefix(b.next, b.whole) && StandingOf(b.left.Parent) == Current && forScreenReaders.MatchString(Names(b.left.Parent))
	switch {
	case isRepeat || amount.IsWhole && !marked || b.mark == "$" || b.mark == "£":
		return false, false
	case b.looksLikeCents() && (b.gap <= spaceGap || rest == "" || number.IsSign(rest)):
		return true, true
	case rest != "" && !number.IsSign(rest):
		return false, false
	case marked:
		// "47€" "39€" are two prices, and "3," "12" may be a list.
		isSecondPrice := b.mark == "€" && rest != ""
		return !isSecondPrice && (b.gap == noGap || amount.IsMoney || rest != "" || b.standAlone()), true
	case b.gap == noGap:
		return !amount.IsMoney || rest == "", amount.IsMoney || rest != ""
	}
	return rest == "" && b.standAlone() && (amount.IsMoney || number.HasMoney(b.textAround())), false
}

// looksLikeCents reports whether the right side is raised, small or named so.
func (b boundary) looksLikeCents() bool {
	for node := b.right.Parent; node != nil && !contains(node, b.left); node = node.Parent {
		if node.DataAtom == atom.Sup || centsNames.MatchString(Names(node)) || centsStyle.MatchString(markup.Attribute(node, "style")) {
			return true
		}
	}
	return false
}

// textAround is that of the element around both sides.
func (b boundary) textAround() string {
	around := b.right.Parent
	for around != nil && around != b.top && !contains(around, b.left) {
		around = around.Parent
	}
	if around == nil {
		return ""
	}
	return shortText(around)
}

// standAlone reports whether the element around both sides has no other words.
func (b boundary) standAlone() bool {
	text := b.textAround()
	for word := range strings.FieldsSeq(text) {
		letters := strings.Trim(word, "0123456789.,'*")
		if letters != "" && !number.IsSign(letters) {
			return false
		}
	}
	return text != "" && len(text) < maxShortBytes
}

// Names gives the words of an element's class and id, as Words spells them.
func Names(node *html.Node) string {
	return Words(markup.Attribute(node, "class") + " " + markup.Attribute(node, "id"))
}

// OwnNames is Names without the classes that are about another element, such as with-list-price.
func OwnNames(node *html.Node) string {
	classes := slices.DeleteFunc(strings.Fields(markup.Attribute(node, "class")), aboutAnother.MatchString)
	return Words(strings.Join(classes, " ") + " " + markup.Attribute(node, "id"))
}

func contains(outer, inner *html.Node) bool {
	for node := inner; node != nil; node = node.Parent {
		if node == outer {
			return true
		}
	}
	return false
}

// inOtherCells reports whether two nodes lie in different cells or members of a list.
func inOtherCells(left, right *html.Node) bool { return cellOf(left) != cellOf(right) }

func cellOf(node *html.Node) *html.Node {
	for ancestor := range node.Ancestors() {
		switch ancestor.DataAtom {
		case atom.Td, atom.Th, atom.Li, atom.Option, atom.Dd, atom.Dt:
			return ancestor
		}
	}
	return nil
}
