package node

import "github.com/peercq/peercq/internal/inbox"

func (n *Node) newInbox(cfg inbox.Config) *inbox.Service {
	s := inbox.New(n.Endpoint, n.Records, n.Ring.Peers, cfg)
	n.reporters = append(n.reporters, s.Report)
	return s
}
