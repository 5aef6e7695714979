package node

import "github.com/peercq/peercq/internal/inbox"

func (n *Node) newInbox(cfg inbox.Config) *inbox.Service {
	s := inbox.New(n.Endpoint, n.Records, n.Usage, inbox.Peers{Near: n.Ring.Peers, FindRelays: n.findRelays}, cfg)
	n.describe = append(n.describe, func(status *Status) { status.SendsMail = cfg.SendsMail })
	n.reporters = append(n.reporters, s.Report)
	return s
}
