// Package released reads text, numbers, offers and feeds exactly as the first
// release does: these are the rules numbered 1.
//
// They are kept for two purposes. What such a peer has stored can be compared only
// with what the same rules make of the source today. And in a ring that is being
// upgraded, such a peer may own a query that a newer one executes.
//
// So nothing here may be improved, and it shares no rule with the packages that
// are. Its faults are part of its contract.
package released
