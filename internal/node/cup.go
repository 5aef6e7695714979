package node

import "github.com/peercq/peercq/internal/cup"

func (n *Node) newIndex(cfg cup.Config) *cup.Service {
	s := cup.New(n.Endpoint, cfg)
	s.OpenDirectory(n.Records)
	n.Ring.OnChange(s.Reroute)
	s.Directory.ChargeTo(n.Usage)
	n.reporters = append(n.reporters, s.Report)
	return s
}
