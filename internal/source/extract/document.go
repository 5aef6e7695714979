package extract

import (
	"bytes"
	"net/url"
	"regexp"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/source/extract/charset"
	"github.com/peercq/peercq/internal/source/extract/loosejson"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/number"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
	"github.com/peercq/peercq/internal/source/extract/skim"
)

// Source is a response as it arrived, after decompression.
type Source struct {
	Body []byte
	// ContentType and Language are the Content-Type and Content-Language headers.
	ContentType string
	Language    string
	// URL resolves the relative links of a feed.
	URL string
	// Computed says that Body is a document's text whose numbers have a decimal point.
	Computed bool
}

// Document is a source with its parsed forms. One goroutine uses it at a time.
type Document struct {
	source Source
	id     uint64
	hash   uint64
	views  []*view
	file   lazy[textOfFile]
	// heavy is set once parsing has outgrown this process's allowance, so that
	// the items that follow do not each find that out again.
	heavy bool
}

var lastDocumentID atomic.Uint64

// NewDocument wraps a source, whose body it reads but never changes.
func NewDocument(source Source) *Document {
	return &Document{source: source, id: lastDocumentID.Add(1)}
}

func (d *Document) bodyHash() uint64 {
	if d.hash == 0 {
		d.hash = xxhash.Sum64(d.source.Body)
	}
	return d.hash
}

// view is a document in one encoding. Nearly every document has a single one.
type view struct {
	doc     *Document
	charset string
	text    []byte
	guessed bool

	sniffed format
	tag     lazy[string]
	outline lazy[*skim.Outline]
	markup  lazy[*markup.Tree]
	// asReleased is the tree with noscript elements left as text.
	asReleased lazy[*markup.Tree]
	json       lazy[loosejson.Values]
	entries    lazy[[]Entry]
	plain      lazy[string]
	visible    lazy[string]
	tables     [len(separators)]lazy[[][]string]
}

func (d *Document) view(override string) *view {
	for _, v := range d.views {
		if v.charset == override {
			return v
		}
	}
	v := &view{doc: d, charset: override}
	v.text, v.guessed = charset.Decode(d.source.Body, d.source.ContentType, override)
	d.views = append(d.views, v)
	return v
}

// warning is a doubt about how the source was read, or "".
func (v *view) warning() string {
	if v.guessed && v.format() != formatBinary {
		return "the source names no encoding and is not UTF-8, so it was read as Windows-1252; if that is wrong, set charset"
	}
	return ""
}

// lazy is a parsed form, made when it is first needed.
type lazy[T any] struct {
	value T
	err   error
	done  bool
}

func (l *lazy[T]) get(doc *Document, parse func() (T, error)) (T, error) {
	if !l.done {
		// If the allowance ends, parse does not return and this stays set.
		wasHeavy := doc.heavy
		doc.heavy = true
		l.value, l.err = parse()
		l.done, doc.heavy = true, wasHeavy
	}
	return l.value, l.err
}

func (v *view) tree(remove *markup.CSS, allowance *sandbox.Allowance) (*markup.Tree, error) {
	tree, err := v.markup.get(v.doc, func() (*markup.Tree, error) {
		if v.format() == formatXML {
			return markup.ParseXML(v.text, allowance)
		}
		return markup.ParsePage(v.text, allowance)
	})
	if err != nil || remove == nil {
		return tree, err
	}
	return tree.Without(remove, allowance), nil
}

func (v *view) plainText() string {
	text, _ := v.plain.get(v.doc, func() (string, error) { return markup.Normalize(string(v.text)), nil })
	return text
}

var declaredLanguage = regexp.MustCompile(`(?i)<(?:html|feed)\b[^>]*?[\s:]lang\s*=\s*["']?([a-z][\w-]*)|<language>\s*([a-z][\w-]*)|` +
	`<meta\s+http-equiv\s*=\s*["']?content-language["']?\s+content\s*=\s*["']?([a-z][\w-]*)`)

// language is the tag of the source's language, or "".
func (v *view) language() string {
	tag, _ := v.tag.get(v.doc, func() (string, error) {
		language, _, _ := bytes.Cut([]byte(v.doc.source.Language), []byte(","))
		if match := declaredLanguage.FindSubmatch(v.text[:min(len(v.text), 8<<10)]); match != nil {
			language = bytes.Join(match[1:], nil)
		}
		return string(bytes.TrimSpace(language)), nil
	})
	return tag
}

func (v *view) country() string {
	address, err := url.Parse(v.doc.source.URL)
	if err != nil {
		return ""
	}
	return number.CountryOf(address.Hostname())
}
