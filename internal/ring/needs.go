package ring

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// window is the arc that an identifier's neighbour list spans. The view must
// hold the identifier.
func (v *View) window(id keyspace.ID) keyspace.Arc {
	whole := keyspace.Arc{Last: keyspace.Max}
	if len(v.peers) <= reach {
		return whole
	}
	i := v.successor(id)
	left := v.listSide(i, counterclockwise)
	right := v.listSide(i, clockwise)
	first := left[len(left)-1].id
	last := right[len(right)-1].id
	if id.Sub(first).Compare(last.Sub(first)) > 0 {
		// The two sides have passed each other on the far side of the circle.
		return whole
	}
	return keyspace.Arc{First: first, Last: last}
}

// fingers lists the arcs at distances 2^k to 2^(k+1) on both sides of an
// identifier, down to its neighbour list. Any identifier on such an arc serves
// as the finger: a hop to it at least halves the way to every key there.
func (v *View) fingers(id keyspace.ID) []keyspace.Arc {
	var arcs []keyspace.Arc
	window := v.window(id)
	for k := keyspace.Bits - 2; k >= 0; k-- {
		near := keyspace.Pow2(k)
		far := keyspace.Pow2(k + 1)
		// An arc that lies within the neighbour list needs no finger.
		neededClockwise := far.Compare(window.Last.Sub(id)) > 0
		neededCounterclockwise := far.Compare(id.Sub(window.First)) > 0
		if !neededClockwise && !neededCounterclockwise {
			break
		}
		if neededClockwise {
			arcs = append(arcs, keyspace.Arc{First: id.Add(near), Last: id.Add(far)})
		}
		if neededCounterclockwise {
			arcs = append(arcs, keyspace.Arc{First: id.Sub(far), Last: id.Sub(near)})
		}
	}
	return arcs
}

// gaps lists an identifier's finger arcs on which the view has nobody.
func (v *View) gaps(id keyspace.ID) []keyspace.Arc {
	return slices.DeleteFunc(v.fingers(id), func(arc keyspace.Arc) bool {
		return arc.Contains(v.points[v.successor(arc.First)].id)
	})
}

// needed picks the machines that self must know: its neighbours, a finger for
// each arc that they leave empty, and spares up to the size of a small ring.
func (v *View) needed(self rpc.Peer) []rpc.Peer {
	ids := Identifiers(self, v.perDonation)
	// The machines picked so far, as indices into v.peers.
	kept := map[int32]bool{}
	for _, id := range ids {
		i := v.successor(id)
		kept[v.points[i].peer] = true
		for _, direction := range directions {
			for _, p := range v.listSide(i, direction) {
				kept[p.peer] = true
			}
		}
	}
	for _, id := range ids {
		for _, arc := range v.fingers(id) {
			finger, ok := v.finger(arc, kept)
			if ok {
				kept[finger] = true
			}
		}
	}
	for i := 0; i < len(v.peers) && len(kept) < SmallRing; i++ {
		kept[int32(i)] = true
	}
	peers := make([]rpc.Peer, 0, len(kept))
	for i := range kept {
		peers = append(peers, v.peers[i])
	}
	// This also sorts them, so the order of the map does not show.
	return distinct(peers)
}

// finger picks a machine on arc, preferably one that is kept anyway.
func (v *View) finger(arc keyspace.Arc, kept map[int32]bool) (int32, bool) {
	first := v.successor(arc.First)
	for n := range len(v.points) {
		p := v.points[(first+n)%len(v.points)]
		if !arc.Contains(p.id) {
			break
		}
		if kept[p.peer] {
			return p.peer, true
		}
	}
	return v.points[first].peer, arc.Contains(v.points[first].id)
}

// touches reports whether one of the sorted identifiers lies on arc.
func touches(ids []keyspace.ID, arc keyspace.Arc) bool {
	i, _ := slices.BinarySearchFunc(ids, arc.First, keyspace.ID.Compare)
	return arc.Contains(ids[i%len(ids)])
}

// needs says where on the circle a peer would take in another machine. It is
// worked out on demand, and reset when the view changes.
type needs struct {
	// windows holds the arc of each identifier's neighbour list, in the order of
	// Ring.ids. Any machine on one belongs in that list.
	windows []keyspace.Arc
	// gaps holds the arcs that lack a finger.
	gaps []keyspace.Arc
}

func (r *Ring) windows() []keyspace.Arc {
	if r.needs.windows == nil {
		for _, id := range r.ids {
			r.needs.windows = append(r.needs.windows, r.view.window(id))
		}
	}
	return r.needs.windows
}

func (r *Ring) gaps() []keyspace.Arc {
	if r.needs.gaps == nil {
		// Empty but not nil, so that a view without gaps is examined only once.
		r.needs.gaps = []keyspace.Arc{}
		for _, id := range r.ids {
			r.needs.gaps = append(r.needs.gaps, r.view.gaps(id)...)
		}
	}
	return r.needs.gaps
}

// small reports whether the view has room for the whole ring.
func (r *Ring) small() bool { return len(r.view.peers) < SmallRing }

// adjoining lists the local identifiers in whose neighbour lists p belongs.
func (r *Ring) adjoining(p rpc.Peer) []keyspace.ID {
	var list []keyspace.ID
	ids := Identifiers(p, r.cfg.IdentifiersPerDonation)
	for i, window := range r.windows() {
		if touches(ids, window) {
			list = append(list, r.ids[i])
		}
	}
	return list
}

// wants reports whether p belongs in the view and is not there yet: as a later
// incarnation of a known machine, as a neighbour, or as a missing finger.
func (r *Ring) wants(p rpc.Peer) bool {
	known, ok := r.view.Peer(p.ID)
	if ok {
		return p.ID != r.self.ID && p.Incarnation > known.Incarnation
	}
	if r.small() {
		return true
	}
	ids := Identifiers(p, r.cfg.IdentifiersPerDonation)
	fills := func(arc keyspace.Arc) bool { return touches(ids, arc) }
	return slices.ContainsFunc(r.windows(), fills) || slices.ContainsFunc(r.gaps(), fills)
}

// Adjoins reports whether p belongs in one of this peer's neighbour lists, whether or
// not it is there.
func (r *Ring) Adjoins(p rpc.Peer) bool { return len(r.adjoining(p)) > 0 }
