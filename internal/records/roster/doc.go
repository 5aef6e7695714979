// Package roster tells "out of reach" from "absent". It is pure: package replica
// feeds it, stores it and passes it between peers.
//
// A key's holders follow from the ring's membership, so a list of machines, a
// roster, says who held every key. A Ledger keeps the rosters under which records
// were written. A stretch of keys is lost when none of its holders in such a
// roster is within reach, and none has been cleared.
//
// A machine is cleared once what it held has been passed on. That takes a census
// which finds every live peer done with its repairs. The census adds the roster of
// those peers and clears them of all earlier ones. It also clears each absent
// machine that had no part in a lost stretch. A roster goes when every stretch of
// it has a cleared holder, so a healthy ring has one, and a ring that shrinks
// slowly loses nothing.
//
// Ledgers merge by taking all rosters and the higher of each stamp, so they may be
// exchanged twice, late or in any order. An absent machine is cleared only as of
// when it was last seen. So a peer that comes back from a long absence neither
// raises a loss that the ring has since repaired, nor hides one that it missed.
package roster
