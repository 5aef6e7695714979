// Package index finds, among many stored queries, those that match a document.
// It is the second level of DHTrie, the one within a peer.
//
// Each alternative of a query is posted in one of three structures, all keyed
// by attribute: a hash table of equalities, a forest of tries over word sets
// (BestFitTrie), and an inverted index of the significant words of similarity
// queries (SQI). They hold hashes and only propose candidates. Every candidate
// is then evaluated in full, on the words themselves.
package index

import (
	"sync"

	"github.com/peercq/peercq/internal/trie/query"
)

// Index holds queries, each with a value of type T. Any number of goroutines
// may match while others add and remove.
type Index[T any] struct {
	pathWords int

	mu    sync.RWMutex
	tries node[T]
	// A forest of depth one is a hash table, so the same type serves for these.
	equalities, significant node[T]
	size                    int
}

// Entry is a query in an index.
type Entry[T any] struct {
	value    T
	program  program
	postings *posting[T]
}

// New returns an empty index.
func New[T any]() *Index[T] { return &Index[T]{pathWords: maxPath} }

// NewOneWord returns an index that posts an alternative under its rarest word
// alone. It is the baseline that the tries are measured against.
func NewOneWord[T any]() *Index[T] { return &Index[T]{pathWords: 1} }

// Len is the number of queries.
func (x *Index[T]) Len() int {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.size
}

// Add stores a parsed query. The idf only guides where it goes.
func (x *Index[T]) Add(expr query.Expr, weights query.Weights, idf query.IDF, value T) *Entry[T] {
	entry := &Entry[T]{value: value, program: compile(expr, weights)}
	post := func(root *node[T], keys ...key) {
		entry.postings = &posting[T]{entry: entry, node: root, next: entry.postings}
		entry.postings.keys.fill(keys, x.pathWords)
	}
	posted := map[query.Term]bool{}
	for _, alternative := range query.Cover(expr) {
		switch {
		case len(alternative.Terms) == 0:
			for _, word := range alternative.Like.Significant(weights) {
				if term := (query.Term{Field: alternative.Like.Field, Word: word}); !posted[term] {
					posted[term] = true
					post(&x.significant, termKey(term))
				}
			}
		case len(alternative.Equalities) == 1 && len(alternative.Equalities[0].Words) == len(alternative.Terms):
			post(&x.equalities, equalityKey(alternative.Equalities[0].Field, alternative.Equalities[0].Words))
		default:
			keys := make([]key, 0, maxPath)
			for _, term := range alternative.RareFirst(idf) {
				keys = append(keys, termKey(term))
			}
			post(&x.tries, keys...)
		}
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	for p := entry.postings; p != nil; p = p.next {
		p.node.insert(p)
	}
	x.size++
	return entry
}

// Remove takes out an entry, once, and frees what only it used.
func (x *Index[T]) Remove(entry *Entry[T]) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for p := entry.postings; p != nil; p = p.next {
		p.remove()
	}
	x.size--
}

// Match returns the values of the queries that a document matches, and how
// many candidates it evaluated. The idf weighs those words of the document
// that a similarity query does not have.
func (x *Index[T]) Match(fields map[string]string, idf query.IDF) (matches []T, evaluated int) {
	doc := readDocument(fields, idf)
	defer doc.release()
	candidates := x.candidates(doc)
	for _, entry := range candidates {
		if entry.program.holds(doc) {
			matches = append(matches, entry.value)
		}
	}
	return matches, len(candidates)
}

// candidates is all that needs the lock: an entry's program never changes.
func (x *Index[T]) candidates(doc *document) []*Entry[T] {
	found := make([]*Entry[T], 0, 32)
	var seen map[*Entry[T]]bool
	propose := func(p *posting[T]) {
		if p.entry.postings.next != nil {
			if seen[p.entry] {
				return
			}
			if seen == nil {
				seen = map[*Entry[T]]bool{}
			}
			seen[p.entry] = true
		}
		found = append(found, p.entry)
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	x.tries.search(&doc.terms, propose)
	x.significant.search(&doc.terms, propose)
	if len(x.equalities.keys) > 0 {
		x.equalities.search(doc.equalityKeys(), propose)
	}
	return found
}
