package ring

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// View is a set of machines with all their identifiers in order. It never
// changes once made. Its answers are exact near the identifiers of the peer
// that holds it, and the best guess elsewhere.
type View struct {
	perDonation int
	peers       []rpc.Peer // sorted by ID
	points      []point    // sorted by id
	// zones counts the machines' zones, up to Holders.
	zones int
}

// point is one identifier on the circle, and the machine that has it.
type point struct {
	id   keyspace.ID
	peer int32 // index into peers
}

// The two ways round the circle, as steps through View.points.
const (
	clockwise        = 1
	counterclockwise = -1
)

var directions = [...]int{counterclockwise, clockwise}

// Identifiers lists a peer's identifiers in rising order.
func Identifiers(p rpc.Peer, perDonation int) []keyspace.ID {
	ids := make([]keyspace.ID, p.Donation*perDonation)
	for i := range ids {
		ids[i] = keyspace.ID{Hi: splitMix(p.ID.Hi, i), Lo: splitMix(p.ID.Lo, i)}
	}
	slices.SortFunc(ids, keyspace.ID.Compare)
	return ids
}

// splitMix is output n of the SplitMix64 generator: uniform, and cheap enough
// that identifiers are computed rather than sent.
func splitMix(seed uint64, n int) uint64 {
	z := seed + uint64(n+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func byID(a, b rpc.Peer) int { return a.ID.Compare(b.ID) }

func sameID(a, b rpc.Peer) bool { return a.ID == b.ID }

// distinct sorts a list by ID, in place, and keeps the first mention of each machine.
func distinct(peers []rpc.Peer) []rpc.Peer {
	slices.SortStableFunc(peers, byID)
	return slices.CompactFunc(peers, sameID)
}

// NewView makes the view of at least one peer.
func NewView(peers []rpc.Peer, perDonation int) *View {
	v := &View{perDonation: perDonation, peers: distinct(slices.Clone(peers))}
	count := 0
	for _, p := range v.peers {
		count += p.Donation * perDonation
	}
	v.points = make([]point, 0, count)
	for i, p := range v.peers {
		for _, id := range Identifiers(p, perDonation) {
			v.points = append(v.points, point{id: id, peer: int32(i)})
		}
	}
	slices.SortFunc(v.points, func(a, b point) int { return a.id.Compare(b.id) })
	v.zones = countZones(v.peers)
	return v
}

// with adds a machine that is not in the view, merging rather than sorting.
func (v *View) with(p rpc.Peer) *View {
	at, found := slices.BinarySearchFunc(v.peers, p, byID)
	env.Assert(!found, "a view holds a machine once")
	ids := Identifiers(p, v.perDonation)
	next := &View{
		perDonation: v.perDonation,
		peers:       slices.Concat(v.peers[:at], []rpc.Peer{p}, v.peers[at:]),
		points:      make([]point, 0, len(v.points)+len(ids)),
	}
	for _, old := range v.points {
		for len(ids) > 0 && ids[0].Compare(old.id) < 0 {
			next.points = append(next.points, point{id: ids[0], peer: int32(at)})
			ids = ids[1:]
		}
		// The machines after the new one have moved up by one place.
		if int(old.peer) >= at {
			old.peer++
		}
		next.points = append(next.points, old)
	}
	for _, id := range ids {
		next.points = append(next.points, point{id: id, peer: int32(at)})
	}
	next.zones = countZones(next.peers)
	return next
}

// filter keeps the machines for which keep is true.
func (v *View) filter(keep func(rpc.Peer) bool) *View {
	next := &View{perDonation: v.perDonation, points: make([]point, 0, len(v.points))}
	// Where each machine is in next.peers, or -1 if it is dropped.
	newIndex := make([]int32, len(v.peers))
	for i, p := range v.peers {
		newIndex[i] = -1
		if keep(p) {
			newIndex[i] = int32(len(next.peers))
			next.peers = append(next.peers, p)
		}
	}
	for _, p := range v.points {
		if newIndex[p.peer] >= 0 {
			next.points = append(next.points, point{id: p.id, peer: newIndex[p.peer]})
		}
	}
	next.zones = countZones(next.peers)
	return next
}

func (v *View) without(id keyspace.ID) *View {
	return v.filter(func(p rpc.Peer) bool { return p.ID != id })
}

// Peers lists the machines by ID. The caller must not change the list.
func (v *View) Peers() []rpc.Peer { return v.peers }

// Peer finds a machine by its ID.
func (v *View) Peer(id keyspace.ID) (rpc.Peer, bool) {
	i, found := slices.BinarySearchFunc(v.peers, rpc.Peer{ID: id}, byID)
	if !found {
		return rpc.Peer{}, false
	}
	return v.peers[i], true
}

// step is the point next to point i, round the circle.
func (v *View) step(i, direction int) int { return (i + direction + len(v.points)) % len(v.points) }

// successor is the first point at or after key.
func (v *View) successor(key keyspace.ID) int {
	i, _ := slices.BinarySearchFunc(v.points, key, func(p point, key keyspace.ID) int { return p.id.Compare(key) })
	return i % len(v.points)
}

// closest is the point nearest to key on either side, the paper's strict match.
// A tie goes counterclockwise.
func (v *View) closest(key keyspace.ID) int {
	after := v.successor(key)
	before := v.step(after, counterclockwise)
	toAfter := v.points[after].id.Sub(key)
	toBefore := key.Sub(v.points[before].id)
	if toAfter.Compare(toBefore) < 0 {
		return after
	}
	return before
}

// Owner is the machine with the identifier closest to key.
func (v *View) Owner(key keyspace.ID) rpc.Peer { return v.peers[v.points[v.closest(key)].peer] }

// side walks away from a point and returns the first point of each of the next
// n other machines.
func (v *View) side(from, direction, n int) []point {
	n = min(n, len(v.peers)-1)
	found := make([]point, 0, n)
	i := from
	for len(found) < n {
		i = v.step(i, direction)
		p := v.points[i]
		seen := slices.ContainsFunc(found, func(f point) bool { return f.peer == p.peer })
		if p.peer != v.points[from].peer && !seen {
			found = append(found, p)
		}
	}
	return found
}

// around lists a point's machine and then those of its two sides, taking the
// sides in turn, each machine once.
func (v *View) around(i int, left, right []point) []rpc.Peer {
	list := make([]rpc.Peer, 0, 1+len(left)+len(right))
	list = append(list, v.peers[v.points[i].peer])
	for k := range max(len(left), len(right)) {
		for _, side := range [...][]point{left, right} {
			if k < len(side) && !slices.Contains(list, v.peers[side[k].peer]) {
				list = append(list, v.peers[side[k].peer])
			}
		}
	}
	return list
}

// adjacent lists a point's machine and the next other one on each side.
func (v *View) adjacent(i int) []rpc.Peer {
	return v.around(i, v.side(i, counterclockwise, 1), v.side(i, clockwise, 1))
}

func (v *View) neighbours(i int) []rpc.Peer {
	list := v.around(i, v.listSide(i, counterclockwise), v.listSide(i, clockwise))
	v.putHoldersFirst(list)
	return list
}

// Neighbours is the neighbour list of the identifier that owns key: the owner,
// the other holders, then the remaining machines on either side, nearest first.
func (v *View) Neighbours(key keyspace.ID) []rpc.Peer { return v.neighbours(v.closest(key)) }

// Stretch is the arc that one identifier owns.
type Stretch struct {
	keyspace.Arc
	// Neighbours is as View.Neighbours gives it for any key on the arc.
	Neighbours []rpc.Peer
}

// stretch reaches halfway to the identifiers on both sides of point i. As in
// closest, a key exactly halfway belongs to the counterclockwise one.
func (v *View) stretch(i int) Stretch {
	id := v.points[i].id
	before := v.points[v.step(i, counterclockwise)].id
	after := v.points[v.step(i, clockwise)].id
	arc := keyspace.Arc{
		First: midpoint(before, id).Add(keyspace.ID{Lo: 1}),
		Last:  midpoint(id, after),
	}
	return Stretch{Arc: arc, Neighbours: v.neighbours(i)}
}

// midpoint is halfway along the clockwise way from one identifier to another.
func midpoint(from, to keyspace.ID) keyspace.ID { return from.Add(to.Sub(from).Half()) }

// Stretches lists what one machine owns, which is nothing if it is not in the view.
func (v *View) Stretches(id keyspace.ID) []Stretch {
	p, ok := v.Peer(id)
	if !ok {
		return nil
	}
	var list []Stretch
	for _, id := range Identifiers(p, v.perDonation) {
		list = append(list, v.stretch(v.successor(id)))
	}
	return list
}

// StretchAt is the stretch that contains key.
func (v *View) StretchAt(key keyspace.ID) Stretch { return v.stretch(v.closest(key)) }

// Share is the part of the circle that one machine owns.
func (v *View) Share(id keyspace.ID) float64 {
	share := 0.0
	for _, s := range v.Stretches(id) {
		share += s.Fraction()
	}
	return share
}
