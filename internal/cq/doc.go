// Package cq runs continual queries (PeerCQ, section 3).
//
// Three peers take part in a query, and one machine may be all three.
//
// Any peer takes a user's request, and keeps definitions in the catalogue, which
// places a copy at the query's identifier (client.go, apply.go).
//
// The owner of that identifier keeps the query's state beside it (owner.go). It
// picks an executor from its neighbour list by relaxed matching (place.go), and
// leases the query to it (lease.go). Each observation goes through the state
// machine of package check, whose new state, history and notifications are one
// write (observe.go). Notifications are passed on from that write (forward.go).
// All of an owner's memory derives from its records, so a restart, a takeover
// and a merge are the same thing to it.
//
// The executor fetches and extracts, once for all queries with the same request
// (executor.go, round.go). It remembers only the digest of the observation that
// the owner has said would change nothing, and is silent while it sees that.
// It stores nothing, so losing it loses nothing.
//
//	Bid       asks a neighbour for its load, cache and distance to some sources
//	Lease     grants and revokes queries, and renews all of one owner's
//	Observe   reports a check that may be news; a stale epoch is refused
//	Progress  asks an executor when it last checked
//	Command   describes, pauses, resumes or checks a query at its owner
//	History   reads what a query has seen
package cq
