package roster

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
)

// holderCount is how many machines hold a record.
const holderCount = 3

// member is a machine, and the stamp at which it was seen in the ring.
type member struct {
	rpc.Peer
	stamp uint64
}

func byID(a, b member) int { return a.ID.Compare(b.ID) }

// samePlace reports whether two mentions of a machine give it the same keys.
func samePlace(a, b member) bool {
	a.Address = b.Address
	a.Incarnation = b.Incarnation
	return a.Peer == b.Peer
}

// roster is one membership of the ring. It never changes once made.
type roster struct {
	members []member // by ID
	// settled is the stamp of the census that found all records on these holders, or zero.
	settled     uint64
	perDonation int
	// view is made at its first use, which in a healthy ring never comes.
	view *ring.View
}

// newRoster keeps the first mention of each machine.
func newRoster(members []member, settled uint64, perDonation int) *roster {
	slices.SortStableFunc(members, byID)
	members = slices.CompactFunc(members, func(a, b member) bool { return a.ID == b.ID })
	return &roster{members: members, settled: settled, perDonation: perDonation}
}

func stamped(peers []rpc.Peer, stamp uint64) []member {
	members := make([]member, len(peers))
	for i, p := range peers {
		members[i] = member{p, stamp}
	}
	return members
}

// find may be called on nil.
func (r *roster) find(id keyspace.ID) (member, bool) {
	if r == nil {
		return member{}, false
	}
	i, found := slices.BinarySearchFunc(r.members, id, func(m member, id keyspace.ID) int { return m.ID.Compare(id) })
	if !found {
		return member{}, false
	}
	return r.members[i], true
}

// includes reports whether all of some machines have their places in the roster,
// which may be nil.
func (r *roster) includes(members []member) bool {
	for _, m := range members {
		own, found := r.find(m.ID)
		if !found || !samePlace(own, m) {
			return false
		}
	}
	return true
}

// join gives the later of everything in two rosters of the same machines.
func (r *roster) join(other *roster) *roster {
	joined := *r
	joined.settled = max(r.settled, other.settled)
	joined.members = slices.Clone(r.members)
	for i, theirs := range other.members {
		ours := r.members[i]
		if theirs.stamp > ours.stamp || theirs.stamp == ours.stamp && theirs.Address > ours.Address {
			joined.members[i] = theirs
		}
	}
	return &joined
}

// latestStamp is when the last of its members was seen.
func (r *roster) latestStamp() uint64 {
	var latest uint64
	for _, m := range r.members {
		latest = max(latest, m.stamp)
	}
	return latest
}

func (r *roster) ring() *ring.View {
	if r.view == nil {
		peers := make([]rpc.Peer, len(r.members))
		for i, m := range r.members {
			peers[i] = m.Peer
		}
		r.view = ring.NewView(peers, r.perDonation)
	}
	return r.view
}

// holdersAmong picks the holders from a neighbour list.
func (r *roster) holdersAmong(neighbours []rpc.Peer) []member {
	holders := make([]member, min(holderCount, len(neighbours)))
	for i := range holders {
		holders[i], _ = r.find(neighbours[i].ID)
	}
	return holders
}

// enoughToHold reports whether the machines that pass a test could be all the
// holders of a key. It spares looking at the keys.
func (r *roster) enoughToHold(test func(member) bool) bool {
	count := 0
	for _, m := range r.members {
		if test(m) {
			count++
		}
	}
	return count >= min(holderCount, len(r.members))
}

func all(members []member, test func(member) bool) bool {
	return !slices.ContainsFunc(members, func(m member) bool { return !test(m) })
}

// heldOnlyBy visits the stretches whose holders all pass a test, until visit returns false.
func (r *roster) heldOnlyBy(test func(member) bool, visit func(arc keyspace.Arc, holders []member) bool) {
	if !r.enoughToHold(test) {
		return
	}
	for _, owner := range r.members {
		if !test(owner) {
			continue
		}
		for _, stretch := range r.ring().Stretches(owner.ID) {
			holders := r.holdersAmong(stretch.Neighbours)
			if all(holders, test) && !visit(stretch.Arc, holders) {
				return
			}
		}
	}
}

// anyHeldOnlyBy reports whether there is such a stretch.
func (r *roster) anyHeldOnlyBy(test func(member) bool) bool {
	if all(r.members, test) {
		return true
	}
	found := false
	r.heldOnlyBy(test, func(keyspace.Arc, []member) bool {
		found = true
		return false
	})
	return found
}
