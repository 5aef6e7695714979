package offer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

// notice finds the short line on stock that is nearest to the title.
func (s *shown) notice() sight {
	if s.noticed != nil {
		return *s.noticed
	}
	var found sight
	nearest := noticeReach
	if len(s.buttons) > 0 {
		nearest = max(nearest, s.distance(s.buttons[0].at)+buttonGroup)
	}
	end := 0
	for line := range strings.Lines(s.Text[:s.end]) {
		start := end
		end += len(line)
		distance := s.distance(min(max(start, s.title.Start), end-1))
		if distance >= nearest || len(line) > 2*maxLabelBytes {
			continue
		}
		s.allowance.Spend(5000)
		read := s.readLine(start, end)
		if read.stock != Unknown {
			nearest = distance
			found = read
		}
	}
	s.noticed = &found
	return found
}

// readLine gives what the line between two positions says of the product's stock.
func (s *shown) readLine(start, end int) sight {
	if control := s.controlAround(s.ElementAt(start)); control != nil {
		// The words may follow a button on its line.
		rest := s.Text[min(s.places[control].End, end):end]
		start = end - len(strings.TrimLeft(rest, " |"))
	}
	line := strings.TrimSpace(s.Text[start:end])
	if line == "" {
		return sight{}
	}
	element := s.ElementAt(start)
	firstSentence, _, _ := strings.Cut(line, ". ")
	stock := cmp.Or(stockInWords(line), stockInWords(firstSentence), stockInClass(element), stockInClass(element.Parent))
	// A title may hold any words.
	inTitle := start < s.title.End && end > s.title.Start
	if stock == Unknown || inTitle && stock != OutOfStock || s.isAside(element) || s.isHiddenByClass(element) || s.controlAround(element) != nil {
		return sight{}
	}
	label, _, hasLabel := strings.Cut(line, ":")
	return sight{
		stock: stock, origin: fmt.Sprintf("the words %.50q", line),
		// "In stock" alone is too often part of a template.
		overrules:  stock != InStock,
		isLabelled: hasLabel && stockLabels.is(fold(label)),
	}
}

// stockInClass reads <p class="stock out-of-stock">, as WooCommerce and Magento write it.
func stockInClass(node *html.Node) Stock {
	if node == nil {
		return Unknown
	}
	classes := strings.Fields(markup.Attribute(node, "class"))
	if !slices.Contains(classes, "stock") {
		return Unknown
	}
	stock := Unknown
	for _, class := range classes {
		stock = cmp.Or(stock, stockClasses[class])
	}
	return stock
}

// stockInWords reads a short statement such as "Only 3 left in stock".
func stockInWords(text string) Stock {
	if len(text) > 2*maxLabelBytes || strings.ContainsAny(text, "?؟？") {
		return Unknown
	}
	words := fold(text)
	if len(strings.Fields(words)) > 10 || aboutBranches.in(words) || hedges.in(words) {
		return Unknown
	}
	// What follows in brackets is an aside: "3 in stock (can be backordered)".
	main, _, _ := strings.Cut(text, "(")
	return cmp.Or(stockInStatement(fold(main)), stockInStatement(words))
}

func stockInStatement(words string) Stock {
	isCount := len(strings.Fields(words)) <= 3 && available.ends(words) && strings.ContainsAny(words, "123456789")
	switch {
	case preOrder.in(words):
		return PreOrder
	case backOrder.in(words):
		return BackOrder
	case soldOut.in(words) || soldMarks.is(words) || noneLeft.MatchString(words) || callsProductUnavailable(words):
		return OutOfStock
	case inStock.in(words) || available.is(words) || isCount:
		if negations.in(words) {
			return OutOfStock
		}
		return InStock
	}
	return Unknown
}

// callsProductUnavailable tells "This item is unavailable" from "List unavailable".
func callsProductUnavailable(words string) bool {
	subject, found := unavailable.before(words)
	isOther := func(word string) bool { return !slices.Contains(fillerWords, word) }
	return found && (productWords.in(subject) || !slices.ContainsFunc(strings.Fields(subject), isOther))
}
