package index

import (
	"slices"
	"sync"

	"github.com/peercq/peercq/internal/trie/query"
	"github.com/peercq/peercq/internal/trie/words"
)

// Beyond this many words, a document's buffers are not worth keeping.
const maxPooledWords = 2048

// document is a tokenized document. A position is an index into words.
type document struct {
	words  []string // of all fields, one field after the other
	fields []field
	// first gives a word's first position, and next[p] its position after p,
	// or none.
	first map[string]int32
	next  []int32

	terms, equalities keySet
	idf               query.IDF
}

const none = -1

// field holds the positions from start up to end.
type field struct {
	name       string
	start, end int32
	// squaredNorm is that of its tf-idf vector; zero until it is needed.
	squaredNorm float64
}

var documents = sync.Pool{New: func() any { return &document{first: map[string]int32{}} }}

func readDocument(fields map[string]string, idf query.IDF) *document {
	d := documents.Get().(*document)
	d.idf = idf
	var names []string
	for name := range fields {
		names = append(names, name)
	}
	slices.Sort(names)
	for _, name := range names {
		start := len(d.words)
		d.words = words.Append(d.words, fields[name])
		d.fields = append(d.fields, field{name: words.Fold(name), start: int32(start), end: int32(len(d.words))})
	}

	d.next = slices.Grow(d.next[:0], len(d.words))[:len(d.words)]
	d.terms.reset(2 * len(d.words))
	anyField := hash(query.AnyField)
	for _, f := range slices.Backward(d.fields) {
		thisField := hash(f.name)
		for p := f.end - 1; p >= f.start; p-- {
			word := d.words[p]
			later, repeated := d.first[word]
			if !repeated {
				later = none
				d.terms.add(keyOf(mix(anyField, hash(word))))
			}
			if !repeated || later >= f.end {
				d.terms.add(keyOf(mix(thisField, hash(word))))
			}
			d.first[word], d.next[p] = p, later
		}
	}
	return d
}

func (d *document) release() {
	if len(d.words) <= maxPooledWords {
		clear(d.first)
		clear(d.words)
		d.words, d.fields, d.idf = d.words[:0], d.fields[:0], nil
		documents.Put(d)
	}
}

func (d *document) equalityKeys() *keySet {
	d.equalities.reset(len(d.fields))
	for _, f := range d.fields {
		d.equalities.add(equalityKey(f.name, d.words[f.start:f.end]))
	}
	return &d.equalities
}

// inField reports whether test holds for the named field, or for any.
func (d *document) inField(name string, test func(*field) bool) bool {
	for i := range d.fields {
		if f := &d.fields[i]; (name == query.AnyField || name == f.name) && test(f) {
			return true
		}
	}
	return false
}

// positions yields those of word within f, rising.
func (d *document) positions(f *field, word string) func(yield func(int32) bool) {
	return func(yield func(int32) bool) {
		p, ok := d.first[word]
		for ; ok && p != none && p < f.end; p = d.next[p] {
			if p >= f.start && !yield(p) {
				return
			}
		}
	}
}

func (d *document) count(f *field, word string) (n float64) {
	for range d.positions(f, word) {
		n++
	}
	return n
}

func (d *document) squaredNorm(f *field) float64 {
	if f.squaredNorm == 0 {
		counted := make([]bool, f.end-f.start)
		for start := f.start; start < f.end; start++ {
			if counted[start-f.start] {
				continue
			}
			var count float64
			for p := start; p != none && p < f.end; p = d.next[p] {
				counted[p-f.start] = true
				count++
			}
			f.squaredNorm += square(count * d.idf(d.words[start]))
		}
	}
	return f.squaredNorm
}

func square(x float64) float64 { return x * x }
