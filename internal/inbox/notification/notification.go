// Package notification names the kinds of notification and derives their ids.
// It stands apart from package inbox so that clients can use it without linking
// the protocol.
package notification

import "github.com/peercq/peercq/internal/env/keyspace"

// The kinds of notification.
const (
	KindChange    = "change"
	KindFailing   = "failing"
	KindRecovered = "recovered"
	KindStopped   = "stopped"
	KindDocument  = "document"
	KindEvent     = "event"
	KindTest      = "test"
	// KindUndelivered tells that a target is not getting its notifications. Its
	// reason says which target, and why.
	KindUndelivered = "undelivered"
	// KindRefused tells that its user may store no more. Its reason says why.
	KindRefused = "refused"
	// KindDigest is several notifications in one message. No inbox holds one.
	KindDigest = "digest"
)

// ID derives a notification's id from the subscription that fired and from
// what made it fire, such as a document's id.
func ID(kind, user, name string, cause ...string) string {
	// A constant capacity keeps the usual few parts off the heap.
	parts := make([]string, 0, 8)
	parts = append(parts, kind, user, name)
	parts = append(parts, cause...)
	return keyspace.Hash(parts...).String()
}
