package extract

import (
	"cmp"
	"errors"
	"fmt"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/number"
	"github.com/peercq/peercq/internal/source/extract/offer"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// ErrNoMatch is wrapped by the error for an item that matches nothing.
var ErrNoMatch = errors.New("matches nothing")

// Extractor is a checked Item. It is safe for concurrent use.
type Extractor struct {
	// encoded is the item as JSON, for a child process.
	encoded     string
	kind        string
	charset     string
	decimalMark rune
	selector    selector
	cleanup     cleanup
	hasPatterns bool
	// released is nil unless the item is read by ReleasedRules.
	released *releasedReader
}

// selector is one kind of item.
type selector interface {
	find(*view, job) (selection, error)
}

// job is what one extraction hands to its selector.
type job struct {
	allowance *sandbox.Allowance
	locale    number.Locale
	// held is the product that an earlier check found, or "".
	held string
	// pretty has JSON written one value a line.
	pretty bool
}

type selection struct {
	// text is in the normal form of markup.Lines.
	text    string
	numbers notation
	// decimalMark is the one that the source shows elsewhere, or zero.
	decimalMark rune
	entries     []Entry
	// warning is for Result.Warning.
	warning string
	// nodes are what the text was rendered from, if that was markup.
	nodes []*html.Node
	// cells is set for a document: its text with tabs between the cells of each row.
	cells string
	// offer is set for a price or a stock.
	offer *offer.Reading
}

// notation says how the numbers of a selection are written.
type notation uint8

const (
	asPeopleWrite notation = iota
	// withPoint is for numbers that were typed as such in the source, or computed.
	withPoint
	// inJSON is withPoint where, outside strings, a comma only ever separates values.
	inJSON
	// asStock has no digits, and stands for 1 or 0.
	asStock
	noNumbers
)

// Extract finds the item in a document. It may block while heavy work runs in a
// child process, for at most MaxTime once that has its turn.
func (e *Extractor) Extract(doc *Document) (Result, error) { return e.ExtractHeld(doc, "") }

// ExtractHeld is Extract for a query that has seen a product before: held is an
// earlier Result.Product. A price or a stock is then that product's, or an error.
func (e *Extractor) ExtractHeld(doc *Document, held string) (Result, error) {
	if e.kind == "document" {
		return e.extractFromFile(doc)
	}
	return e.extractBounded(doc, held)
}

func (e *Extractor) extractBounded(doc *Document, held string) (result Result, err error) {
	if len(doc.source.Body) <= maxInPlaceBytes && !doc.heavy {
		if sandbox.Try(func(allowance *sandbox.Allowance) { result, err = e.run(doc, held, allowance) }) {
			return result, err
		}
	}
	return e.isolate(doc, held)
}

func (e *Extractor) run(doc *Document, held string, allowance *sandbox.Allowance) (result Result, err error) {
	defer func() {
		// A library that trips over a strange source must not take the peer with it.
		if cause := recover(); sandbox.Exhausted(cause) {
			panic(cause)
		} else if cause != nil {
			result, err = Result{}, fmt.Errorf("internal error while reading the source: %v", cause)
		}
	}()
	if e.released != nil {
		return e.runReleased(doc, allowance)
	}
	v := doc.view(e.charset)
	result, err = e.runOn(v, held, allowance)
	result.Warning = cmp.Or(v.warning(), result.Warning)
	if e.hasPatterns && (e.kind == "" || e.kind == "raw") && v.format() == formatBinary {
		result.Warning = binaryWarning
	}
	if err != nil && result.Warning != "" {
		err = fmt.Errorf("%w (%s)", err, result.Warning)
	}
	return result, err
}

func (e *Extractor) runOn(v *view, held string, allowance *sandbox.Allowance) (result Result, err error) {
	j := job{allowance: allowance, locale: number.Locale{Decimal: e.decimalMark, Language: v.language, Country: v.country}, held: held}
	found, err := e.selector.find(v, j)
	if err != nil {
		return Result{}, err
	}
	result.Warning = found.warning
	if e.kind == "feed" {
		result.Entries, result.Text, err = e.cleanup.applyToFeed(found.entries, allowance)
		return result, err
	}
	result.Text, err = e.cleanup.apply(found.text, allowance)
	switch {
	case errors.Is(err, ErrNoMatch) && e.kind == "" && e.cleanup.regex.matches(string(v.text), allowance):
		return Result{}, fmt.Errorf("%w in the visible text, but does match the markup: add raw: true", err)
	case err != nil:
		return Result{}, err
	case len(result.Text) > e.maxTextBytes():
		return Result{}, fmt.Errorf("the item's text is %d KB, more than the limit of %d KB: select a smaller part",
			(len(result.Text)+1023)>>10, e.maxTextBytes()>>10)
	}
	e.readNumber(&result, found, j)
	return result, nil
}

func (e *Extractor) maxTextBytes() int {
	if e.released != nil {
		return MaxShortTextBytes
	}
	return MaxTextBytes
}

// noMatch explains an empty selection with what the source turned out to be.
func noMatch(key string, v *view) error {
	if len(v.text) == 0 {
		return fmt.Errorf("%s %w: the source is empty", key, ErrNoMatch)
	}
	if format := v.format(); format != formatHTML && format != formatXML {
		return fmt.Errorf("%s %w: the source is %s", key, ErrNoMatch, format)
	}
	return fmt.Errorf("%s %w", key, ErrNoMatch)
}
