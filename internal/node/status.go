package node

import (
	"slices"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/nodepb"
)

// MaxListedPeers bounds ListPeers.
const MaxListedPeers = 10_000

// Status is one peer's state.
type Status struct {
	rpc.Peer
	Ready bool
	// Owned and Executing count continual queries.
	Owned, Executing int
	UnderReplicated  int
	// Share is the part of the identifier circle that the peer owns.
	Share float64
	// Release is the peer's env.Release.
	Release uint32
	// SendsMail says that it has a mail relay. A released peer does not say.
	SendsMail bool
	// Tags and Kinds are what it offers to queries.
	Tags  map[string]string
	Kinds []string
}

// Status describes this peer.
func (n *Node) Status() Status {
	self := n.Ring.Self()
	s := Status{Peer: self, Ready: n.Ready(), UnderReplicated: n.Records.UnderReplicated(), Share: n.Ring.View().Share(self.ID), Release: env.Release}
	for _, describe := range n.describe {
		describe(&s)
	}
	return s
}

func (n *Node) serveDescribe(_ rpc.Caller, _ *nodepb.Describe, reply func(*nodepb.Description, error)) {
	s := n.Status()
	reply(&nodepb.Description{
		Peer: s.Proto(), Ready: s.Ready, Owned: uint64(s.Owned), Executing: uint64(s.Executing),
		UnderReplicated: uint64(s.UnderReplicated), Share: s.Share, Release: s.Release, Known: rpc.EncodePeers(n.Ring.Peers()),
		SendsMail: s.SendsMail, Tags: s.Tags, Kinds: s.Kinds,
	}, nil)
}

// ListPeers describes the peers that answer, by ID.
func (n *Node) ListPeers(done func([]Status)) {
	never := func([]Status) bool { return false }
	n.walkPeers(never, func(peers []Status, _ bool) { done(peers) })
}

// walkPeers describes peers, by ID, until it has enough or there are no more. No peer
// has a large ring's member list, so it asks each in turn whom it knows. Complete
// says that every peer which it heard of has answered.
func (n *Node) walkPeers(enough func([]Status) bool, done func(peers []Status, complete bool)) {
	var list []Status
	seen := map[keyspace.ID]bool{n.Ring.Self().ID: true}
	var visit func(wave []rpc.Peer)
	visit = func(wave []rpc.Peer) {
		if len(wave) == 0 || enough(list) {
			slices.SortFunc(list, func(a, b Status) int { return a.ID.Compare(b.ID) })
			done(list, len(list) == len(seen) && len(seen) < MaxListedPeers)
			return
		}
		var next []rpc.Peer
		env.Each(len(wave), 64, func(i int, done func(error)) {
			rpc.Call(n.Endpoint, rpc.To(wave[i]).Within(4*n.env.Beat()), &nodepb.Describe{}, func(d *nodepb.Description, _ error) {
				if peer, ok := rpc.PeerFrom(d.GetPeer()); ok {
					list = append(list, Status{peer, d.Ready, int(d.Owned), int(d.Executing), int(d.UnderReplicated), d.Share, d.Release, d.SendsMail, d.Tags, d.Kinds})
				}
				for _, p := range rpc.DecodePeers(d.GetKnown()) {
					if !seen[p.ID] && len(seen) < MaxListedPeers {
						seen[p.ID], next = true, append(next, p)
					}
				}
				done(nil)
			})
		}, func(error) { visit(next) })
	}
	visit([]rpc.Peer{n.Ring.Self()})
}
