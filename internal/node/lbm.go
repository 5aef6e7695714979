package node

import (
	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/lbm"
)

func (n *Node) newContent(cfg lbm.Config) *lbm.Service {
	s := lbm.New(n.Endpoint, n.Ring, n.Records, matrixSizes{n.Index}, cfg)
	n.Index.Serve(matrixSpace, func(key cup.Key, done func([]cup.Entry, error)) {
		done([]cup.Entry{{Value: s.SizeAt(key.Position)}}, nil)
	})
	s.ChargeTo(n.Usage)
	n.reporters = append(n.reporters, s.Report)
	return s
}

const matrixSpace = "matrix"

// matrixSizes carries each matrix's size through CUP, as the one entry of a key
// whose authority is the matrix's head.
type matrixSizes struct{ cache *cup.Service }

func (m matrixSizes) Get(head keyspace.ID, done func(string, error)) {
	m.cache.Get(cup.Key{Position: head, Space: matrixSpace}, func(found cup.Result, err error) {
		if len(found.Entries) == 0 {
			done("", err)
			return
		}
		done(found.Entries[0].Value, nil)
	})
}

func (m matrixSizes) Changed(head keyspace.ID) {
	m.cache.Changed(cup.Key{Position: head, Space: matrixSpace})
}
