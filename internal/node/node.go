// Package node puts the protocols together into one peer.
package node

import (
	"github.com/peercq/peercq/internal/cq"
	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/lbm"
	"github.com/peercq/peercq/internal/rpc"
	"github.com/peercq/peercq/internal/skipgossip"
	"github.com/peercq/peercq/internal/trie"
)

// Config holds the settings of every protocol.
type Config struct {
	Address  string
	Inbox    inbox.Config
	Queries  cq.Config
	Index    cup.Config
	Content  lbm.Config
	Searches trie.Config
	Filters  skipgossip.Config
}

// Node is one peer.
type Node struct {
	Endpoint *rpc.Endpoint
	Inbox    *inbox.Service
	Queries  *cq.Service
	Index    *cup.Service
	Content  *lbm.Service
	Searches *trie.Service
	Filters  *skipgossip.Service
}

// Ready reports whether the peer serves clients.
func (n *Node) Ready() bool { return n.Endpoint != nil }
