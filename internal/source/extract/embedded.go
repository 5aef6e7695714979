package extract

import (
	"fmt"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/loosejson"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// markupSelector is css or xpath.
type markupSelector interface {
	selector
	nodes(*view, *sandbox.Allowance) ([]*html.Node, error)
}

// embeddedSelector runs jq on the JSON that css or xpath selects.
type embeddedSelector struct {
	key     string
	from    markupSelector
	program jqSelector
}

func (s embeddedSelector) find(v *view, j job) (selection, error) {
	read := func() ([]any, error) {
		nodes, err := s.from.nodes(v, j.allowance)
		if err != nil {
			return nil, err
		}
		if len(nodes) == 0 {
			return nil, noMatch(s.key, v)
		}
		return jsonIn(s.key, s.from, nodes, j.allowance)
	}
	// A page has several blocks of JSON-LD, of which the program is about one.
	return s.program.run(read, true, j)
}

// jsonIn reads each match as JSON. One that is not fails them all, since it may be
// the one that the query is about.
func jsonIn(key string, from markupSelector, nodes []*html.Node, allowance *sandbox.Allowance) ([]any, error) {
	if path, isXPath := from.(xpathSelector); isXPath && path.path.IsText() {
		nodes = []*html.Node{joinLines(nodes)}
	}
	var values []any
	size := 0
	for i, node := range nodes {
		text := []byte(markup.Content(node, allowance))
		size += len(text)
		if size > maxWorkingBytes {
			return nil, errWorkingSize
		}
		allowance.Spend(10 * len(text))
		parsed, err := loosejson.Parse(text)
		switch {
		case err != nil && len(nodes) == 1:
			return nil, explainJSON("what "+key+" selects", text, err)
		case err != nil:
			return nil, explainJSON(fmt.Sprintf("match %d of the %d that %s selects", i+1, len(nodes), key), text, err)
		}
		values = append(values, parsed.List...)
	}
	return values, nil
}

// joinLines puts together again the string that an XPath has computed.
func joinLines(lines []*html.Node) *html.Node {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(line.Data)
	}
	return &html.Node{Type: html.TextNode, Data: text.String()}
}
