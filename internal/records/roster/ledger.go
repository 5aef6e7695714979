package roster

import (
	"cmp"
	"maps"
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

const (
	// maxRosters bounds a ledger's rosters. Beyond it, those that no census has
	// confirmed go first, and then the oldest.
	maxRosters = 64
	// maxFormer bounds the marks of machines that are in no roster any more.
	maxFormer = 1024
	// forGood is the highest stamp that peers accept.
	forGood = absurdStamp - 1
)

// marks has a stamp for each of some machines.
type marks map[keyspace.ID]uint64

func (m marks) covers(who member) bool { return m[who.ID] >= who.stamp }

func (m marks) raise(id keyspace.ID, stamp uint64) { m[id] = max(m[id], stamp) }

// Ledger is what one peer knows of who has held the records.
type Ledger struct {
	perDonation int
	// rosters are shared with other peers. No two have the same machines.
	rosters []*roster
	// open is the latest settled roster with all who have joined since, or nil if
	// nobody has. Every peer keeps its own, and shares it only if it shows a loss.
	open *roster
	// cleared says up to which stamp each machine's records have been passed on,
	// and forgotten up to which an admin has given them up.
	cleared, forgotten marks
	gaveUp             uint64
	// digest stands for all but open.
	digest uint64
}

// New makes an empty ledger, for a ring with so many identifiers per donation.
func New(perDonation int) *Ledger {
	l := &Ledger{perDonation: perDonation, cleared: marks{}, forgotten: marks{}}
	l.tidy()
	return l
}

// Digest is the same for two ledgers that have nothing to tell each other.
func (l *Ledger) Digest() uint64 { return l.digest }

// GaveUp is the stamp at which an admin last gave up a lost peer, or zero.
func (l *Ledger) GaveUp() uint64 { return l.gaveUp }

// LatestStamp is above or equal to every stamp of a roster.
func (l *Ledger) LatestStamp() uint64 {
	var latest uint64
	for _, r := range l.withOpen() {
		latest = max(latest, r.latestStamp())
	}
	return latest
}

func (l *Ledger) withOpen() []*roster {
	if l.open == nil {
		return l.rosters
	}
	return append(slices.Clip(l.rosters), l.open)
}

// latest is the roster of the last census, or nil.
func (l *Ledger) latest() *roster {
	if len(l.rosters) == 0 || l.rosters[len(l.rosters)-1].settled == 0 {
		return nil
	}
	return l.rosters[len(l.rosters)-1]
}

// Counted is how many machines the last census found.
func (l *Ledger) Counted() int {
	latest := l.latest()
	if latest == nil {
		return 0
	}
	return len(latest.members)
}

// Member reports whether a machine was in the ring at the last census, or has joined since.
func (l *Ledger) Member(id keyspace.ID) bool {
	_, counted := l.latest().find(id)
	_, joined := l.open.find(id)
	return counted || joined
}

// See takes the machines in this peer's view, which may be given records from now
// on. It reports whether the ledger has changed.
func (l *Ledger) See(view []rpc.Peer, present Presence, stamp uint64) (changed bool) {
	seen := stamped(view, stamp)
	var counted []member
	if latest := l.latest(); latest != nil {
		counted = latest.members
	}
	known := cmp.Or(l.open, l.latest())
	if l.open != nil && l.open.anyHeldOnlyBy(l.missing(present)) {
		// Newcomers would move the holders in it, and so hide the loss.
		before := l.digest
		l.add(l.open)
		l.tidy()
		changed = l.digest != before
	}
	isListed := func(m member) bool {
		_, found := known.find(m.ID)
		return found
	}
	if known.includes(seen) && all(counted, isListed) {
		return changed
	}
	if l.open != nil {
		seen = append(seen, l.open.members...)
	}
	l.open = newRoster(append(seen, counted...), 0, l.perDonation)
	return true
}

// Settle takes the result of a census: these are all the live machines, and each
// has passed its records on to their holders. The stamp must be above LatestStamp.
func (l *Ledger) Settle(live []rpc.Peer, stamp uint64) {
	settled := newRoster(stamped(live, stamp), stamp, l.perDonation)
	isLive := func(id keyspace.ID) bool {
		_, found := settled.find(id)
		return found
	}
	awaited := map[keyspace.ID]bool{}
	l.lostStretches(isLive, func(_ keyspace.Arc, holders []member) {
		for _, m := range holders {
			awaited[m.ID] = true
		}
	})
	for _, r := range l.withOpen() {
		for _, m := range r.members {
			if !awaited[m.ID] {
				l.cleared.raise(m.ID, m.stamp)
			}
		}
	}
	// The live ones are also cleared of rosters that this ledger has not heard of.
	for _, p := range live {
		l.cleared.raise(p.ID, stamp-1)
	}
	if l.open != nil {
		l.add(l.open)
		l.open = nil
	}
	l.add(settled)
	l.tidy()
}

// Bequeath notes that a machine has given all its records to their holders among the heirs.
// It is cleared also of later rosters, in which a peer that has slept may still list it.
func (l *Ledger) Bequeath(leaver keyspace.ID, heirs []rpc.Peer, stamp uint64) {
	members := stamped(heirs, stamp)
	l.cleared.raise(leaver, forGood)
	l.add(newRoster(members, 0, l.perDonation))
	l.tidy()
}

// Forget gives up machines. A lost stretch ends when all its holders are given up.
func (l *Ledger) Forget(ids []keyspace.ID, stamp uint64) {
	for _, r := range l.withOpen() {
		for _, m := range r.members {
			if slices.Contains(ids, m.ID) {
				l.forgotten.raise(m.ID, m.stamp)
			}
		}
	}
	l.gaveUp = max(l.gaveUp, stamp)
	l.tidy()
}

func (l *Ledger) add(r *roster) {
	i := slices.IndexFunc(l.rosters, func(known *roster) bool { return slices.EqualFunc(known.members, r.members, samePlace) })
	if i < 0 {
		l.rosters = append(l.rosters, r)
		return
	}
	l.rosters[i] = l.rosters[i].join(r)
}

// tidy ends every change. It drops what is no longer needed, and puts the rest
// in an order that is the same on all peers.
func (l *Ledger) tidy() {
	uncleared := func(m member) bool { return !l.cleared.covers(m) }
	l.rosters = slices.DeleteFunc(l.rosters, func(r *roster) bool { return !r.anyHeldOnlyBy(uncleared) })
	if l.open != nil && !l.open.anyHeldOnlyBy(uncleared) {
		l.open = nil
	}
	slices.SortFunc(l.rosters, func(a, b *roster) int {
		return cmp.Or(cmp.Compare(a.settled, b.settled), cmp.Compare(a.latestStamp(), b.latestStamp()), slices.CompareFunc(a.members, b.members, byID))
	})
	l.rosters = l.rosters[max(len(l.rosters)-maxRosters, 0):]
	maps.DeleteFunc(l.forgotten, func(id keyspace.ID, stamp uint64) bool { return l.cleared[id] >= stamp })
	l.dropFormer(l.cleared)
	l.dropFormer(l.forgotten)
	l.digest = l.computeDigest()
}

// dropFormer keeps the latest maxFormer of the marks that no roster needs. They
// are for the rosters that absent peers may bring back.
func (l *Ledger) dropFormer(m marks) {
	if len(m) <= maxFormer {
		return
	}
	former := slices.DeleteFunc(sortedIDs(m), func(id keyspace.ID) bool {
		return slices.ContainsFunc(l.rosters, func(r *roster) bool {
			_, found := r.find(id)
			return found
		})
	})
	slices.SortStableFunc(former, func(a, b keyspace.ID) int { return cmp.Compare(m[a], m[b]) })
	for _, id := range former[:max(len(former)-maxFormer, 0)] {
		delete(m, id)
	}
}

func sortedIDs(m marks) []keyspace.ID { return slices.SortedFunc(maps.Keys(m), keyspace.ID.Compare) }
