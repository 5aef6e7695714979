package inbox

import (
	"github.com/peercq/peercq/internal/wire/inboxpb"
)

// Item is one notification on its way to an inbox.
type Item struct {
	To *inboxpb.Destination
	// ID comes from notification.ID.
	ID string
	// Name is that of the query, saved search or event filter that fired.
	Name string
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
