// Package lease holds the times on which an owner and its executors must agree.
// All are in beats.
package lease

const (
	// BidBeats is how long an owner waits for a bid.
	BidBeats = 2
	// RenewBeats is how often an owner renews each session.
	RenewBeats = 4
	// LapseRenewals is how many renewals an executor may miss before it lets a
	// session lapse. An owner gives an executor up after as long a silence.
	LapseRenewals = 4
	// TakeoverBeats is how long a takeover may last, and so how long a query may
	// have gone unchecked when it is leased anew.
	TakeoverBeats = 30
)
