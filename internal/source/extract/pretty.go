package extract

import (
	"slices"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
)

// prettySelector gives the JSON or XML of an item one value a line, with its name,
// so that keep, drop and a diff work on single values. Other text stays as it is.
type prettySelector struct{ item selector }

func (s prettySelector) find(v *view, j job) (selection, error) {
	j.pretty = true
	switch item := s.item.(type) {
	case wholeSelector:
		return s.findInWhole(item.remove, v, j)
	case rawSelector:
		return s.findInWhole(nil, v, j)
	case markupSelector:
		return s.findInMatches(item, v, j)
	}
	return s.item.find(v, j)
}

func (s prettySelector) findInWhole(remove *markup.CSS, v *view, j job) (selection, error) {
	switch v.format() {
	case formatXML:
		tree, err := v.tree(remove, j.allowance)
		if err != nil {
			return selection{}, err
		}
		return prettyXML(slices.Collect(tree.Root.ChildNodes()), j)
	case formatJSON, formatText:
		values, err := v.jsonValues()
		if err == nil {
			return selectionOfJSON(values, j)
		}
	}
	return s.item.find(v, j)
}

func (s prettySelector) findInMatches(item markupSelector, v *view, j job) (selection, error) {
	nodes, err := item.nodes(v, j.allowance)
	if err != nil {
		return selection{}, err
	}
	if len(nodes) > 0 && markup.IsXML(nodes[0]) {
		return prettyXML(nodes, j)
	}
	values, err := jsonIn("the item", item, nodes, j.allowance)
	// A price such as 1.50 is JSON too, and must stay as the page wrote it.
	if err == nil && slices.ContainsFunc(values, hasMembers) {
		return selectionOfJSON(values, j)
	}
	return item.find(v, j)
}

func hasMembers(value any) bool {
	switch value.(type) {
	case []any, map[string]any:
		return true
	}
	return false
}

func prettyXML(nodes []*html.Node, j job) (selection, error) {
	var lines markup.Lines
	for _, node := range nodes {
		lines.WriteXML(node, j.allowance)
		if lines.Len() > maxWorkingBytes {
			return selection{}, errWorkingSize
		}
	}
	return selection{text: lines.String()}, nil
}
