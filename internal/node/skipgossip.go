package node

import "github.com/peercq/peercq/internal/skipgossip"

func (n *Node) newFilters(cfg skipgossip.Config) *skipgossip.Service { return &skipgossip.Service{} }
