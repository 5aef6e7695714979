package extract

import (
	"crypto/sha256"
	"fmt"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/feed"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
	"github.com/peercq/peercq/internal/source/extract/skim"
	"github.com/peercq/peercq/internal/source/extract/xpath"
)

// wholeSelector is the item of a query that names none.
type wholeSelector struct {
	remove *markup.CSS
	// asWritten leaves JSON in its own spelling, which a regex was written for.
	asWritten bool
}

func (s wholeSelector) find(v *view, j job) (found selection, err error) {
	switch format := v.format(); {
	case format == formatBinary && !s.asWritten:
		body := v.doc.source.Body
		return selection{text: fmt.Sprintf("binary file, %d bytes, SHA-256 %x", len(body), sha256.Sum256(body)), numbers: noNumbers}, nil
	case format == formatJSON && !s.asWritten:
		return wholeJSON(v, j)
	case format == formatHTML || format == formatXML:
		found.text, err = s.visibleText(v, j)
		if err == nil {
			// The text has been rendered from this tree, so there is one.
			tree, _ := v.tree(s.remove, j.allowance)
			found.nodes = []*html.Node{tree.Root}
		}
	case strings.Contains(v.doc.source.ContentType, "json") && !s.asWritten && startsLikeJSON(v.text):
		// Half an answer is a failure, not a new text.
		return wholeJSON(v, j)
	default:
		found.text = v.plainText()
	}
	if err == nil && found.text == "" {
		err = fmt.Errorf("the item %w: the source has no visible text", ErrNoMatch)
	}
	return found, err
}

func (s wholeSelector) visibleText(v *view, j job) (string, error) {
	render := func() (string, error) {
		tree, err := v.tree(s.remove, j.allowance)
		if err != nil {
			return "", err
		}
		return markup.Text(tree.Root), nil
	}
	if s.remove != nil {
		return render()
	}
	return v.visible.get(v.doc, render)
}

type rawSelector struct{}

func (rawSelector) find(v *view, _ job) (selection, error) {
	// A text file may well be empty. A page or an API that sends nothing is broken.
	label := strings.ToLower(v.doc.source.ContentType)
	if v.plainText() == "" && !strings.HasPrefix(label, "text/plain") {
		return selection{}, fmt.Errorf("raw %w: the source is empty", ErrNoMatch)
	}
	return selection{text: v.plainText()}, nil
}

type cssSelector struct {
	css    *markup.CSS
	remove *markup.CSS
	// skim is nil if the selector needs the whole tree.
	skim *skim.Selector
	// inBodies is tried if css matches nothing. It is nil unless css asks for a table's own rows.
	inBodies *markup.CSS
}

func newCSSSelector(source string, remove *markup.CSS) (cssSelector, error) {
	css, err := compileCSS("css", source)
	if err != nil {
		return cssSelector{}, err
	}
	s := cssSelector{css: css, remove: remove, inBodies: markup.WithImpliedBodies(source)}
	if remove == nil {
		s.skim = skim.Compile(source)
	}
	return s, nil
}

func (s cssSelector) find(v *view, j job) (selection, error) {
	nodes, err := s.nodes(v, j.allowance)
	if err != nil {
		return selection{}, err
	}
	return selectionOf("css", nodes, v, j)
}

func (s cssSelector) nodes(v *view, allowance *sandbox.Allowance) ([]*html.Node, error) {
	nodes, skimmed := s.skimmed(v, allowance)
	if skimmed && (len(nodes) > 0 || s.inBodies == nil) {
		return nodes, nil
	}
	tree, err := v.tree(s.remove, allowance)
	if err != nil {
		return nil, err
	}
	nodes = s.css.Select(tree, allowance)
	if len(nodes) == 0 && s.inBodies != nil && v.format() == formatHTML {
		nodes = s.inBodies.Select(tree, allowance)
	}
	return nodes, nil
}

// skimmed selects from excerpts of the page, where that gives the tree's result.
func (s cssSelector) skimmed(v *view, allowance *sandbox.Allowance) (nodes []*html.Node, ok bool) {
	return s.skimmedWith(markup.ParsePage, v, allowance)
}

type pageParser func([]byte, *sandbox.Allowance) (*markup.Tree, error)

func (s cssSelector) skimmedWith(parse pageParser, v *view, allowance *sandbox.Allowance) (nodes []*html.Node, ok bool) {
	if s.skim == nil || v.format() != formatHTML {
		return nil, false
	}
	outline, _ := v.outline.get(v.doc, func() (*skim.Outline, error) { return skim.Scan(v.text), nil })
	if outline == nil {
		return nil, false
	}
	allowance.Spend(len(v.text) * s.skim.Passes())
	excerpts, ok := outline.Excerpts(s.skim)
	for _, excerpt := range excerpts {
		tree, err := parse(excerpt, allowance)
		if err != nil {
			return nil, false
		}
		nodes = append(nodes, s.css.Select(tree, allowance)...)
	}
	return nodes, ok
}

type xpathSelector struct {
	path   *xpath.Path
	remove *markup.CSS
}

func (s xpathSelector) nodes(v *view, allowance *sandbox.Allowance) ([]*html.Node, error) {
	tree, err := v.tree(s.remove, allowance)
	if err != nil {
		return nil, err
	}
	return s.path.Select(tree, allowance), nil
}

func (s xpathSelector) find(v *view, j job) (selection, error) {
	nodes, err := s.nodes(v, j.allowance)
	if err != nil {
		return selection{}, err
	}
	found, err := selectionOf("xpath", nodes, v, j)
	if s.path.IsNumber() {
		found.numbers = withPoint
	}
	return found, err
}

const hiddenWarning = "all that the item matches is hidden on the page, so it gives no value; " +
	"to read hidden text as if it were shown, use an xpath such as string(//*[@id='price'])"

func selectionOf(key string, nodes []*html.Node, v *view, j job) (selection, error) {
	if len(nodes) == 0 {
		return selection{}, noMatch(key, v)
	}
	var lines markup.Lines
	// Matches may lie inside each other, so each may cost the whole page.
	allHidden := lines.WriteMatches(nodes, maxWorkingBytes, func() { j.allowance.Spend(len(v.text)) })
	if lines.Len() > maxWorkingBytes {
		return selection{}, errWorkingSize
	}
	if allHidden && lines.Len() > 0 {
		return selection{text: lines.String(), numbers: noNumbers, warning: hiddenWarning}, nil
	}
	return selection{text: lines.String(), nodes: nodes}, nil
}

type feedSelector struct{}

func (feedSelector) find(v *view, j job) (selection, error) {
	entries, err := v.entries.get(v.doc, func() ([]Entry, error) {
		if v.format() == formatJSON {
			return feed.FromJSON(v.text, v.doc.source.URL, j.allowance)
		}
		return feed.FromXML(v.text, v.doc.source.URL, j.allowance)
	})
	return selection{entries: entries}, err
}
