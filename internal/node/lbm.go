package node

import "github.com/peercq/peercq/internal/lbm"

func (n *Node) newContent(cfg lbm.Config) *lbm.Service { return &lbm.Service{} }
