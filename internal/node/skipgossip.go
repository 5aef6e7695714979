package node

import "github.com/peercq/peercq/internal/skipgossip"

func (n *Node) newFilters(cfg skipgossip.Config) *skipgossip.Service {
	s := skipgossip.New(n.Endpoint, n.Ring, n.Records, n.Catalog, n.Inbox, cfg)
	s.ChargeTo(n.Usage)
	n.reporters = append(n.reporters, s.Report)
	return s
}
