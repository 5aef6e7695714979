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
	// Late would be active, but a check is overdue.
	Late
	// Unknown is a query whose owner or executor does not answer.
	Unknown
)

var names = [...]string{"pending", "active", "failing", "paused", "stopped", "late", "unknown"}

// LateHelp describes the metric to which both owners and executors contribute.
const LateHelp = "Continual queries with an overdue check."

func (p Phase) String() string { return names[p] }

// Stored lists the phases that follow from a query's records.
var Stored = []Phase{Pending, Active, Failing, Paused, Stopped}

// Names lists all that a listing may say.
func Names() []string { return slices.Clone(names[:]) }

// Runs reports whether a query in this phase is to be checked.
func (p Phase) Runs() bool { return p != Paused && p != Stopped }
