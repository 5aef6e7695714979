// Package skipgossip routes events to the filters that they match, through a
// skip list whose long links are built by gossip. It follows Guerraoui,
// Handurukande and Kermarrec, "GosSkip: a Gossip-based Structured Overlay
// Network for Efficient Content-based Filtering".
//
// An element of the list is a key (see package match) with the subscriptions
// kept under it. Its host is the ring's owner of the key's hash. The list is a
// circle through a head with the empty key, which exists without being made.
//
// Only level 0 matters for correctness. An element's link is a replicated
// record, and vouches for its gap: no acknowledged subscription lies between
// the element and the next. A search is complete when every candidate key of
// its event has been found or vouched against; if one cannot be, it fails.
// Gaps change hands so that one is never vouched for by two elements:
//
//	join   p stores "x is next, and is owed n"; x stores "n is next"
//	leave  x stores "leaving"; p stores "n is next"; x deletes its link
//
// Long links, and the addresses in all links, are hints kept in memory.
//
// Elements write each other letters, which travel in one batch for each peer:
//
//	Errand            looks for the gap before a key, to join, leave or audit
//	Grant             completes a join
//	Release, Dismiss  begin and complete a leave
//	Confirm           waits for a join, so that a subscription is acknowledged
//	Gossip, Nudge     build long links
//	Search            carries an event to a span of keys
//
// After a partition, audits zip two lists into one, and a RollCall finds what
// follows an element that is gone.
//
// A Proxy lends a gap's word to a peer nearer to the publisher of unwanted
// events, and Withdraw takes it back.
package skipgossip
