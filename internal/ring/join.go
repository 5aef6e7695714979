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
//  1. Ask the seeds and remembered peers for entry peers (search.round), and make
//     sure that no other peer has this identity (twin.go).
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
	// One that must meet another goes on after that, with this long between rounds.
	slowRoundBeats = 3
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
	// rejoining says that this peer remembers others from an earlier run.
	rejoining bool
	// mayFound says that it may serve alone if nobody answers, unless it has
	// learnt that there is a ring already.
	mayFound   bool
	ringExists bool
	// overdue is set once the deadline has passed without that right.
	overdue bool
	// over is set at the end of step 1.
	over bool
	// found collects the machines of the future view.
	found []rpc.Peer
}

func (r *Ring) join() {
	s := &search{r: r}
	r.search = s
	s.awaited = r.loadContacts()
	s.rejoining = len(r.contacts.lost) > 0
	s.mayFound = s.rejoining || !r.cfg.MustMeet
	lastAddress := r.contacts.ownAddress
	if lastAddress != "" && lastAddress != r.self.Address {
		r.ruleOutTwin(rpc.To(rpc.Peer{Address: lastAddress}), s.begin)
		return
	}
	s.begin()
}

func (s *search) begin() {
	r := s.r
	if r.cfg.Seeds == nil && len(s.awaited) == 0 {
		// There is nobody to ask, so this peer founds the ring.
		r.announce(nil, "")
		return
	}
	s.deadline = r.env.Now().Add(r.beats(searchBeats))
	s.round()
}

// WaitsToMeet reports whether the peer has searched in vain for longer than
// usual, and may not found a ring instead.
func (r *Ring) WaitsToMeet() bool { return r.search != nil && r.search.overdue && !r.search.over }

// round asks every contact, about once a beat until the search is over.
func (s *search) round() {
	r := s.r
	if s.over {
		return
	}
	pause := r.env.Beat()
	if !r.env.Now().Before(s.deadline) {
		if s.mayFound && !s.ringExists || len(s.answered) > 0 {
			s.end()
			return
		}
		s.noteOverdue()
		pause = r.beats(slowRoundBeats)
	}
	r.env.After(env.Jitter(r.env, pause), s.round)
	s.ask(r.contacts.lostAddresses())
	for _, p := range r.others() {
		// A ring that has this peer as a seed may have found it first.
		s.ask([]string{p.Address})
	}
	r.resolveSeeds(func() { s.askInOrder(r.contacts.seeds) })
}

func (s *search) noteOverdue() {
	if !s.overdue {
		s.overdue = true
		s.r.env.Log().Warn("no other peer has answered, and this one is empty; it waits for them (to begin a new ring instead, start it with --bootstrap)")
	}
}

func (s *search) ask(addresses []string) {
	for _, address := range addresses {
		if address == s.r.self.Address {
			s.mayFound = true
		}
		s.r.enter(address, s.takeAnswer)
	}
}

// askInOrder gives each seed a head start over the next. So the first that is alive
// answers, as SRV priorities and weights mean it to, and a dead one costs little.
func (s *search) askInOrder(seeds []string) {
	for i := range seeds {
		headStart := min(s.r.env.Beat()/4, s.r.beats(enterBeats)/time.Duration(len(seeds)))
		s.r.env.After(time.Duration(i)*headStart, func() {
			if !s.over {
				s.ask(seeds[i : i+1])
			}
		})
	}
}

func (s *search) takeAnswer(sender rpc.Peer, answer *ringpb.Peers) {
	if s.over {
		// Too late for the search, but the sender may still be news.
		s.r.consider([]rpc.Peer{sender}, "")
		return
	}
	halted := s.r.yieldTo(sender)
	if halted {
		return
	}
	if sender.ID == s.r.self.ID {
		// A seed is this very peer under another name.
		s.mayFound = true
		return
	}
	if answer.Rejoining && !s.rejoining && s.r.cfg.MustMeet {
		// There is a ring, and the sender does not know yet how much of it is up.
		// An empty peer has nothing to add to that, and asks again.
		s.ringExists = true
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
	r.ruleOutTwin(rpc.Owner(r.ids[0]).From(s.answered[0]), s.findAllNeighbours)
}

func (s *search) findAllNeighbours() {
	env.Each(len(s.r.ids), findWindow, s.findNeighbours, func(error) { s.takeLease() })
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
	r.search = nil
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

// enter asks whoever is at an address for entry peers. Found runs only if a
// peer of this ring answers, which may be this one under another name.
func (r *Ring) enter(address string, found func(sender rpc.Peer, answer *ringpb.Peers)) {
	if address == r.self.Address {
		return
	}
	dest := rpc.To(rpc.Peer{Address: address}).Within(r.beats(enterBeats))
	if r.phase == searching {
		dest = dest.Incognito()
	}
	rpc.Call(r.endpoint, dest, &ringpb.Enter{}, func(answer *ringpb.Peers, err error) {
		if status.Code(err) == codes.PermissionDenied {
			r.noteRefusal(status.Convert(err).Message())
		}
		sender, ok := rpc.PeerFrom(answer.GetSender())
		if ok {
			found(sender, answer)
		}
	})
}

func (r *Ring) serveEnter(_ rpc.Caller, _ *ringpb.Enter, reply func(*ringpb.Peers, error)) {
	reply(r.peersAnswer(r.Sample(entryPeers), 0), nil)
}
