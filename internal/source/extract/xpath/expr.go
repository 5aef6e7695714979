package xpath

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// expr is a compiled expression. XPath's types are known before it runs, so
// exactly one of the functions is set. Nodes come in document order, once each.
type expr struct {
	nodes  func(context) []node
	text   func(context) string
	number func(context) float64
	truth  func(context) bool
}

func (x expr) asText() func(context) string {
	switch {
	case x.nodes != nil:
		return func(c context) string {
			if nodes := x.nodes(c); len(nodes) > 0 {
				return c.stringOf(nodes[0])
			}
			return ""
		}
	case x.number != nil:
		return func(c context) string { return formatNumber(x.number(c)) }
	case x.truth != nil:
		return func(c context) string { return strconv.FormatBool(x.truth(c)) }
	}
	return x.text
}

func (x expr) asNumber() func(context) float64 {
	switch {
	case x.number != nil:
		return x.number
	case x.truth != nil:
		return func(c context) float64 {
			if x.truth(c) {
				return 1
			}
			return 0
		}
	}
	text := x.asText()
	return func(c context) float64 { return parseNumber(text(c)) }
}

func (x expr) asTruth() func(context) bool {
	switch {
	case x.nodes != nil:
		return func(c context) bool { return len(x.nodes(c)) > 0 }
	case x.text != nil:
		return func(c context) bool { return x.text(c) != "" }
	case x.number != nil:
		return func(c context) bool { return math.Abs(x.number(c)) > 0 }
	}
	return x.truth
}

// asTexts gives the string of every node, or the one string of any other type.
func (x expr) asTexts() func(context) []string {
	if x.nodes == nil {
		text := x.asText()
		return func(c context) []string { return []string{text(c)} }
	}
	return func(c context) (texts []string) {
		for _, n := range x.nodes(c) {
			texts = append(texts, c.stringOf(n))
		}
		return texts
	}
}

func (x expr) asNumbers() func(context) []float64 {
	if x.nodes == nil {
		number := x.asNumber()
		return func(c context) []float64 { return []float64{number(c)} }
	}
	return func(c context) (numbers []float64) {
		for _, n := range x.nodes(c) {
			numbers = append(numbers, parseNumber(c.stringOf(n)))
		}
		return numbers
	}
}

const whitespace = " \t\r\n"

func parseNumber(text string) float64 {
	text = strings.Trim(text, whitespace)
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "-.0123456789") != "" {
		return math.NaN()
	}
	return number
}

func formatNumber(number float64) string {
	if number == 0 {
		return "0"
	}
	return strings.Replace(strings.TrimPrefix(strconv.FormatFloat(number, 'f', -1, 64), "+"), "Inf", "Infinity", 1)
}

var comparisons = map[string]func(a, b float64) bool{
	"=": func(a, b float64) bool { return a == b }, "!=": func(a, b float64) bool { return a != b },
	"<": func(a, b float64) bool { return a < b }, "<=": func(a, b float64) bool { return a <= b },
	">": func(a, b float64) bool { return a > b }, ">=": func(a, b float64) bool { return a >= b },
}

var arithmetic = map[string]func(a, b float64) float64{
	"+": func(a, b float64) float64 { return a + b }, "-": func(a, b float64) float64 { return a - b },
	"*": func(a, b float64) float64 { return a * b }, "div": func(a, b float64) float64 { return a / b },
	"mod": math.Mod,
}

func binary(operator string, left, right expr) expr {
	if compute, ok := arithmetic[operator]; ok {
		a, b := left.asNumber(), right.asNumber()
		return expr{number: func(c context) float64 { return compute(a(c), b(c)) }}
	}
	a, b := left.asTruth(), right.asTruth()
	switch operator {
	case "and":
		return expr{truth: func(c context) bool { return a(c) && b(c) }}
	case "or":
		return expr{truth: func(c context) bool { return a(c) || b(c) }}
	}
	return compare(operator, left, right)
}

// compare follows section 3.4 of the standard: a set compares as any of its nodes.
func compare(operator string, left, right expr) expr {
	equality, hasSet := operator == "=" || operator == "!=", left.nodes != nil || right.nodes != nil
	switch {
	case (left.truth != nil || right.truth != nil) && (equality || hasSet):
		left, right = expr{truth: left.asTruth()}, expr{truth: right.asTruth()}
	case equality && left.number == nil && right.number == nil:
		return anyPair(left.asTexts(), right.asTexts(), func(a, b string) bool { return (a == b) == (operator == "=") })
	}
	return anyPair(left.asNumbers(), right.asNumbers(), comparisons[operator])
}

func anyPair[T any](left, right func(context) []T, holds func(a, b T) bool) expr {
	return expr{truth: func(c context) bool {
		others := right(c)
		return slices.ContainsFunc(left(c), func(a T) bool {
			c.allowance.Spend(len(others))
			return slices.ContainsFunc(others, func(b T) bool { return holds(a, b) })
		})
	}}
}
