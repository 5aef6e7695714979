package roster

import (
	"slices"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
)

// Presence says whether a machine is within reach.
type Presence func(keyspace.ID) bool

// Loss describes lost keys. Its zero value says that there are none.
type Loss struct {
	// Peers held them, and are neither back nor forgotten. They are in the order of their IDs.
	Peers []rpc.Peer
	// Stamp is when the last of those was seen. It is the same on all peers, and
	// tells this loss from a later one.
	Stamp uint64
	// Stretches counts the lost stretches, and Share is their part of the circle.
	// LossAt leaves both out.
	Stretches int
	Share     float64
}

// missing makes the test for a holder that is gone, and has not passed its records on.
func (l *Ledger) missing(present Presence) func(member) bool {
	return func(m member) bool { return !present(m.ID) && !l.cleared.covers(m) }
}

// await adds the holders of one stretch to a loss, but for those that are forgotten.
func (l *Ledger) await(loss *Loss, holders []member) {
	for _, m := range holders {
		if l.forgotten.covers(m) {
			continue
		}
		loss.Stamp = max(loss.Stamp, m.stamp)
		i, listed := slices.BinarySearchFunc(loss.Peers, m.ID, func(p rpc.Peer, id keyspace.ID) int { return p.ID.Compare(id) })
		if !listed {
			loss.Peers = slices.Insert(loss.Peers, i, m.Peer)
		}
	}
}

// lostStretches visits those of every roster, so some may overlap.
func (l *Ledger) lostStretches(present Presence, visit func(arc keyspace.Arc, holders []member)) {
	for _, r := range l.withOpen() {
		r.heldOnlyBy(l.missing(present), func(arc keyspace.Arc, holders []member) bool {
			if !all(holders, l.forgotten.covers) {
				visit(arc, holders)
			}
			return true
		})
	}
}

// LossAt says whether one key is lost.
func (l *Ledger) LossAt(key keyspace.ID, present Presence) (loss Loss) {
	missing := l.missing(present)
	for _, r := range l.withOpen() {
		if !r.enoughToHold(missing) {
			continue
		}
		holders := r.holdersAmong(r.ring().Neighbours(key))
		if all(holders, missing) {
			l.await(&loss, holders)
		}
	}
	return loss
}

// Loss describes all lost keys.
func (l *Ledger) Loss(present Presence) (loss Loss) {
	var arcs []keyspace.Arc
	l.lostStretches(present, func(arc keyspace.Arc, holders []member) {
		l.await(&loss, holders)
		arcs = append(arcs, arc)
	})
	for _, arc := range unite(arcs) {
		loss.Stretches++
		loss.Share += arc.Fraction()
	}
	return loss
}

// unite joins the arcs that overlap or touch. One that passes zero stays cut there.
func unite(arcs []keyspace.Arc) (united []keyspace.Arc) {
	var pieces []keyspace.Arc
	for _, arc := range arcs {
		if arc.First.Compare(arc.Last) > 0 {
			pieces = append(pieces, keyspace.Arc{Last: arc.Last})
			arc.Last = keyspace.Max
		}
		pieces = append(pieces, arc)
	}
	slices.SortFunc(pieces, func(a, b keyspace.Arc) int { return a.First.Compare(b.First) })
	for _, piece := range pieces {
		if len(united) == 0 {
			united = append(united, piece)
			continue
		}
		last := &united[len(united)-1]
		switch {
		case piece.Last.Compare(last.Last) <= 0:
		case piece.First.Compare(last.Last.Add(keyspace.ID{Lo: 1})) <= 0:
			last.Last = piece.Last
		default:
			united = append(united, piece)
		}
	}
	return united
}
