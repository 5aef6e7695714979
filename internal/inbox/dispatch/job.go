package dispatch

import (
	"cmp"

	"github.com/peercq/peercq/internal/env/keyspace"
)

// Job is one pending delivery. Times are Unix microseconds.
type Job struct {
	// Due is the earliest time for its next attempt.
	Due int64
	// Arrival is its note's. Of the jobs that are due, the first to have arrived
	// goes first.
	Arrival int64
	// Inbox, Note and Slot name the delivery's record.
	Inbox keyspace.ID
	Note  keyspace.ID
	Slot  uint8
}

func byArrival(a, b Job) bool {
	if a.Arrival != b.Arrival {
		return a.Arrival < b.Arrival
	}
	return cmp.Or(a.Inbox.Compare(b.Inbox), a.Note.Compare(b.Note), cmp.Compare(a.Slot, b.Slot)) < 0
}

func byDue(a, b Job) bool {
	if a.Due != b.Due {
		return a.Due < b.Due
	}
	return byArrival(a, b)
}

// Outcome is what an attempt showed of its target.
type Outcome int

// The outcomes.
const (
	// Skipped means that nothing was sent.
	Skipped Outcome = iota
	// Answered means that the target accepted the job, or refused it for good.
	Answered
	// Failed means that it may take the job later.
	Failed
)
