package node

import (
	"github.com/peercq/peercq/internal/cup"
	"github.com/peercq/peercq/internal/trie"
)

var splitsKey = cup.Key{Position: trie.DirectoryPosition, Space: "trie-splits"}

func (n *Node) newSearches(cfg trie.Config) *trie.Service {
	s := trie.New(trie.Parts{
		Endpoint: n.Endpoint, Ring: n.Ring, Records: n.Records, Catalog: n.Catalog,
		Inbox: n.Inbox, Directory: splitDirectory{n.Index},
	}, cfg)
	n.Index.Serve(splitsKey.Space, func(_ cup.Key, done func([]cup.Entry, error)) {
		var entries []cup.Entry
		for _, announcement := range s.Announcements() {
			entries = append(entries, cup.Entry{Value: announcement})
		}
		done(entries, nil)
	})
	s.ChargeTo(n.Usage)
	n.reporters = append(n.reporters, s.Report)
	return s
}

// splitDirectory carries the splits of hot words to publishers through CUP.
type splitDirectory struct{ index *cup.Service }

func (d splitDirectory) Changed() { d.index.Changed(splitsKey) }

func (d splitDirectory) Read(done func([]string, error)) {
	d.index.Get(splitsKey, func(result cup.Result, err error) {
		announcements := make([]string, len(result.Entries))
		for i, entry := range result.Entries {
			announcements[i] = entry.Value
		}
		done(announcements, err)
	})
}
