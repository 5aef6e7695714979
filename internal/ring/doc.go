// Package ring keeps a peer's place on the identifier circle and routes keys
// to the numerically closest identifier (PeerCQ, sections 3.1, 3.3 and 3.4).
//
// All of a machine's identifiers follow from its ID and donation, so a peer
// tracks machines, not identifiers. Its View holds the machines next to its own
// identifiers (the neighbour lists) and one at each power-of-two distance from
// them (the fingers). A small ring fits in every view and routes in one hop.
//
// One rule keeps views sound: a peer believes only what it has seen itself.
// A machine enters a view by speaking to that peer, and leaves it by failing
// that peer's probes or saying goodbye. What others report only says whom to
// greet or probe next. Stale gossip can therefore neither revive the dead nor
// evict the living, and a split ring needs no special mending: one greeting
// across the gap leads to the next.
//
//	Enter, Find     ask a seed for entry peers, and a key's owner for its neighbours
//	Lease, Release  let one join or leave at a time hand over a stretch
//	Greet           admits the sender and swaps neighbour lists
//	Ping            probes, directly and then through third peers
//	Suspect         starts the same probes at the suspect's other neighbours
//	Goodbye         removes the sender at once
//	Twin            stops the later of two peers with one identity
//
// A peer passes through the phases in phase.go, and join.go lists the steps of
// a join.
//
// The caller runs everything on the peer's loop, calls Start once all handlers
// are registered, and calls Release when a hand-over is complete.
package ring
