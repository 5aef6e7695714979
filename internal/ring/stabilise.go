package ring

import (
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// maxGreetings bounds the greetings under way. Whoever is passed over comes up
// again in stabilisation.
const maxGreetings = 1024

// stabilise mends one random identifier's neighbour list and fingers.
func (r *Ring) stabilise() {
	if r.phase == searching || len(r.view.peers) == 1 {
		return
	}
	id := r.ids[r.env.Rand().IntN(len(r.ids))]
	neighbours := r.view.Neighbours(id)[1:]
	r.greet(neighbours[r.env.Rand().IntN(len(neighbours))], "")
	if r.small() {
		return
	}
	for _, gap := range r.view.gaps(id) {
		middle := gap.First.Add(gap.Last.Sub(gap.First).Half())
		r.find(rpc.Owner(middle), func(found *ringpb.Peers) {
			// One finger is enough for the gap.
			if owner, ok := rpc.PeerFrom(found.GetSender()); ok {
				r.consider([]rpc.Peer{owner}, "")
			}
		})
	}
}

// find asks for the neighbours of a key. It gives nil when nobody answers.
func (r *Ring) find(dest rpc.Dest, done func(*ringpb.Peers)) {
	rpc.Call(r.endpoint, dest.Within(r.beats(4)), &ringpb.Find{}, func(found *ringpb.Peers, _ error) { done(found) })
}

// consider greets those of the reported peers that the view needs. The
// reporter's address is the way to them if the direct one fails.
func (r *Ring) consider(peers []rpc.Peer, reporter string) {
	if r.phase == searching {
		return
	}
	for _, p := range peers {
		if !r.greetings[p.ID] && r.wants(p) {
			r.greet(p, reporter)
		}
	}
}

func (r *Ring) greet(p rpc.Peer, fallback string) {
	if p.ID == r.self.ID || r.greetings[p.ID] || len(r.greetings) >= maxGreetings {
		return
	}
	r.greetings[p.ID] = true
	r.sendGreeting(p, rpc.To(p).Within(r.beats(2)), func(ok bool) {
		if ok || fallback == "" || fallback == p.Address {
			r.greeted(p)
			return
		}
		r.sendGreeting(p, rpc.To(p).Probe(fallback).Within(r.env.Beat()), func(bool) { r.greeted(p) })
	})
}

func (r *Ring) sendGreeting(p rpc.Peer, dest rpc.Dest, done func(ok bool)) {
	around := r.adjoining(p)
	greeting := r.greeting(p, around)
	for _, id := range around {
		greeting.Around = append(greeting.Around, id.Bytes())
	}
	rpc.Call(r.endpoint, dest, greeting, func(answer *ringpb.Greet, err error) {
		// The answer may come from a later incarnation than was reported.
		if sender, ok := rpc.PeerFrom(answer.GetSender()); ok {
			r.takeGreeting(sender, answer)
		}
		done(err == nil)
	})
}

func (r *Ring) greeted(p rpc.Peer) {
	delete(r.greetings, p.ID)
	r.becomeReady()
}

func (r *Ring) greeting(to rpc.Peer, around []keyspace.ID) *ringpb.Greet {
	peers := r.routing.peers
	if !r.small() {
		peers = r.neighboursOf(around)
	}
	return &ringpb.Greet{
		Sender: r.self.Proto(), Admission: r.admissionOf(to),
		Peers: rpc.EncodePeers(r.trusted(peers)), Departing: r.phase == departed,
	}
}

func (r *Ring) neighboursOf(ids []keyspace.ID) []rpc.Peer {
	var peers []rpc.Peer
	for _, id := range ids {
		peers = append(peers, r.routing.Neighbours(id)...)
	}
	return distinct(peers)
}

func (r *Ring) takeGreeting(from rpc.Peer, greeting *ringpb.Greet) {
	if greeting.Departing {
		r.hearGoodbye(rpc.Caller{Peer: from}, nil)
	} else {
		r.Admit(from)
		r.noteAdmission(from, greeting.Admission)
	}
	r.consider(rpc.DecodePeers(greeting.Peers), from.Address)
}

func (r *Ring) serveGreet(from rpc.Caller, greeting *ringpb.Greet, reply func(*ringpb.Greet, error)) {
	if len(greeting.Around) > from.Donation*r.cfg.IdentifiersPerDonation {
		reply(nil, r.endpoint.Malformed("a greeting with more identifiers than its sender has"))
		return
	}
	var around []keyspace.ID
	for _, encoded := range greeting.Around {
		if id, ok := keyspace.FromBytes(encoded); ok {
			around = append(around, id)
		}
	}
	r.takeGreeting(from.Peer, greeting)
	reply(r.greeting(from.Peer, around), nil)
}
