package ring

import (
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

const (
	// maxGreetings bounds the greetings under way. Whoever is passed over comes
	// up again in stabilisation.
	maxGreetings = 1024
	// A greeting waits this long before it tries the way through a relay.
	directGreetingBeats = 2
)

// consider greets those of the reported peers that the view needs. The
// reporter's address, unless empty, is the way to them if the direct one fails.
func (r *Ring) consider(peers []rpc.Peer, reporter string) {
	if r.phase == searching {
		// A greeting would show this peer to others before it has the lease.
		return
	}
	for _, p := range peers {
		if !r.greetings[p.ID] && r.wants(p) {
			r.greet(p, reporter)
		}
	}
}

// greet introduces this peer to p and swaps neighbour lists with it. If p does
// not answer, it tries once more through the address relay, unless that is empty.
func (r *Ring) greet(p rpc.Peer, relay string) {
	if p.ID == r.self.ID || r.greetings[p.ID] || len(r.greetings) >= maxGreetings {
		return
	}
	r.greetings[p.ID] = true
	direct := rpc.To(p).Within(r.beats(directGreetingBeats))
	r.sendGreeting(p, direct, func(answered bool) {
		if answered || relay == "" || relay == p.Address {
			r.endGreeting(p)
			return
		}
		relayed := rpc.To(p).Probe(relay).Within(r.env.Beat())
		r.sendGreeting(p, relayed, func(bool) { r.endGreeting(p) })
	})
}

func (r *Ring) sendGreeting(p rpc.Peer, dest rpc.Dest, done func(answered bool)) {
	around := r.adjoining(p)
	msg := r.greetingFor(p, around)
	for _, id := range around {
		msg.Around = append(msg.Around, id.Bytes())
	}
	rpc.Call(r.endpoint, dest, msg, func(answer *ringpb.Greet, err error) {
		// The answer may come from a later incarnation than was reported.
		sender, ok := rpc.PeerFrom(answer.GetSender())
		if ok {
			r.takeGreeting(sender, answer)
		}
		done(err == nil)
	})
}

func (r *Ring) endGreeting(p rpc.Peer) {
	env.Assert(r.greetings[p.ID], "a greeting ends once")
	delete(r.greetings, p.ID)
	r.finishJoinIfGreeted()
}

func (r *Ring) serveGreet(from rpc.Caller, msg *ringpb.Greet, reply func(*ringpb.Greet, error)) {
	if len(msg.Around) > from.Donation*r.cfg.IdentifiersPerDonation {
		reply(nil, r.endpoint.Malformed("a greeting with more identifiers than its sender has"))
		return
	}
	var around []keyspace.ID
	for _, encoded := range msg.Around {
		id, ok := keyspace.FromBytes(encoded)
		if ok {
			around = append(around, id)
		}
	}
	r.takeGreeting(from.Peer, msg)
	reply(r.greetingFor(from.Peer, around), nil)
}

// takeGreeting handles a greeting or its answer. The sender has spoken itself
// and is admitted. Those that it names are hearsay, and are greeted first.
func (r *Ring) takeGreeting(from rpc.Peer, msg *ringpb.Greet) {
	if msg.Departing {
		r.removeDeparted(from)
	} else {
		r.Admit(from)
		r.noteAdmission(from, msg.Admission)
	}
	named := rpc.DecodePeers(msg.Peers)
	r.warnLaterTwin(named, from.Address)
	r.consider(named, from.Address)
}

// greetingFor makes a greeting or its answer. It names all of a small ring, and
// of a large one the neighbours of the identifiers at which the two peers meet.
func (r *Ring) greetingFor(to rpc.Peer, around []keyspace.ID) *ringpb.Greet {
	peers := r.routing.peers
	if !r.small() {
		peers = r.neighboursOf(around)
	}
	return &ringpb.Greet{
		Sender:    r.self.Proto(),
		Admission: r.admissionOf(to),
		Peers:     rpc.EncodePeers(r.unsuspected(peers)),
		Departing: r.phase == departed,
	}
}

func (r *Ring) neighboursOf(ids []keyspace.ID) []rpc.Peer {
	var peers []rpc.Peer
	for _, id := range ids {
		peers = append(peers, r.routing.Neighbours(id)...)
	}
	return distinct(peers)
}
