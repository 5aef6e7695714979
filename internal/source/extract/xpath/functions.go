package xpath

import (
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

// function has between least and most arguments. If it may have none or one,
// the one defaults to the context node.
type function struct {
	least, most int
	needsNodes  bool
	build       func(args []expr) expr
}

var functions = map[string]function{
	"last":     {0, 0, false, func([]expr) expr { return expr{number: func(c context) float64 { return float64(c.size) }} }},
	"position": {0, 0, false, func([]expr) expr { return expr{number: func(c context) float64 { return float64(c.position) }} }},
	"count": {1, 1, true, func(args []expr) expr {
		return expr{number: func(c context) float64 { return float64(len(args[0].nodes(c))) }}
	}},
	"id":            {1, 1, false, byID},
	"local-name":    ofFirstNode(func(n node) string { _, local := n.name(); return local }),
	"name":          ofFirstNode(func(n node) string { prefix, local := n.name(); return strings.TrimPrefix(prefix+":"+local, ":") }),
	"namespace-uri": ofFirstNode(namespaceOf),

	"string":          {0, 1, false, func(args []expr) expr { return expr{text: args[0].asText()} }},
	"concat":          onTexts(2, math.MaxInt, func(t []string) string { return strings.Join(t, "") }),
	"normalize-space": onTexts(0, 1, func(t []string) string { return strings.Join(strings.Fields(t[0]), " ") }),
	"lower-case":      onTexts(1, 1, func(t []string) string { return strings.ToLower(t[0]) }),
	"upper-case":      onTexts(1, 1, func(t []string) string { return strings.ToUpper(t[0]) }),
	"translate":       onTexts(3, 3, translate),
	"substring-before": onTexts(2, 2, func(t []string) string {
		return t[0][:max(0, strings.Index(t[0], t[1]))]
	}),
	"substring-after": onTexts(2, 2, func(t []string) string { _, after, _ := strings.Cut(t[0], t[1]); return after }),
	"substring":       {2, 3, false, substring},
	"string-join":     {1, 2, false, stringJoin},
	"starts-with":     textTest(strings.HasPrefix),
	"ends-with":       textTest(strings.HasSuffix),
	"contains":        textTest(strings.Contains),
	"string-length": {0, 1, false, func(args []expr) expr {
		text := args[0].asText()
		return expr{number: func(c context) float64 { return float64(utf8.RuneCountInString(text(c))) }}
	}},

	"boolean": {1, 1, false, func(args []expr) expr { return expr{truth: args[0].asTruth()} }},
	"true":    {0, 0, false, func([]expr) expr { return expr{truth: func(context) bool { return true }} }},
	"false":   {0, 0, false, func([]expr) expr { return expr{truth: func(context) bool { return false }} }},
	"lang":    {1, 1, false, inLanguage},
	"not": {1, 1, false, func(args []expr) expr {
		truth := args[0].asTruth()
		return expr{truth: func(c context) bool { return !truth(c) }}
	}},

	"number":  {0, 1, false, func(args []expr) expr { return expr{number: args[0].asNumber()} }},
	"floor":   onNumber(math.Floor),
	"ceiling": onNumber(math.Ceil),
	"round":   onNumber(round),
	"sum": {1, 1, true, func(args []expr) expr {
		numbers := args[0].asNumbers()
		return expr{number: func(c context) (sum float64) {
			for _, number := range numbers(c) {
				sum += number
			}
			return sum
		}}
	}},
}

func ofFirstNode(describe func(node) string) function {
	return function{0, 1, true, func(args []expr) expr {
		return expr{text: func(c context) string {
			if nodes := args[0].nodes(c); len(nodes) > 0 {
				return describe(nodes[0])
			}
			return ""
		}}
	}}
}

func onTexts(least, most int, compute func([]string) string) function {
	return function{least, most, false, func(args []expr) expr {
		parts := make([]func(context) string, len(args))
		for i, arg := range args {
			parts[i] = arg.asText()
		}
		return expr{text: func(c context) string {
			texts, size := make([]string, len(parts)), 0
			for i, part := range parts {
				texts[i] = part(c)
				size += len(texts[i])
				c.allowance.Spend(4 * size)
			}
			return compute(texts)
		}}
	}}
}

func textTest(holds func(text, part string) bool) function {
	return function{2, 2, false, func(args []expr) expr {
		text, part := args[0].asText(), args[1].asText()
		return expr{truth: func(c context) bool { return holds(text(c), part(c)) }}
	}}
}

func onNumber(compute func(float64) float64) function {
	return function{1, 1, false, func(args []expr) expr {
		number := args[0].asNumber()
		return expr{number: func(c context) float64 { return compute(number(c)) }}
	}}
}

func round(number float64) float64 { return math.Floor(number + 0.5) }

func translate(texts []string) string {
	to, table := []rune(texts[2]), map[rune]rune{}
	for i, r := range slices.Backward([]rune(texts[1])) {
		if table[r] = -1; i < len(to) {
			table[r] = to[i]
		}
	}
	return strings.Map(func(r rune) rune {
		if mapped, ok := table[r]; ok {
			return mapped
		}
		return r
	}, texts[0])
}

func substring(args []expr) expr {
	text, start := args[0].asText(), args[1].asNumber()
	return expr{text: func(c context) string {
		from, to, position := round(start(c)), math.Inf(1), 0.0
		if len(args) > 2 {
			to = from + round(args[2].asNumber()(c))
		}
		return strings.Map(func(r rune) rune {
			if position++; position >= from && position < to {
				return r
			}
			return -1
		}, text(c))
	}}
}

func stringJoin(args []expr) expr {
	texts := args[0].asTexts()
	return expr{text: func(c context) string {
		parts, separator := texts(c), ""
		if len(args) > 1 {
			separator = args[1].asText()(c)
		}
		c.allowance.Spend(len(parts) * len(separator))
		return strings.Join(parts, separator)
	}}
}

func byID(args []expr) expr {
	texts := args[0].asTexts()
	return expr{nodes: func(c context) (found []node) {
		ids := strings.Fields(strings.Join(texts(c), " "))
		for n := range c.tree.Root.Descendants() {
			c.allowance.Spend(10 + len(ids))
			if slices.Contains(ids, markup.Attribute(n, "id")) {
				found = append(found, node{n, itself})
			}
		}
		return found
	}}
}

func inLanguage(args []expr) expr {
	wanted := args[0].asText()
	return expr{truth: func(c context) bool {
		language := inherited(c.node, func(a html.Attribute) bool { return a.Key == "lang" })
		return strings.HasPrefix(strings.ToLower(language)+"-", strings.ToLower(wanted(c))+"-")
	}}
}

func namespaceOf(n node) string {
	prefix, local := n.name()
	if local == "" || prefix == "" && n.attribute != itself {
		return ""
	}
	return inherited(n, func(a html.Attribute) bool {
		return a.Namespace == "xmlns" && a.Key == prefix || prefix == "" && a.Namespace == "" && a.Key == "xmlns"
	})
}

func inherited(from node, wanted func(html.Attribute) bool) string {
	for n := from.Node; n != nil; n = n.Parent {
		if i := slices.IndexFunc(n.Attr, wanted); i >= 0 {
			return n.Attr[i].Val
		}
	}
	return ""
}
