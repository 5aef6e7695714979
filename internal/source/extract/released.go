package extract

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
	"github.com/peercq/peercq/internal/source/extract/released"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// releasedTextBytes is the longest text that the first release takes.
const releasedTextBytes = 256 << 10

// releasedReader finds an item by ReleasedRules. Selectors and clean-up are today's,
// since they have only learnt more. What a match reads as is package released's.
type releasedReader struct {
	selector selector
	remove   *markup.CSS
}

func (e *Extractor) runReleased(doc *Document, allowance *sandbox.Allowance) (result Result, err error) {
	v := doc.view(e.charset)
	j := job{allowance: allowance, locale: number.Locale{Decimal: e.decimalMark}}
	found, err := e.released.find(v, j)
	if err != nil {
		return Result{}, err
	}
	if e.kind == "feed" {
		result.Entries, result.Text, err = e.cleanup.applyToFeed(found.entries, allowance)
		return result, err
	}
	result.Text, err = e.cleanup.apply(found.text, allowance)
	if err != nil {
		return Result{}, err
	}
	if len(result.Text) > releasedTextBytes {
		return Result{}, fmt.Errorf("the item's text is more than the limit of %d KB that holds until its owner is upgraded", releasedTextBytes>>10)
	}
	switch found.numbers {
	case noNumbers:
	case withPoint:
		result.Number, result.HasNumber = released.FirstNumber(result.Text, point)
	case inJSON:
		result.Number, result.HasNumber = released.FirstNumber(separateJSON(result.Text), point)
	case asStock:
		result.HasNumber = true
		if found.text == released.InStock.String() {
			result.Number = 1
		}
	default:
		result.Number, result.HasNumber = released.FirstNumber(result.Text, v.releasedMarkFor(j))
	}
	return result, nil
}

func (v *view) releasedMarkFor(j job) func() rune {
	return func() rune { return cmp.Or(j.locale.Decimal, v.releasedMark()) }
}

func (v *view) releasedMark() rune {
	language, _, _ := strings.Cut(v.doc.source.Language, ",")
	match := declaredLanguage.FindSubmatch(v.text[:min(len(v.text), 8<<10)])
	if match != nil {
		language = string(bytes.Join(match[1:], nil))
	}
	return released.MarkOf(language)
}

func (r *releasedReader) find(v *view, j job) (selection, error) {
	switch s := r.selector.(type) {
	case wholeSelector:
		if v.format() == formatHTML || v.format() == formatXML {
			return r.whole(v, j)
		}
	case cssSelector:
		nodes, err := r.nodes(s, v, j)
		if err != nil {
			return selection{}, err
		}
		return releasedSelection("css", nodes, v, j)
	case xpathSelector:
		return r.xpath(s, v, j)
	case feedSelector:
		return releasedFeed(v, j)
	case priceSelector:
		return r.price(v, j)
	case stockSelector:
		return r.stock(v, j)
	}
	return r.selector.find(v, j)
}

func (r *releasedReader) tree(v *view, j job) (*markup.Tree, error) {
	if v.format() == formatXML {
		return v.tree(r.remove, j.allowance)
	}
	tree, err := v.asReleased.get(v.doc, func() (*markup.Tree, error) { return markup.ParseHTML(v.text, j.allowance) })
	if err != nil || r.remove == nil {
		return tree, err
	}
	return tree.Without(r.remove, j.allowance), nil
}

func (r *releasedReader) nodes(s cssSelector, v *view, j job) ([]*html.Node, error) {
	if nodes, ok := s.skimmedWith(markup.ParseHTML, v, j.allowance); ok {
		return nodes, nil
	}
	tree, err := r.tree(v, j)
	if err != nil {
		return nil, err
	}
	return s.css.Select(tree, j.allowance), nil
}

func (r *releasedReader) whole(v *view, j job) (selection, error) {
	tree, err := r.tree(v, j)
	if err != nil {
		return selection{}, err
	}
	text := released.Text(tree.Root)
	if text == "" {
		return selection{}, fmt.Errorf("the item %w: the source has no visible text", ErrNoMatch)
	}
	return selection{text: text}, nil
}

func (r *releasedReader) xpath(s xpathSelector, v *view, j job) (selection, error) {
	tree, err := r.tree(v, j)
	if err != nil {
		return selection{}, err
	}
	found, err := releasedSelection("xpath", s.path.Select(tree, j.allowance), v, j)
	if s.path.IsNumber() {
		found.numbers = withPoint
	}
	return found, err
}

func releasedSelection(key string, nodes []*html.Node, v *view, j job) (selection, error) {
	if len(nodes) == 0 {
		return selection{}, noMatch(key, v)
	}
	var lines released.Lines
	for _, node := range nodes {
		j.allowance.Spend(len(v.text))
		lines.WriteNode(node)
		lines.Break()
		if lines.Len() > maxWorkingBytes {
			return selection{}, errWorkingSize
		}
	}
	return selection{text: lines.String()}, nil
}

func releasedFeed(v *view, j job) (selection, error) {
	read := released.FeedFromXML
	if v.format() == formatJSON {
		read = released.FeedFromJSON
	}
	entries, err := read(v.text, v.doc.source.URL, j.allowance)
	return selection{entries: entries}, err
}

func (r *releasedReader) price(v *view, j job) (selection, error) {
	found, err := r.offer(v, j, func(o released.Offer) bool { return o.Price > 0 })
	if err != nil {
		return selection{}, err
	}
	unsellable := found.Price == 0 && found.Stock != released.InStock && found.Stock != released.Unknown
	if !found.HasPrice || unsellable {
		return selection{}, fmt.Errorf("price %w: the page states none in JSON-LD, microdata or OpenGraph", ErrNoMatch)
	}
	text := strconv.FormatFloat(found.Price, 'f', -1, 64)
	if _, cents, _ := strings.Cut(text, "."); len(cents) == 1 {
		text += "0"
	}
	return selection{text: strings.TrimSpace(text + " " + found.Currency), numbers: withPoint}, nil
}

func (r *releasedReader) stock(v *view, j job) (selection, error) {
	found, err := r.offer(v, j, func(o released.Offer) bool { return o.Stock != released.Unknown })
	if err == nil && found.Stock == released.Unknown {
		err = fmt.Errorf("stock %w: the page states none in JSON-LD, microdata or OpenGraph", ErrNoMatch)
	}
	return selection{text: found.Stock.String(), numbers: asStock}, err
}

// The selector is a constant, and so cannot fail.
var releasedScripts, _ = newCSSSelector(`script[type*="ld+json"], script[type*="LD+JSON"]`, nil)

func (r *releasedReader) offer(v *view, j job, enough func(released.Offer) bool) (released.Offer, error) {
	blocks, err := r.jsonLD(v, j)
	stated := released.FromJSONLD(blocks)
	if err != nil || enough(stated) {
		return stated, err
	}
	tree, err := r.tree(v, j)
	if err != nil {
		return released.Offer{}, err
	}
	return stated.Or(released.FromTags(tree.Root, v.releasedMarkFor(j), j.allowance)), nil
}

func (r *releasedReader) jsonLD(v *view, j job) (blocks []string, err error) {
	if v.format() == formatJSON {
		return []string{string(v.text)}, nil
	}
	scripts, err := r.nodes(releasedScripts, v, j)
	for _, script := range scripts {
		if script.FirstChild != nil {
			blocks = append(blocks, script.FirstChild.Data)
		}
	}
	return blocks, err
}
