// Package cup keeps caches along lookup paths up to date. It is section II of
// Roussopoulos and Baker, "CUP: Controlled Update Propagation in Peer-to-Peer
// Networks".
//
// A key has a set of entries, which its authority reads from a Source. A query
// climbs towards the authority until it meets a fresh cache, and leaves an
// interest bit at each step. Changes flow back down those bits until a cache
// finds the key too unpopular and cuts off its supply.
//
//	Queries  the query channel: sent once, and repeated by the pending timer
//	Updates  the update channel: answers and changes, one batch at a time
//	Receipt  lets the next batch go
//
// Clear-bits ride on all three. Three things are added to the paper:
//
//   - Every answer has a lease, which the authority renews like a refresh. It
//     bounds staleness when updates are lost, and lets "no entries" be cached.
//   - Times travel in the receiver's clock, as it was last seen. That reading is
//     always behind, so neither skew nor delay can lengthen a lifetime.
//   - A cache that cuts off its supply drops its entries, since it would no
//     longer hear of their deletion.
//
// The caller runs everything on the peer's loop, calls Changed when a Source's
// entries change, and calls Reroute when next hops may have.
package cup
