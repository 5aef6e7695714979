package ring

import (
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/ringpb"
)

// A join has five steps:
//
//  1. Ask the seeds and remembered peers for entry peers (search.round).
//  2. Through those, find the neighbours of each identifier (search.findNeighbours).
//  3. Take the lease of the nearest of them (search.takeLease).
//  4. Greet them, which puts this peer into their views (announce).
//  5. Once they have answered, own keys (finishJoin).
const (
	// entryPeers is how many random live peers a seed hands out.
	entryPeers = 4
	// A seed has this long to answer.
	enterBeats = 2
	// A starting peer looks this long for a running ring before it serves with
	// whomever it has found. Less would split rings whose peers start together.
	searchBeats = 6
	// findWindow is how many identifiers are looked up at once.
	findWindow = 64
	// Greetings that nobody answers delay readiness by at most this.
	greetBeats = 8
)

// search is a starting peer's progress in finding others.
type search struct {
	r        *Ring
	deadline time.Time
	// answered lists the peers that have answered themselves, and entries those
	// that they named, who may be dead.
	answered []rpc.Peer
	entries  []rpc.Peer
	// awaited lists the peers that were live before this one's restart and have
	// not answered yet.
	awaited []rpc.Peer
	// over is set at the end of step 1.
	over bool
	// found collects the machines of the future view.
	found []rpc.Peer
}

func (r *Ring) join() {
	s := &search{r: r, deadline: r.env.Now().Add(r.beats(searchBeats))}
	s.awaited = r.loadContacts()
	if r.cfg.Seeds == nil && len(s.awaited) == 0 {
		// There is nobody to ask, so this peer founds the ring.
		r.announce(nil, "")
		return
	}
	s.round()
}

// round asks every contact, about once a beat until the search is over.
func (s *search) round() {
	r := s.r
	if s.over {
		return
	}
	if !r.env.Now().Before(s.deadline) {
		s.end()
		return
	}
	r.env.After(env.Jitter(r.env, r.env.Beat()), s.round)
	s.ask(r.contacts.lostAddresses())
	r.resolveSeeds(func() { s.ask(r.contacts.seeds) })
}

func (s *search) ask(addresses []string) {
	for _, address := range addresses {
		s.r.enter(address, s.takeAnswer)
	}
}

func (s *search) takeAnswer(sender rpc.Peer, answer *ringpb.Peers) {
	if s.over {
		// Too late for the search, but the sender may still be news.
		s.r.consider([]rpc.Peer{sender}, "")
		return
	}
	s.answered = distinct(append(s.answered, sender))
	s.entries = distinct(append(s.entries, rpc.DecodePeers(answer.Peers)...))
	s.awaited = except(s.awaited, sender.ID)
	// After a power cut the first peers back may lack the latest writes, so
	// they give the others time. A ring that is running has them already.
	if answer.Ready || len(s.awaited) == 0 {
		s.end()
	}
}

// end stops asking for entry peers, and goes on with those that it has.
func (s *search) end() {
	r := s.r
	env.Assert(!s.over, "a search ends once")
	s.over = true
	if len(s.answered) == 0 {
		r.env.Log().Warn("no other peer has answered yet; serving alone and still looking")
		r.announce(nil, "")
		return
	}
	// A view keeps the first mention of a machine, so what a peer said of itself
	// goes before what others said of it.
	s.found = slices.Concat([]rpc.Peer{r.self}, s.answered, s.entries)
	// The ring may remember an earlier run of this peer, which is no way in.
	s.entries = except(s.entries, r.self.ID)
	env.Each(len(r.ids), findWindow, s.findNeighbours, func(error) { s.takeLease() })
}

// findNeighbours looks up identifier number i. The entry peers take turns, which
// spares the seeds when many peers start at once.
func (s *search) findNeighbours(i int, done func(error)) {
	if len(s.entries) == 0 {
		s.findThroughSeed(i, done)
		return
	}
	entry := s.entries[i%len(s.entries)]
	s.r.find(rpc.Owner(s.r.ids[i]).From(entry), func(answer *ringpb.Peers) {
		if answer == nil {
			// The entry peer may be dead, whereas the seed has just spoken.
			s.findThroughSeed(i, done)
			return
		}
		s.collect(answer)
		done(nil)
	})
}

func (s *search) findThroughSeed(i int, done func(error)) {
	seed := s.answered[i%len(s.answered)]
	s.r.find(rpc.Owner(s.r.ids[i]).From(seed), func(answer *ringpb.Peers) {
		s.collect(answer)
		done(nil)
	})
}

func (s *search) collect(answer *ringpb.Peers) {
	s.found = append(s.found, rpc.DecodePeers(answer.GetPeers())...)
}

// takeLease waits until no other peer joins or leaves next to this one, and only
// then shows it to its neighbours.
func (s *search) takeLease() {
	r := s.r
	future := NewView(s.found, r.cfg.IdentifiersPerDonation)
	r.acquire(future, func() {
		// The peer may have been told to stop while it waited.
		if r.phase == searching {
			r.announce(future.needed(r.self), s.answered[0].Address)
		}
	})
}

// announce greets peers, and is ready once they and those they name have
// answered. Relay is as in greet.
func (r *Ring) announce(peers []rpc.Peer, relay string) {
	r.setPhase(greeting)
	// A peer that returns from departure must route to itself again.
	r.setView(r.view)
	for _, p := range peers {
		r.greet(p, relay)
	}
	r.finishJoinIfGreeted()
	r.env.After(r.beats(greetBeats), r.finishJoin)
}

func (r *Ring) finishJoinIfGreeted() {
	if len(r.greetings) == 0 {
		r.finishJoin()
	}
}

func (r *Ring) finishJoin() {
	if r.phase != greeting {
		return
	}
	r.setPhase(ready)
	r.env.Log().Info("in the ring", "known_peers", len(r.view.peers))
	r.notifyWatchers()
}

// enter asks whoever is at an address for entry peers. Found runs only if
// another peer of this ring answers.
func (r *Ring) enter(address string, found func(sender rpc.Peer, answer *ringpb.Peers)) {
	if address == r.self.Address {
		return
	}
	dest := rpc.To(rpc.Peer{Address: address}).Within(r.beats(enterBeats))
	rpc.Call(r.endpoint, dest, &ringpb.Enter{}, func(answer *ringpb.Peers, err error) {
		if status.Code(err) == codes.PermissionDenied {
			r.noteRefusal(status.Convert(err).Message())
		}
		// A seed may be this very peer under another name.
		sender, ok := rpc.PeerFrom(answer.GetSender())
		if ok && sender.ID != r.self.ID {
			found(sender, answer)
		}
	})
}

func (r *Ring) serveEnter(_ rpc.Caller, _ *ringpb.Enter, reply func(*ringpb.Peers, error)) {
	reply(r.peersAnswer(r.Sample(entryPeers), 0), nil)
}
