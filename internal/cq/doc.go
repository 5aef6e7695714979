// Package cq runs continual queries (PeerCQ, section 3).
//
// # Roles
//
// Each role is a package, and every peer plays all four.
//
//	client    any peer: takes a user's request, and finds the query's owner
//	owner     the peer of the query's identifier: keeps its state, picks its executor
//	executor  a neighbour of the owner: checks on schedule, and stores nothing
//	outgoing  beside the owner: passes notifications on
//
// They share check (what an observation means), placement (who should execute),
// hosts (what a bid says of a host), schedule (when), spec (what the user wrote)
// and record (what is stored). All checking goes through package source, by way of
// delegate, which has other peers try when this one cannot reach the source. Package
// directory finds the peers that fit a query's tags and kind of source, and witness has
// several of them agree before a change counts.
//
// # From apply to delivery
//
// With --log-level debug, the peers log each step under the message on the left.
// The keys query, lease and notification lead from one line to the next.
//
//	applying query          client.Apply writes the definition to the catalogue,
//	                        which places a copy at the query's identifier.
//	query state             The owner hears of the copy, reads it, and asks its
//	                        neighbours for bids (owner/watch.go, owner/place.go).
//	query leased            The best bidder gets a lease (owner/session.go).
//	reporting check         It fetches when the query is due (executor/round.go), and
//	                        reports unless the owner has called the result settled.
//	query fired             The owner runs the conditions (owner/observe.go). The new
//	                        state, its history and its notifications are one write.
//	passing notification    Once that is on two disks, it goes to the inbox
//	to inbox                (outgoing/attempt.go).
//	notification stored     The inbox's owner takes each id once,
//	notification delivered  and sends it to the query's targets.
//
// A check that finds nothing new logs, sends and writes nothing.
//
// # States
//
// At its owner a query is in one of these states. Owner.transition alone changes
// it, after asserting that the step is in this table. "Running" is pending,
// active or failing, and "current" is any state but absent and loading.
//
//	State    Means                               Event       Leads to
//	absent   not owned here                      gained      loading
//	loading  its records are yet to be read      loaded      any current state
//	placing  waits for an executor               leased      running
//	                                             checked     placing, stopped
//	pending  leased; no good check yet           checked     running, stopped
//	active   leased                              checked     active, failing, stopped
//	failing  leased; its user has been told      checked     active, failing, stopped
//	running                                      lease lost  placing
//	paused   not checked until resumed           checked     paused, stopped
//	stopped  has met a stop condition
//	any but stopped                              commanded   placing, running, paused
//	any                                          changed     loading
//	any                                          dropped     absent
//
// A query that is loading takes no observation, which could be older than its
// records. Users see neither loading nor placing, but the phase that the records
// give. The files in testdata show the table at work.
//
// # Rules of reading
//
// A release may read the same page better, and so differently. A state names the
// rules that read it (source.NewestRules), and no text is compared across rules.
//
//   - An executor reads as its owner asks. An owner of the first release does not
//     ask, and gets the released rules. So does any peer that the check is passed to.
//   - An upgraded owner leases to upgraded executors alone (owner/rules.go).
//   - Its first check is read both ways. The released reading decides whether the
//     source has changed, and the new one becomes the baseline (check/reread.go).
//   - While a released peer may yet take the query over, all news is read both ways,
//     and the stored state has a baseline for each (check/stored.go).
//
// # Merges
//
// A query that is saved while its records are out of reach starts afresh beside
// them, as a twin. When the two meet they become one again:
//
//   - The catalogue keeps the elder's identity, with the later spec (client/entry.go).
//   - The elder's state and history win by their versions (owner/merge.go), and
//     continue under whichever definition stands (check/twin.go).
//   - A state that begins in a lost stretch is provisional. It does not tell a
//     condition that holds from the start until the loss is over, and hands the
//     baseline of the last change that it has told to the elder.
//   - Sequence numbers, from which ids derive, go on above the highest of any copy.
//
// # Messages
//
//	Command   client to owner: describes, pauses, resumes or checks a query
//	History   client to owner: reads what a query has seen
//	Bid       owner to neighbour: its load, cache, tags, kinds of source, and its distance
//	          to some hosts or its failure to reach them
//	Lease     owner to executor: grants and revokes queries, and renews all; the
//	          answer may ask for a group to be moved to a peer that reaches it
//	Progress  owner to executor: when a query was last checked, and if it is late
//	Check     any peer to another: makes one check that the sender could not, or as a witness
//	Observe   executor to owner: a check that may be news; a stale epoch is refused
package cq
