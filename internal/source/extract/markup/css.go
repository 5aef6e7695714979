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
	group, err := cascadia.ParseGroup(selector)
	if err != nil {
		return nil, err
	}
	return &CSS{
		group:            group,
		ancestorSearches: len(descendant.FindAllString(otherCombinator.ReplaceAllString(selector, ">"), -1)),
		siblingSearches:  strings.Count(selector, "~"),
		subtreeSearches:  len(subtreeSearch.FindAllString(selector, -1)),
		countsSiblings:   strings.ContainsAny(selector, ":+"),
	}, nil
}

// Select returns the elements that match, in document order.
func (c *CSS) Select(tree *Tree, allowance *sandbox.Allowance) []*html.Node {
	cost := c.costOfMatch(tree)
	var matches []*html.Node
	var visit func(*html.Node)
	visit = func(parent *html.Node) {
		for node := parent.FirstChild; node != nil; node = node.NextSibling {
			if node.Type != html.ElementNode {
				continue
			}
			allowance.Spend(cost)
			if c.group.Match(node) {
				matches = append(matches, node)
			}
			visit(node)
		}
	}
	visit(tree.Root)
	return matches
}

// costOfMatch bounds the nodes visited to test one element. The matcher
// backtracks, so k descendant combinators may try every choice of k ancestors.
func (c *CSS) costOfMatch(tree *Tree) int {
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
