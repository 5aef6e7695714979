// Package replica keeps versioned records on three machines around their key.
//
// The owner of a position coordinates its writes. It applies a batch, pushes it
// to the nearest other machine on each side, and acknowledges once its own disk
// and one of theirs have it. Whoever takes over from a dead owner is therefore
// a holder already, or a neighbour of one.
//
// Copies merge by Version, so pushing a record twice, late or out of order is
// harmless. A deletion is a record too, and only a later generation beats it.
//
// An owner is current for a position once it has compared that position with
// every neighbour since it gained it or was last apart from them. Until then it
// does not act on it, and a request for it moves it to the front of the
// comparison. The same comparison repairs the holders.
//
//	Write, Read  reach an owner from anywhere
//	Push         carries an owner's writes to a holder
//	Reconcile    compares digests, then items, of what an owner owns; without
//	             ranges, asks what is left to copy (standing.go)
//	Handoff      returns what a peer no longer holds; it then drops its copy
//	CallCensus   asks one peer to find out whether all repairs are done
//	Muster       is that peer's question to each, and ShareLedger its result
//	Prune        passes removals to a peer that stands aside (room.go)
//	Export       reads a page for a backup; a restore sends it as a Handoff
//
// An owner may be current and still lack records, if all their holders went before
// repair. Lost says so, by the ledger of package roster (lost.go, census.go).
//
// The path of a write is in commit.go, replicate.go and push.go; that of a
// takeover in ownership.go, compare.go and watch.go.
//
// A protocol on top handles its requests with Serve, writes with Begin, and
// derives its memory from Watch. It then survives restarts, takeovers and
// merges with no code of its own for them.
package replica
