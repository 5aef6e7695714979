package offer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"github.com/peercq/peercq/internal/source/extract/figure"
	"github.com/peercq/peercq/internal/source/extract/markup"
)

// button is a control near the title that says whether the product can be had.
type button struct {
	at    int
	label string
	// says is what its label means, whether or not it can be pressed.
	says       Stock
	isDisabled bool
	// isIndirect is set for one that only asks: for a reminder, or the seller.
	isIndirect bool
	// isWaiting says that its class calls it disabled until a variant is chosen.
	isWaiting bool
}

// sight is the stock as a person would take it from the page.
type sight struct {
	stock         Stock
	origin, doubt string
	// overrules says that it is to be believed before markup that says the opposite.
	overrules bool
	// isLabelled is set for a notice in the shop's own field, as in "Availability: Sold out".
	isLabelled bool
}

// Distances in bytes of text.
const (
	// Buttons this close to each other belong to one product.
	buttonGroup = 300
	// A notice this close to the title is about its product.
	noticeReach = 700
)

// findButtons lists them by their distance from the title.
func (s *shown) findButtons() {
	for _, element := range s.Elements {
		if !s.isNear(element.Start) || element.End-element.Start > maxLabelBytes || !isControl(element.Node) {
			continue
		}
		s.allowance.Spend(5000)
		found := s.readButton(element)
		if found.says != Unknown && !s.isAside(element.Node) && !s.isHiddenByClass(element.Node) {
			s.buttons = append(s.buttons, found)
		}
	}
	slices.SortStableFunc(s.buttons, func(a, b button) int { return cmp.Compare(s.distance(a.at), s.distance(b.at)) })
}

func isControl(node *html.Node) bool {
	switch node.DataAtom {
	case atom.Button, atom.A:
		return true
	case atom.Input:
		return slices.Contains([]string{"submit", "button", "image"}, strings.ToLower(markup.Attribute(node, "type")))
	}
	if len(node.Attr) == 0 {
		return false
	}
	names := figure.Names(node)
	isStyled := markup.Attribute(node, "role") == "button" || buttonNames.in(names) || buyNames.in(names)
	return isStyled && !wrapsControl(node)
}

// wrapsControl reports whether the real button is further in.
func wrapsControl(node *html.Node) bool {
	looked := 0
	for inner := range node.Descendants() {
		looked++
		if inner.DataAtom == atom.Button || inner.DataAtom == atom.A || inner.DataAtom == atom.Input || looked > 50 {
			return true
		}
	}
	return false
}

func (s *shown) readButton(element figure.Element) button {
	node := element.Node
	label := s.textOf(element)
	for _, name := range []string{"value", "aria-label", "title", "alt"} {
		if label == "" && (name != "value" || node.DataAtom == atom.Input) {
			label = markup.Attribute(node, name)
		}
	}
	if label == "" {
		label = s.labelBeside(node)
	}
	found := button{at: element.Start, label: oneLine(label), isDisabled: s.isDisabled(node)}
	found.isWaiting = waitingNames.in(figure.Names(node))
	words := fold(found.label)
	isNegative := soldOut.in(words) || unavailable.in(words)
	isNamed := buyNames.in(figure.Names(node) + figure.Words(markup.Attribute(node, "name")))
	switch {
	case listLabels.in(words) && !remindLabels.in(words):
		// It puts the product on a wish list.
	case buyLabels.in(words) && isNegative:
		// It holds both, and a style sheet shows one.
		found.says = InStock
	case isNegative && (isNamed || (soldOut.is(words) || unavailable.is(words)) && !isOption(node)) && !aboutBranches.in(words):
		found.says = OutOfStock
	case remindLabels.in(words):
		found.says = OutOfStock
		found.isIndirect = true
	case preOrder.starts(words):
		found.says = PreOrder
	case buyLabels.in(words) || bareBuyLabels.is(words):
		found.says = InStock
	case isNamed && !notBuyNames.in(figure.Names(node)) && (node.DataAtom == atom.Button || node.DataAtom == atom.Input || node.DataAtom == atom.A):
		found.says = InStock
	case askLabels.is(words):
		found.says = InStock
		found.isIndirect = true
	}
	return found
}

