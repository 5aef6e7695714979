package markup

import (
	"math"
	"regexp"
	"strings"

	"github.com/andybalholm/cascadia"
	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// CSS is a compiled selector, or a list of them.
type CSS struct {
	matcher matcher
	// parts are what cascadia matches: all of the selector, unless it is of level 4.
	parts []*plainCSS
}

// plainCSS is a selector, or a piece of one, that cascadia knows.
type plainCSS struct {
	// index is its place in CSS.parts.
	index int
	group cascadia.SelectorGroup
	// These count the parts that make the matcher search: up through ancestors,
	// along siblings, and down through a subtree. Counting too many is safe.
	ancestorSearches, siblingSearches, subtreeSearches int
	countsSiblings                                     bool
}

var (
	otherCombinator = regexp.MustCompile(`\s*[>+~,]\s*`)
	descendant      = regexp.MustCompile(`\s+|/\*`)
	// An escape can spell any pseudo-class, and a regexp costs as much as a search.
	subtreeSearch = regexp.MustCompile(`(?i):(has|contains|matches)|:[a-z]*\\|#=`)
)

// CompileCSS parses a selector.
func CompileCSS(selector string) (*CSS, error) {
	selector = strings.TrimSpace(selector)
	whole, err := compilePlain(selector)
	if err == nil {
		return &CSS{matcher: whole, parts: []*plainCSS{whole}}, nil
	}
	if !levelFour.MatchString(selector) {
		return nil, err
	}
	return parseLevelFour(selector)
}

var (
	childRow     = regexp.MustCompile(`(?i)\s*>\s*tr(?:$|[^\w-])`)
	endsInHolder = regexp.MustCompile(`(?i)(?:^|[\s>+~,(])t(?:body|head|foot)(?:[.#:\[][^\s>+~,]*)?$`)
)

// WithImpliedBodies compiles "table > tr" as "table > tbody > tr", which is what the
// HTML parser makes of a table that has no tbody. It gives nil if there is no such row.
func WithImpliedBodies(selector string) *CSS {
	const lookBack = 200
	var rewritten strings.Builder
	copied := 0
	for _, match := range childRow.FindAllStringIndex(selector, -1) {
		if !endsInHolder.MatchString(selector[max(0, match[0]-lookBack):match[0]]) {
			rewritten.WriteString(selector[copied:match[0]] + " > tbody")
			copied = match[0]
		}
	}
	if rewritten.Len() == 0 {
		return nil
	}
	css, err := CompileCSS(rewritten.String() + selector[copied:])
	if err != nil {
		return nil
	}
	return css
}

func compilePlain(selector string) (*plainCSS, error) {
	group, err := cascadia.ParseGroup(selector)
	if err != nil {
		return nil, err
	}
	return &plainCSS{
		group:            group,
		ancestorSearches: len(descendant.FindAllString(otherCombinator.ReplaceAllString(selector, ">"), -1)),
		siblingSearches:  strings.Count(selector, "~"),
		subtreeSearches:  len(subtreeSearch.FindAllString(selector, -1)),
		countsSiblings:   strings.ContainsAny(selector, ":+"),
	}, nil
}

// Select returns the elements that match, in document order.
func (c *CSS) Select(tree *Tree, allowance *sandbox.Allowance) []*html.Node {
	s := &search{allowance: allowance, costs: make([]int, len(c.parts))}
	for i, part := range c.parts {
		s.costs[i] = part.costOfMatch(tree)
	}
	var matches []*html.Node
	var visit func(*html.Node)
	visit = func(parent *html.Node) {
		for node := parent.FirstChild; node != nil; node = node.NextSibling {
			if node.Type != html.ElementNode {
				continue
			}
			if c.matcher.matches(s, node) {
				matches = append(matches, node)
			}
			visit(node)
		}
	}
	visit(tree.Root)
	return matches
}

func (c *plainCSS) matches(s *search, node *html.Node) bool {
	s.allowance.Spend(s.costs[c.index])
	return c.group.Match(node)
}

// costOfMatch bounds the nodes visited to test one element. The matcher
// backtracks, so k descendant combinators may try every choice of k ancestors.
func (c *plainCSS) costOfMatch(tree *Tree) int {
	cost := 4 * float64(len(c.group))
	for k := range min(c.ancestorSearches, tree.depth/2) {
		cost *= float64(tree.depth-k) / float64(k+1)
	}
	cost *= math.Pow(float64(tree.width), float64(c.siblingSearches))
	cost *= math.Pow(float64(tree.nodes), float64(c.subtreeSearches))
	if c.countsSiblings {
		cost *= float64(tree.width)
	}
	return int(min(cost, sandbox.MaxStep+1))
}
