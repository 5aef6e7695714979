// Package phase names the states of a query as users see them. It stands apart
// so that clients can use the names without linking the protocol.
package phase

import "slices"

// Phase is the state in a listing.
type Phase uint8

const (
	// Pending has had no good check yet.
	Pending Phase = iota
	// Active is being checked.
	Active
	// Failing has failed so often in a row that its user has been told.
	Failing
	// Paused is not checked until it is resumed.
	Paused
	// Stopped has met a stop condition.
	Stopped
	// Unknown is a query whose peers do not answer. It is never stored.
	Unknown
)

var names = [...]string{"pending", "active", "failing", "paused", "stopped", "unknown"}

func (p Phase) String() string { return names[p] }

// Stored lists the phases that follow from a query's records.
var Stored = []Phase{Pending, Active, Failing, Paused, Stopped}

// Names lists all that a listing may say.
func Names() []string { return slices.Clone(names[:]) }

// Runs reports whether a query in this phase is to be checked.
func (p Phase) Runs() bool { return p != Paused && p != Stopped }
