package ring

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// maxSuspicionHops ends a notice that goes in circles while views disagree.
const maxSuspicionHops = keyspace.Bits / 4

// Suspected reports whether a machine has missed several probes in a row.
func (r *Ring) Suspected(id keyspace.ID) bool {
	l, ok := r.links[id]
	return ok && l.misses >= suspectRounds
}

// spreadSuspicion lets all of a suspect's neighbours wait out its silence at
// the same time. In a large ring most are strangers, found by its identifiers.
func (r *Ring) spreadSuspicion(suspect rpc.Peer) {
	if r.small() {
		r.tellSuspicion(suspect, r.others())
		return
	}
	for _, id := range Identifiers(suspect, r.cfg.IdentifiersPerDonation) {
		r.routeSuspicion(suspect, id, 0)
	}
}

// routeSuspicion takes a notice one hop towards one of the suspect's identifiers.
// Ordinary routing would end at the suspect, so this goes around it.
func (r *Ring) routeSuspicion(suspect rpc.Peer, towards keyspace.ID, hops uint32) {
	around := except(r.unsuspected(r.view.Neighbours(towards)), suspect.ID)
	if len(around) == 0 || hops >= maxSuspicionHops {
		return
	}
	closest := around[0]
	if closest.ID == r.self.ID {
		r.tellSuspicion(suspect, around)
		return
	}
	r.endpoint.Tell(rpc.To(closest), &ringpb.Suspect{Peer: suspect.Proto(), Towards: towards.Bytes(), Hops: hops + 1})
}

func (r *Ring) tellSuspicion(suspect rpc.Peer, peers []rpc.Peer) {
	for _, p := range peers {
		if p.ID != suspect.ID && p.ID != r.self.ID {
			r.endpoint.Tell(rpc.To(p), &ringpb.Suspect{Peer: suspect.Proto()})
		}
	}
}

// hearSuspect never evicts. It only starts this peer's own probes.
func (r *Ring) hearSuspect(_ rpc.Caller, msg *ringpb.Suspect) {
	suspect, ok := rpc.PeerFrom(msg.Peer)
	if !ok || suspect.ID == r.self.ID {
		return
	}
	towards, routed := keyspace.FromBytes(msg.Towards)
	if routed {
		r.routeSuspicion(suspect, towards, msg.Hops)
	}
	// The sender's rounds count as ours only if we have heard nothing either.
	if r.isMember(suspect) && r.silence(suspect) >= r.beats(suspectRounds) {
		r.probe(suspect, suspectRounds)
	}
}
