package roster

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/replicapb"
)

// No clock gives a stamp this high, and later ones could overflow.
const absurdStamp = 1 << 62

// Shared encodes what other peers are told.
func (l *Ledger) Shared() *replicapb.Ledger {
	pb := &replicapb.Ledger{Cleared: l.cleared.encode(), Forgotten: l.forgotten.encode(), GaveUp: l.gaveUp}
	for _, r := range l.rosters {
		pb.Rosters = append(pb.Rosters, r.encode())
	}
	return pb
}

// Stored encodes all of the ledger.
func (l *Ledger) Stored() *replicapb.Ledger {
	pb := l.Shared()
	if l.open != nil {
		pb.Open = l.open.encode()
	}
	return pb
}

// Restore undoes Stored, in an empty ledger.
func (l *Ledger) Restore(pb *replicapb.Ledger) {
	l.open = l.decodeRoster(pb.Open)
	l.Merge(pb)
}

// Merge takes in another peer's ledger, and reports whether that was news. What
// is malformed in it is left out.
func (l *Ledger) Merge(pb *replicapb.Ledger) (changed bool) {
	before := l.digest
	l.cleared.merge(pb.Cleared)
	l.forgotten.merge(pb.Forgotten)
	if pb.GaveUp < absurdStamp {
		l.gaveUp = max(l.gaveUp, pb.GaveUp)
	}
	for _, encoded := range pb.Rosters[:min(len(pb.Rosters), maxRosters)] {
		r := l.decodeRoster(encoded)
		if r != nil {
			l.add(r)
		}
	}
	l.tidy()
	return l.digest != before
}

func (r *roster) encode() *replicapb.Roster {
	pb := &replicapb.Roster{Settled: r.settled}
	for _, m := range r.members {
		pb.Members = append(pb.Members, &replicapb.Roster_Member{Peer: m.Proto(), Stamp: m.stamp})
	}
	return pb
}

// decodeRoster gives nil for a roster that is absent or malformed.
func (l *Ledger) decodeRoster(pb *replicapb.Roster) *roster {
	if len(pb.GetMembers()) == 0 || pb.Settled >= absurdStamp {
		return nil
	}
	members := make([]member, len(pb.Members))
	for i, m := range pb.Members {
		peer, ok := rpc.PeerFrom(m.Peer)
		if !ok || m.Stamp >= absurdStamp {
			return nil
		}
		members[i] = member{peer, m.Stamp}
	}
	return newRoster(members, pb.Settled, l.perDonation)
}

func (m marks) encode() (list []*replicapb.Ledger_Mark) {
	for _, id := range sortedIDs(m) {
		list = append(list, &replicapb.Ledger_Mark{Id: id.Bytes(), Stamp: m[id]})
	}
	return list
}

func (m marks) merge(list []*replicapb.Ledger_Mark) {
	for _, mark := range list {
		id, ok := keyspace.FromBytes(mark.Id)
		if ok && mark.Stamp < absurdStamp {
			m.raise(id, mark.Stamp)
		}
	}
}

// computeDigest adds up hashes, so that the order of a map does not show.
func (l *Ledger) computeDigest() uint64 {
	const (
		ofCleared = iota + 1
		ofForgotten
		ofRoster
	)
	digest := l.gaveUp
	for id, stamp := range l.cleared {
		digest += hashMark(ofCleared, id, stamp)
	}
	for id, stamp := range l.forgotten {
		digest += hashMark(ofForgotten, id, stamp)
	}
	for i, r := range l.rosters {
		digest += r.settled
		for _, m := range r.members {
			digest += hashMark(ofRoster+uint64(i), m.ID, m.stamp)
		}
	}
	return digest
}

func hashMark(kind uint64, id keyspace.ID, stamp uint64) uint64 {
	var data [32]byte
	for i, word := range [...]uint64{kind, id.Hi, id.Lo, stamp} {
		binary.BigEndian.PutUint64(data[8*i:], word)
	}
	return xxhash.Sum64(data[:])
}
