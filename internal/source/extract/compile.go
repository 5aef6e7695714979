package extract

import (
	"encoding/json"
	"runtime"
	"slices"
	"strings"
	"sync"
	"weak"

	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/xpath"
	"github.com/peercq/peercq/internal/text/field"
)

// compiled lets equal items share one Extractor for as long as any is in use.
var compiled sync.Map

// Compile checks an item. Its error is a *field.Error.
func Compile(item Item) (*Extractor, error) {
	encoded, err := json.Marshal(item)
	if err != nil {
		return nil, err
	}
	key := string(encoded)
	if known, ok := compiled.Load(key); ok {
		if e := known.(weak.Pointer[Extractor]).Value(); e != nil {
			return e, nil
		}
	}
	e := &Extractor{encoded: key, charset: item.Charset}
	if err := e.compile(item); err != nil {
		return nil, err
	}
	pointer := weak.Make(e)
	compiled.Store(key, pointer)
	runtime.AddCleanup(e, func(key string) { compiled.CompareAndDelete(key, pointer) }, key)
	return e, nil
}

func (e *Extractor) compile(item Item) (err error) {
	if err := checkSizes(item); err != nil {
		return err
	}
	if e.kind, err = kindOf(item); err != nil {
		return err
	}
	switch item.Decimal {
	case "":
	case ".", ",":
		e.decimalMark = rune(item.Decimal[0])
	default:
		return field.Errorf("decimal", `","`, `%q is neither "," nor "."`, item.Decimal)
	}
	if item.Charset != "" && !charset.Known(item.Charset) {
		return field.Errorf("charset", "windows-1252", "%q is not the name of an encoding", item.Charset)
	}
	if item.Charset != "" && item.Document {
		return field.Errorf("charset", "", "does not go with document, since such a file says how it is encoded")
	}
	e.hasPatterns = item.Regex != "" || len(item.Keep)+len(item.Drop)+len(item.Replace) > 0
	remove, err := compileRemove(item.Remove, e.kind)
	if err != nil {
		return err
	}
	if e.selector, err = compileSelector(item, e.kind, remove); err != nil {
		return err
	}
	if item.Pretty {
		e.selector = prettySelector{e.selector}
	}
	// The first release reads no documents, so it has no other reading of one.
	if item.Rules == ReleasedRules && !item.Document {
		e.released = &releasedReader{selector: e.selector, remove: remove}
	}
	e.cleanup, err = compileCleanup(item)
	return err
}

// kindOf is the key of the one selecting field that is set, or "".
func kindOf(item Item) (kind string, err error) {
	for _, candidate := range []struct {
		key string
		set bool
	}{
		{"css", item.CSS != ""}, {"xpath", item.XPath != ""}, {"jq", item.JQ != "" && item.CSS == "" && item.XPath == ""}, {"csv", item.CSV != nil},
		{"feed", item.Feed}, {"price", item.Price}, {"stock", item.Stock}, {"raw", item.Raw}, {"document", item.Document},
	} {
		if candidate.set && kind != "" {
			return "", field.Errorf(kind, examples[kind], "cannot be used with %s: a query has one item, which only regex may follow, and jq if it is css or xpath", candidate.key)
		} else if candidate.set {
			kind = candidate.key
		}
	}
	return kind, nil
}

var examples = map[string]string{
	"css":     ".price",
	"xpath":   `//span[@class="price"]`,
	"jq":      ".items[0].price",
	"csv":     "{column: price, where: {sku: X100}}",
	"feed":    "true",
	"price":   "true",
	"stock":   "true",
	"regex":   `'(\d+) in stock'`,
	"remove":  "[nav, .advert]",
	"keep":    "['(?i)in stock']",
	"drop":    "['^Updated']",
	"replace": `[{pattern: '\d\d:\d\d', with: TIME}]`,
}

func invalid(key, format string, args ...any) error {
	return field.Errorf(key, examples[key], format, args...)
}

func checkSizes(item Item) error {
	var replacements, cells []string
	for _, r := range item.Replace {
		replacements = append(replacements, r.Pattern+r.With)
	}
	if item.CSV != nil {
		cells = append(cells, item.CSV.Column)
		for column, value := range item.CSV.Where {
			cells = append(cells, column+value)
		}
	}
	for _, part := range []struct {
		key   string
		texts []string
	}{
		{"css", []string{item.CSS}}, {"xpath", []string{item.XPath}}, {"jq", []string{item.JQ}}, {"regex", []string{item.Regex}},
		{"csv", cells}, {"remove", item.Remove}, {"keep", item.Keep}, {"drop", item.Drop}, {"replace", replacements},
	} {
		if len(part.texts) > maxListLength {
			return invalid(part.key, "has more than %d entries", maxListLength)
		}
		if len(strings.Join(part.texts, "")) > maxExpressionBytes {
			return invalid(part.key, "is longer than %d KB", maxExpressionBytes>>10)
		}
	}
	return nil
}

func compileRemove(selectors []string, kind string) (*markup.CSS, error) {
	if len(selectors) == 0 {
		return nil, nil
	}
	if kind != "" && kind != "css" && kind != "xpath" {
		return nil, invalid("remove", "takes elements out of a page, so it cannot be used with %s; drop takes out lines", kind)
	}
	for _, selector := range selectors {
		if _, err := compileCSS("remove", selector); err != nil {
			return nil, err
		}
	}
	return compileCSS("remove", strings.Join(selectors, ","))
}

func compileCSS(key, selector string) (*markup.CSS, error) {
	css, err := markup.CompileCSS(selector)
	switch {
	case err == nil:
		return css, nil
	case isJSONPath(selector):
		return nil, invalid(key, "%s", explainJSONPath(selector))
	case strings.HasPrefix(selector, "/"):
		return nil, invalid(key, "%q is an XPath, not a CSS selector", selector)
	}
	return nil, invalid(key, "%q is not a CSS selector: %v", selector, err)
}

func compileSelector(item Item, kind string, remove *markup.CSS) (selector, error) {
	if item.Pretty && slices.Contains([]string{"csv", "feed", "price", "stock", "document"}, kind) {
		return nil, field.Errorf("pretty", "", "lays out JSON and XML, so it cannot be used with %s", kind)
	}
	switch kind {
	case "css", "xpath":
		return compileMarkupSelector(item, kind, remove)
	case "jq":
		return newJQSelector(item.JQ)
	case "csv":
		return newCSVSelector(*item.CSV)
	case "feed":
		return feedSelector{}, nil
	case "price":
		return priceSelector{}, nil
	case "stock":
		return stockSelector{}, nil
	case "document":
		return documentSelector{}, nil
	case "raw":
		return rawSelector{}, nil
	}
	return wholeSelector{remove: remove, asWritten: item.Regex != ""}, nil
}

func compileMarkupSelector(item Item, kind string, remove *markup.CSS) (selector, error) {
	var from markupSelector
	var err error
	if kind == "css" {
		from, err = newCSSSelector(item.CSS, remove)
	} else {
		from, err = newXPathSelector(item.XPath, remove)
	}
	if err != nil || item.JQ == "" {
		return from, err
	}
	program, err := newJQSelector(item.JQ)
	return embeddedSelector{key: kind, from: from, program: program}, err
}

func newXPathSelector(source string, remove *markup.CSS) (xpathSelector, error) {
	path, err := xpath.Compile(source)
	switch {
	case err == nil:
		return xpathSelector{path, remove}, nil
	case isJSONPath(source):
		return xpathSelector{}, invalid("xpath", "%s", explainJSONPath(source))
	}
	return xpathSelector{}, invalid("xpath", "%q is not an XPath: %v", source, err)
}
