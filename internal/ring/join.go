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

const (
	// entryPeers is how many random live peers a seed hands out.
	entryPeers = 4
	// A starting peer looks this long for a running ring before it serves with
	// whomever it has found. Less would split rings whose peers start together.
	searchBeats = 6
	// Greetings that nobody answers delay readiness by at most this.
	greetBeats = 8
	// Seeds are looked up this often once the peer has company.
	reseedBeats = 60
)

// search is a starting peer's progress in finding others.
type search struct {
	deadline time.Time
	entries  []rpc.Peer // from any answer
	answered []rpc.Peer // those that spoke themselves
	awaited  []rpc.Peer // live before this peer's restart
	over     bool
}

func (r *Ring) join() {
	s := &search{deadline: r.env.Now().Add(r.beats(searchBeats)), awaited: r.loadContacts()}
	if r.cfg.Seeds == nil && len(s.awaited) == 0 {
		r.announce(nil, "")
		return
	}
	r.searchRound(s)
}

func (r *Ring) searchRound(s *search) {
	if s.over {
		return
	}
	if !r.env.Now().Before(s.deadline) {
		r.endSearch(s)
		return
	}
	r.env.After(env.Jitter(r.env, r.env.Beat()), func() { r.searchRound(s) })
	ask := func(addresses []string) {
		for _, address := range addresses {
			r.enter(address, func(sender rpc.Peer, answer *ringpb.Peers) { r.searchAnswered(s, sender, answer) })
		}
	}
	ask(r.contacts.lostAddresses())
	r.resolveSeeds(func() { ask(r.contacts.seeds) })
}

func (r *Ring) searchAnswered(s *search, sender rpc.Peer, answer *ringpb.Peers) {
	if s.over {
		r.consider([]rpc.Peer{sender}, "")
		return
	}
	s.answered = distinct(append(s.answered, sender))
	s.entries = distinct(append(s.entries, rpc.DecodePeers(answer.Peers)...))
	s.awaited = slices.DeleteFunc(s.awaited, func(p rpc.Peer) bool { return p.ID == sender.ID })
	// After a power cut the first peers back may lack the latest writes, so
	// they give the others time. A ring that is running has them already.
	if answer.Ready || len(s.awaited) == 0 {
		r.endSearch(s)
	}
}

// enter asks whoever is at an address for entry peers. Found runs only if
// another peer of this ring answers.
func (r *Ring) enter(address string, found func(sender rpc.Peer, answer *ringpb.Peers)) {
	if address == r.self.Address {
		return
	}
	rpc.Call(r.endpoint, rpc.To(rpc.Peer{Address: address}).Within(r.beats(2)), &ringpb.Enter{}, func(answer *ringpb.Peers, err error) {
		if status.Code(err) == codes.PermissionDenied {
			r.refusedBy(status.Convert(err).Message())
		}
		if sender, ok := rpc.PeerFrom(answer.GetSender()); ok && sender.ID != r.self.ID {
			found(sender, answer)
		}
	})
}

func (r *Ring) serveEnter(_ rpc.Caller, _ *ringpb.Enter, reply func(*ringpb.Peers, error)) {
	reply(r.answer(r.Sample(entryPeers), 0), nil)
}

// endSearch looks up each local identifier through the entry peers, takes the
// lease of the neighbours so found, and only then shows itself to them.
func (r *Ring) endSearch(s *search) {
	s.over = true
	if len(s.answered) == 0 {
		r.env.Log().Warn("no other peer has answered yet; serving alone and still looking")
		r.announce(nil, "")
		return
	}
	// What a peer said of itself goes before what others said of it.
	found := slices.Concat([]rpc.Peer{r.self}, s.answered, s.entries)
	entries := slices.DeleteFunc(slices.Clone(s.entries), func(p rpc.Peer) bool { return p.ID == r.self.ID })
	env.Each(len(r.ids), 64, func(i int, done func(error)) {
		collect := func(answer *ringpb.Peers) {
			found = append(found, rpc.DecodePeers(answer.GetPeers())...)
			done(nil)
		}
		seed := rpc.Owner(r.ids[i]).From(s.answered[i%len(s.answered)])
		if len(entries) == 0 {
			r.find(seed, collect)
			return
		}
		r.find(rpc.Owner(r.ids[i]).From(entries[i%len(entries)]), func(answer *ringpb.Peers) {
			if answer == nil { // the entry peer may be dead; the seed has just spoken
				r.find(seed, collect)
			} else {
				collect(answer)
			}
		})
	}, func(error) {
		future := NewView(found, r.cfg.IdentifiersPerDonation)
		r.acquire(future, func() {
			if r.phase != searching {
				return
			}
			r.announce(future.needed(r.self), s.answered[0].Address)
		})
	})
}

// announce greets peers, and is ready once they and those they name have answered.
func (r *Ring) announce(peers []rpc.Peer, reporter string) {
	r.phase = greeting
	r.setView(r.view)
	for _, p := range peers {
		r.greet(p, reporter)
	}
	r.becomeReady()
	r.env.After(r.beats(greetBeats), r.finishJoin)
}

func (r *Ring) becomeReady() {
	if len(r.greetings) == 0 {
		r.finishJoin()
	}
}

func (r *Ring) finishJoin() {
	if r.phase == greeting {
		r.phase = ready
		r.env.Log().Info("in the ring", "known_peers", len(r.view.peers))
		r.changed()
	}
}

// rejoin asks a seed or a lost peer for one of this peer's own identifiers.
// If the answer names strangers, two rings have found each other.
func (r *Ring) rejoin() {
	if r.phase != ready {
		return
	}
	if len(r.view.peers) == 1 || r.env.Now().Sub(r.contacts.resolved) > r.beats(reseedBeats) {
		r.resolveSeeds(func() {})
	}
	address, ok := r.nextContact()
	if !ok {
		return
	}
	r.enter(address, func(sender rpc.Peer, answer *ringpb.Peers) {
		r.consider(rpc.DecodePeers(answer.Peers), sender.Address)
		if r.small() {
			return
		}
		r.find(rpc.Owner(r.ids[r.env.Rand().IntN(len(r.ids))]).From(sender), func(found *ringpb.Peers) {
			r.consider(rpc.DecodePeers(found.GetPeers()), sender.Address)
		})
	})
}
