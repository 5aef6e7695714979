// Package inbox keeps notifications, read marks and the state of deliveries.
//
// # Records
//
// All that one inbox holds lies at one position of the ring, in seven kinds of
// replicated record:
//
//   - A note is a stored notification. It is named by the notification's id and
//     only ever inserted, so an inbox holds an id once.
//   - A delivery is the progress of one note towards one of its targets. It is
//     written in the same commit as its note.
//   - A tally counts what one peer has removed from the inbox.
//   - A gap is one tombstone for a whole run of removed notes, so that a full
//     inbox does not grow by a tombstone for each.
//   - A suspension holds back the deliveries to a target that is gone (suspend.go).
//   - A failure is a subscription's last at one target, until a delivery succeeds
//     (trouble.go).
//   - The label says whose inbox it is, so that its size can be charged (size.go).
//
// # The owner
//
// The peer that owns the position builds an index from those records, answers
// readers and attempts the pending deliveries. Nothing is handed over when that
// peer dies: the next owner builds the same index, and at worst sends again what
// was under way. Readers pull pages, so the owner keeps no queue for them.
//
// # A notification's path
//
//  1. A protocol calls Append on any peer, which sends the notification to the
//     owner (append.go).
//  2. The owner commits the note and its deliveries, and logs "notification
//     stored" (store.go). If the subscription names no target, the user's named
//     targets say which are the defaults (defaults.go, lookup.go).
//  3. Package replica reports the new records. That updates the index and wakes
//     waiting readers (index.go, await.go), and puts each delivery into the lane of
//     its target (lane.go). The lane's plan resolves a name, and holds deliveries
//     back for quiet hours, a digest or a suspension (plan.go, review.go). The rest
//     are queued with package dispatch, which sets the pace for each URL.
//  4. When its turn comes, the delivery is attempted (deliver.go), perhaps in one
//     message with others (fold.go), and the result is committed (result.go). The
//     owner logs "notification delivered" or "delivery failed". A delivery that is
//     still pending returns to step 3. One that has failed for good gives a
//     notification of its own (notice.go).
//  5. The note is removed when it is old or the inbox is full (retain.go), or when
//     its user clears the inbox (clear.go).
//
// # When the owner cannot reach a target
//
// Peers differ in what their guards allow and in which networks let them in. So
// within step 4 the owner may have other peers send the message (failover.go), with
// a SendRequest (delegate.go), and remembers who got through (route.go). The
// records, the schedule and the pace stay with the owner. For mail it searches the
// whole ring for peers with a relay, and all owners ask the same one first (relay.go).
//
// # Released peers
//
// A delivery that is held back is simply pending, so a released peer that comes to
// own the inbox sends it. It fails one whose target is a name, and the next upgraded
// owner starts that again. It copies the other kinds of record without reading them.
package inbox
