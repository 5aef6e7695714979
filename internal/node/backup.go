package node

import (
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// A backup is no snapshot: it reads one position after another while the ring goes on.
// It stays sound by going round three times, each time for what follows from the last.
// A name comes before its records. A query comes before the inboxes, so a change that
// its saved state has seen is either still outgoing beside it, or in a saved inbox.
var backupPasses = [][]replica.Space{
	spacesOf(replica.CatalogSpaces),
	spacesOf(replica.QuerySpaces, replica.IndexSpaces, replica.ContentSpaces, replica.SearchSpaces, replica.FilterSpaces),
	spacesOf(replica.InboxSpaces, replica.AuthSpaces),
}

// spacesOf lists all the spaces of some protocols.
func spacesOf(families ...replica.Space) (spaces []replica.Space) {
	for _, family := range families {
		for space := family; space.Family() == family; space++ {
			spaces = append(spaces, space)
		}
	}
	return spaces
}

// Backup is the progress of one backup. It holds nothing, and may be left unfinished.
type Backup struct {
	n    *Node
	pass int
	from []byte
}

// BeginBackup fails unless every peer can give its part.
func (n *Node) BeginBackup(done func(*Backup, error)) {
	n.RequireUpgraded("a backup", func(err error) { done(&Backup{n: n}, err) })
}

// Finished reports whether Next has given everything.
func (b *Backup) Finished() bool { return b.pass == len(backupPasses) }

// Next reads the next records, which may be none.
func (b *Backup) Next(done func([]*replicapb.Entry, error)) {
	b.n.Records.Export(backupPasses[b.pass], b.from, func(page *replicapb.Exported, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		b.from = page.Next
		if b.from == nil {
			b.pass++
		}
		ofPeers := func(entry *replicapb.Entry) bool {
			key, _ := replica.DecodeKey(entry.Key)
			return isListing(key)
		}
		done(slices.DeleteFunc(page.Entries, ofPeers), nil)
	})
}

// isListing reports whether a record is a peer's listing, which means nothing in another ring.
func isListing(key replica.Key) bool {
	return key.Space.Family() == replica.ContentSpaces && strings.HasPrefix(key.Name, reserved)
}