// labelBeside gives the text of the sibling that a control's aria-labelledby names, or "".
func (s *shown) labelBeside(node *html.Node) string {
	id := markup.Attribute(node, "aria-labelledby")
	if id == "" {
		return ""
	}
	for sibling := range node.Parent.ChildNodes() {
		s.allowance.Spend(20)
		if markup.Attribute(sibling, "id") == id {
			return s.textOf(s.places[sibling])
		}
	}
	return ""
}

// isOption reports whether a control is one of a row, such as a size.
func isOption(node *html.Node) bool {
	return markup.Attribute(node, "role") == "radio" || node.Parent.DataAtom == atom.Li && len(twinsOf(node.Parent)) > 0
}

func (s *shown) isDisabled(node *html.Node) bool {
	if markup.HasAttribute(node, "disabled") || markup.Attribute(node, "aria-disabled") == "true" {
		return true
	}
	for ancestor := range node.Ancestors() {
		if ancestor.DataAtom == atom.Fieldset && markup.HasAttribute(ancestor, "disabled") {
			return true
		}
	}
	for class := range strings.FieldsSeq(strings.ToLower(markup.Attribute(node, "class"))) {
		// "disabled:opacity-50" only says how it would look.
		if strings.HasSuffix(class, "disabled") && !strings.Contains(class, ":") && !strings.Contains(class, "not") {
			return true
		}
	}
	return false
}

// stock reads the button that is nearest to the title, and else the words there.
func (s *shown) stock() sight {
	if s == nil || s.title.Node == nil {
		return sight{}
	}
	notice := s.notice()
	main, found := s.mainButton()
	origin := fmt.Sprintf("the button %.40q", main.label)
	if main.label == "" {
		origin = "the buy button"
	}
	switch {
	case !found, main.isIndirect && notice.stock != Unknown:
		return notice
	case main.isIndirect:
		return sight{stock: main.says, origin: origin, doubt: "the page has no buy button and no word on stock", overrules: main.says == OutOfStock && s.distance(main.at) < noticeReach}
	case main.says != InStock:
		return sight{stock: main.says, origin: origin, overrules: true}
	case main.isDisabled && notice.stock == OutOfStock:
		return sight{stock: OutOfStock, origin: origin + ", which is disabled", overrules: true}
	case main.isDisabled && (notice.stock != Unknown || s.awaitsChoice(main)):
		return notice
	case main.isDisabled:
		return sight{stock: OutOfStock, origin: origin + ", which is disabled", doubt: "a script may enable the button in a browser", overrules: true}
	case notice.stock == PreOrder || notice.stock == BackOrder:
		notice.overrules = false
		return notice
	case notice.stock == OutOfStock && s.distance(main.at) > noticeReach:
		// So far down, the button may well be another product's.
		return sight{stock: OutOfStock, origin: notice.origin, doubt: "further down is " + origin}
	case notice.stock == OutOfStock && notice.isLabelled:
		// Some platforms never take the button away, and refuse the order later.
		return sight{stock: OutOfStock, origin: notice.origin, doubt: "the page also has " + origin, overrules: true}
	case notice.stock == OutOfStock:
		return sight{stock: InStock, origin: origin, doubt: "the page also has " + notice.origin}
	}
	return sight{stock: InStock, origin: origin, overrules: notice.stock == InStock}
}

// mainButton takes, of the nearest group of buttons, one that can be pressed to buy.
func (s *shown) mainButton() (button, bool) {
	buttons := slices.DeleteFunc(slices.Clone(s.buttons), func(b button) bool { return b.isIndirect })
	if len(buttons) == 0 {
		buttons = s.buttons
	}
	if len(buttons) == 0 {
		return button{}, false
	}
	nearest := buttons[0]
	for _, other := range buttons {
		if max(other.at-nearest.at, nearest.at-other.at) <= buttonGroup && !other.isDisabled && other.says != OutOfStock {
			return other, true
		}
	}
	return nearest, true
}

// awaitsChoice reports whether a button may be disabled only until a size or a colour is chosen.
func (s *shown) awaitsChoice(b button) bool {
	start := max(min(s.title.Start, b.at), b.at-noticeReach)
	end := min(b.at+maxLabelBytes, len(s.Text))
	if b.isWaiting || choosePrompts.in(fold(s.Text[start:end])) {
		return true
	}
	return slices.ContainsFunc(s.Elements, func(element figure.Element) bool {
		if element.Start < start || element.Start > b.at {
			return false
		}
		node := element.Node
		return node.DataAtom == atom.Option && markup.HasAttribute(node, "value") && markup.Attribute(node, "value") == ""
	})
}
