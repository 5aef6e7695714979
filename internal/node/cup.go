package node

import "github.com/peercq/peercq/internal/cup"

func (n *Node) newIndex(cfg cup.Config) *cup.Service { return &cup.Service{} }
