// Package lbm finds names by their attributes. It is sections II to IV of Gao
// and Steenkiste, "Design and Evaluation of a Distributed Scalable Content
// Discovery System".
//
// Each pair has a matrix of cells, at positions hashed from it. A column holds a
// share of the names that have the pair, and its rows are copies. A peer plays
// four parts:
//
//	entry      takes clients' requests, and retries until a matrix accepts them
//	registrar  owns a shard of the replicated registrations, and fills the matrices
//	holder     keeps cells in memory, and asks for growth when it is overloaded
//	head       sits with a matrix's first cell, and changes it one step at a time
//
// A 1 × 1 matrix is implicit: it has no head state, no timer and no upkeep.
//
//	Register          entry to registrar
//	Store, Query      to cells, naming the layout that the sender believes in
//	Measure           asks a head, or probes a cell, for the layout
//	Report            cell to head: its place, its load, and a request for a lease
//	Invite, Command   head to cell: hold this place; freeze, switch, open
//	Transfer          cell to cell, during a change
//	Fetch             holder to every registrar, to refill what it has gained
//
// A locate is complete or says that it is not, because a cell answers only if
//
//   - the request names its own layout or the one that it is frozen for, and no
//     cell takes registrations by a new layout until all have given up the old;
//   - it has heard from every registrar since it began to take registrations;
//   - nobody else can have taken them: it holds a lease from its head, or is the
//     head, and has waited out the leases of any head before it.
//
// The caller runs everything on the peer's loop.
package lbm
