package node

import "github.com/peercq/peercq/internal/cq"

func (n *Node) newQueries(cfg cq.Config) *cq.Service { return &cq.Service{} }
