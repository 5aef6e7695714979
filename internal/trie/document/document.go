// Package document is what is published to saved searches, with its limits. It
// stands apart so that clients can check a document without linking the protocol.
package document

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/trie/words"
)

// The limits of a document.
const (
	MaxBytes     = 256 << 10 // names and texts of all fields
	MaxFields    = 64
	MaxFieldName = 64
	MaxID        = 256
)

// Document is a set of named texts.
type Document struct {
	// ID tells a repeated publication from a new one by the same user.
	ID     string
	Fields map[string]string
}

// Check reports why d cannot be published.
func (d Document) Check() error {
	switch size := d.Size(); {
	case d.ID == "" || len(d.ID) > MaxID || !utf8.ValidString(d.ID):
		return fmt.Errorf("the id must be 1 to %d bytes of UTF-8", MaxID)
	case len(d.Fields) == 0:
		return errors.New("the document has no fields")
	case len(d.Fields) > MaxFields:
		return fmt.Errorf("the document has %d fields; the limit is %d", len(d.Fields), MaxFields)
	case size > MaxBytes:
		return fmt.Errorf("the document has %d bytes; the limit is %d", size, MaxBytes)
	}
	folded := make(map[string]string, len(d.Fields))
	for _, name := range slices.Sorted(maps.Keys(d.Fields)) {
		if name == "" || len(name) > MaxFieldName || !utf8.ValidString(name) {
			return fmt.Errorf("the field name %.70q must be 1 to %d bytes of UTF-8", name, MaxFieldName)
		}
		if !utf8.ValidString(d.Fields[name]) {
			return fmt.Errorf("the field %q is not UTF-8", name)
		}
		if other, taken := folded[words.Fold(name)]; taken {
			return fmt.Errorf("a search cannot tell the fields %q and %q apart", other, name)
		}
		folded[words.Fold(name)] = name
	}
	return nil
}

// Size counts the bytes of the names and texts of all fields.
func (d Document) Size() (bytes int) {
	for name, text := range d.Fields {
		bytes += len(name) + len(text)
	}
	return bytes
}

// Clip returns d as valid UTF-8 of at most limit bytes. Short fields stay
// whole, and the long ones share what is left.
func (d Document) Clip(limit int) Document {
	names := slices.Sorted(maps.Keys(d.Fields))
	slices.SortStableFunc(names, func(a, b string) int { return len(d.Fields[a]) - len(d.Fields[b]) })
	for _, name := range names {
		limit -= len(name)
	}
	clipped := Document{ID: d.ID, Fields: make(map[string]string, len(names))}
	for i, name := range names {
		text := strings.ToValidUTF8(d.Fields[name], "\uFFFD")
		if share := max(limit, 0) / (len(names) - i); len(text) > share {
			text = strings.ToValidUTF8(text[:share], "")
		}
		clipped.Fields[name] = text
		limit -= len(text)
	}
	return clipped
}
