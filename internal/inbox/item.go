package inbox

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// The kinds of notification.
const (
	KindChange    = "change"
	KindFailing   = "failing"
	KindRecovered = "recovered"
	KindStopped   = "stopped"
	KindDocument  = "document"
	KindEvent     = "event"
	KindTest      = "test"
)

// Item is one notification on its way to an inbox.
type Item struct {
	To *inboxpb.Destination
	// ID comes from the function ID, and Name is the subscription's.
	ID, Name string
	// Items that share the pointer, as the matches of one document should, share
	// the work of sending it.
	Content *Content
}

// Appender is what the protocols that notify need of a Service.
type Appender interface {
	// Append puts items into their inboxes, and runs done, never before it
	// returns, once all are acknowledged or one cannot be. Appending an id again
	// is harmless, so the cure for an error is to repeat the whole call.
	Append(items []Item, done func(error))
}

// ID derives a notification's id from the subscription that fired and from
// what made it fire, such as a document's id.
func ID(kind, user, name string, cause ...string) string {
	parts := append(make([]string, 0, 8), kind, user, name)
	return keyspace.Hash(append(parts, cause...)...).String()
}
