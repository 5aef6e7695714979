package markup

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/antchfx/xpath"
	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/extract/sandbox"
)

// XPath is a checked expression.
type XPath struct {
	source string
	// unprefixed is the source without namespace prefixes.
	unprefixed string
	// amplifies says that one call of a function may cost far more than its arguments.
	amplifies bool
}

var (
	amplifyingFunction = regexp.MustCompile(`(replace|matches|string-join|translate)\s*\(`)
	literalOrPrefix    = regexp.MustCompile(`"[^"]*"|'[^']*'|[\pL_][\pL\d_.-]*::?`)
)

// CompileXPath checks an expression. A name without a prefix matches elements in
// a default namespace, and a prefix need not be declared.
func CompileXPath(source string) (*XPath, error) {
	if _, err := xpath.Compile(source); err != nil {
		return nil, err
	}
	unprefixed := literalOrPrefix.ReplaceAllStringFunc(source, func(piece string) string {
		if strings.HasSuffix(piece, ":") && !strings.HasSuffix(piece, "::") {
			return ""
		}
		return piece
	})
	return &XPath{source: source, unprefixed: unprefixed, amplifies: amplifyingFunction.MatchString(source)}, nil
}

// Select returns the nodes that the expression selects, in document order. An
// attribute, or a computed string, number or truth, comes as a text node.
func (x *XPath) Select(tree *Tree, allowance *sandbox.Allowance) (nodes []*html.Node, isNumber bool, err error) {
	allowance.Require(!x.amplifies)
	start := navigator{root: tree.Root, node: tree.Root, attribute: -1, allowance: allowance}
	nodes, isNumber, err = evaluate(x.source, start)
	if root := tree.Root.FirstChild; err == nil && len(nodes) == 0 && root != nil && isXML(root) {
		// A prefix is the author's choice, and may differ from the user's.
		start.ignorePrefixes = true
		return evaluate(x.unprefixed, start)
	}
	return nodes, isNumber, err
}

func evaluate(source string, start navigator) (nodes []*html.Node, isNumber bool, err error) {
	defer func() {
		// The library reports a function's wrong arguments by panicking.
		if cause := recover(); sandbox.Exhausted(cause) {
			panic(cause)
		} else if cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	// A compiled expression keeps state while it runs, so it cannot be shared.
	expression, err := xpath.Compile(source)
	if err != nil {
		return nil, false, err
	}
	switch result := expression.Evaluate(start.Copy()).(type) {
	case *xpath.NodeIterator:
		return collect(expression.Select(start.Copy()), start.root), false, nil
	case float64:
		if !math.IsNaN(result) {
			nodes = append(nodes, textNode(strconv.FormatFloat(result, 'f', -1, 64)))
		}
		return nodes, true, nil
	case bool:
		nodes = append(nodes, textNode(strconv.FormatBool(result)))
	case string:
		// The string of no nodes is empty, and must not pass for a value.
		for line := range strings.Lines(result) {
			nodes = append(nodes, textNode(line))
		}
	}
	return nodes, false, nil
}

// collect sorts and deduplicates, which the library leaves undone for unions
// and reverse axes.
func collect(results *xpath.NodeIterator, root *html.Node) []*html.Node {
	selected := map[*html.Node][]int{}
	for results.MoveNext() {
		at := results.Current().(*navigator)
		if !slices.Contains(selected[at.node], at.attribute) {
			selected[at.node] = append(selected[at.node], at.attribute)
		}
	}
	var nodes []*html.Node
	add := func(node *html.Node) {
		attributes := selected[node]
		slices.Sort(attributes)
		for _, i := range attributes {
			if i < 0 {
				nodes = append(nodes, node)
			} else {
				nodes = append(nodes, textNode(node.Attr[i].Val))
			}
		}
	}
	add(root)
	for node := range root.Descendants() {
		add(node)
	}
	return nodes
}

func textNode(text string) *html.Node { return &html.Node{Type: html.TextNode, Data: text} }
