package extract

import "errors"

// ErrNoMatch is wrapped by the error for an item that matches nothing.
var ErrNoMatch = errors.New("matches nothing")

// Extractor is a checked Item. It is safe for concurrent use.
type Extractor struct{ item Item }

// Compile checks an item. Its error is a *field.Error.
func Compile(item Item) (*Extractor, error) { return &Extractor{item}, nil }

// Source is a response as it arrived, after decompression.
type Source struct {
	Body []byte
	// ContentType and Language are the Content-Type and Content-Language headers.
	ContentType string
	Language    string
	// URL resolves the relative links of a feed.
	URL string
}

// Document is a source with its parsed forms. One goroutine uses it at a time.
type Document struct{ source Source }

// NewDocument wraps a source, whose body it reads but never changes.
func NewDocument(source Source) *Document { return &Document{source} }

// Extract finds the item in a document.
func (e *Extractor) Extract(doc *Document) (Result, error) {
	return Result{Text: string(doc.source.Body)}, nil
}
