package node

import "github.com/peercq/peercq/internal/inbox"

func (n *Node) newInbox(cfg inbox.Config) *inbox.Service { return &inbox.Service{} }
