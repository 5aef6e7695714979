package index

import "slices"

const (
	// A node with more edges than this also keeps them in a map.
	maxScanned = 256
	// A look-up in that map costs about as much as scanning this many edges.
	lookupCost = 16
)

// node is a place in a forest of tries; the root's edges lead to the tries. It
// stands for the set of keys on the way to it.
//
// As in BestFitTrie, a node exists only where postings share it. A posting that
// is alone on an edge hangs there as a leaf, and keeps its other keys to itself
// until a second one comes that way.
type node[T any] struct {
	parent *node[T]
	at     int32 // among the parent's edges
	depth  int32

	// Edge i has keys[i] and edges[i]. The keys stand apart to be scanned fast.
	keys  []key
	edges []edge[T]
	byKey map[key]int32
	// ended holds the postings that have no further key.
	ended []*posting[T]
}

// edge leads to either a node or a leaf.
type edge[T any] struct {
	child *node[T]
	leaf  *posting[T]
}

// posting is one alternative of an entry.
type posting[T any] struct {
	entry *Entry[T]
	next  *posting[T] // of the same entry
	node  *node[T]
	// keys begins with those on the way to node; the rest follow, rare first.
	keys path
	at   int32 // among node's edges, or its ended
}

// search proposes every posting all of whose keys are in set.
func (n *node[T]) search(set *keySet, propose func(*posting[T])) {
	for _, p := range n.ended {
		propose(p)
	}
	if n.byKey != nil && len(n.keys) > lookupCost*len(set.list) {
		for _, k := range set.list {
			if i, ok := n.byKey[k]; ok {
				n.edges[i].search(set, propose)
			}
		}
		return
	}
	for i, k := range n.keys {
		if set.mayHave(k) {
			n.edges[i].search(set, propose)
		}
	}
}

func (e edge[T]) search(set *keySet, propose func(*posting[T])) {
	if e.child != nil {
		e.child.search(set, propose)
	} else if set.mayHaveAll(&e.leaf.keys) {
		propose(e.leaf)
	}
}

func (n *node[T]) find(k key) (edge[T], bool) {
	if n.byKey != nil {
		if i, ok := n.byKey[k]; ok {
			return n.edges[i], true
		}
	} else if i := slices.Index(n.keys, k); i >= 0 {
		return n.edges[i], true
	}
	return edge[T]{}, false
}

// fit is a place for a posting.
type fit[T any] struct {
	node *node[T]
	// leaf, if any, hangs from node and shares further keys with the posting.
	leaf   *posting[T]
	keys   path // the posting's, with the shared ones first
	shared int
}

// bestFit finds where keys, which begin with the way to n, share the longest
// path. Of equally long ones it takes that of the rarer words.
func (n *node[T]) bestFit(keys path) fit[T] {
	depth, size := int(n.depth), keys.len()
	best := fit[T]{node: n, keys: keys, shared: depth}
	for _, k := range keys[depth:size] {
		e, ok := n.find(k)
		if !ok {
			continue
		}
		next := fit[T]{node: n, leaf: e.leaf, keys: keys, shared: depth + 1}
		next.keys.promote(k, depth)
		if e.child != nil {
			next = e.child.bestFit(next.keys)
		} else {
			for i := next.shared; i < size; i++ {
				if e.leaf.keys.has(next.keys[i]) {
					next.keys.promote(next.keys[i], next.shared)
					next.shared++
				}
			}
		}
		if next.shared > best.shared {
			best = next
		}
	}
	return best
}

// insert adds p to the forest whose root is n.
func (n *node[T]) insert(p *posting[T]) {
	best := n.bestFit(p.keys)
	p.keys, n = best.keys, best.node
	if leaf := best.leaf; leaf != nil {
		for int(n.depth) < best.shared {
			n = leaf.sink()
			if int(n.depth) < best.shared {
				leaf.keys.promote(p.keys[n.depth], int(n.depth))
			}
			n.hang(leaf)
		}
	}
	n.hang(p)
}

// sink puts a new node in the place of the leaf p, which is left unattached.
func (p *posting[T]) sink() *node[T] {
	child := &node[T]{parent: p.node, at: p.at, depth: p.node.depth + 1}
	p.node.edges[p.at] = edge[T]{child: child}
	return child
}

// hang attaches p by its next key, for which n has no edge yet.
func (n *node[T]) hang(p *posting[T]) {
	p.node = n
	if p.keys.len() == int(n.depth) {
		p.at, n.ended = int32(len(n.ended)), append(n.ended, p)
		return
	}
	k := p.keys[n.depth]
	p.at, n.keys, n.edges = int32(len(n.keys)), append(n.keys, k), append(n.edges, edge[T]{leaf: p})
	if n.byKey != nil {
		n.byKey[k] = p.at
	} else if len(n.keys) > maxScanned {
		n.mapEdges()
	}
}

func (n *node[T]) mapEdges() {
	if n.byKey = nil; len(n.keys) > maxScanned {
		n.byKey = make(map[key]int32, len(n.keys))
		for i, k := range n.keys {
			n.byKey[k] = int32(i)
		}
	}
}

// remove detaches p, and every node that is empty without it.
func (p *posting[T]) remove() {
	n := p.node
	if p.keys.len() == int(n.depth) {
		n.ended[len(n.ended)-1].at = p.at
		n.ended = without(n.ended, p.at)
	} else {
		n.cut(p.at)
	}
	for ; n.parent != nil && len(n.keys)+len(n.ended) == 0; n = n.parent {
		n.parent.cut(n.at)
	}
}

// cut removes edge i, whose place the last edge takes.
func (n *node[T]) cut(i int32) {
	last := len(n.keys) - 1
	if moved := n.edges[last]; moved.child != nil {
		moved.child.at = i
	} else {
		moved.leaf.at = i
	}
	if n.byKey != nil {
		n.byKey[n.keys[last]] = i
		delete(n.byKey, n.keys[i])
	}
	room := cap(n.keys)
	n.keys, n.edges = without(n.keys, i), without(n.edges, i)
	if cap(n.keys) < room {
		n.mapEdges() // a map never shrinks by itself
	}
}

// without overwrites list[i] with the last element, and gives back memory once
// three quarters are unused.
func without[E any](list []E, i int32) []E {
	last := len(list) - 1
	list[i] = list[last]
	if list = slices.Delete(list, last, last+1); len(list) <= cap(list)/4 {
		return append([]E(nil), list...)
	}
	return list
}
