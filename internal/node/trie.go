package node

import "github.com/peercq/peercq/internal/trie"

func (n *Node) newSearches(cfg trie.Config) *trie.Service { return &trie.Service{} }
