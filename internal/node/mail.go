package node

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
)

// RequireMail fails with FailedPrecondition if it is certain that no peer can send
// mail. A released peer does not say whether it has a relay, nor does one that fails
// to answer, so either might.
func (n *Node) RequireMail(done func(error)) {
	mightSend := func(p Status) bool { return p.SendsMail || p.Release < env.Release }
	enough := func(peers []Status) bool { return slices.ContainsFunc(peers, mightSend) }
	n.walkPeers(enough, func(peers []Status, complete bool) {
		if enough(peers) || !complete {
			done(nil)
			return
		}
		done(status.Error(codes.FailedPrecondition, "no running peer can send mail; start one with --smtp and --mail-from, or give another target"))
	})
}

// findRelays searches the ring for peers that send mail, until it has enough.
func (n *Node) findRelays(enough int, done func([]rpc.Peer)) {
	relaysAmong := func(peers []Status) []rpc.Peer {
		var relays []rpc.Peer
		for _, p := range peers {
			if p.SendsMail {
				relays = append(relays, p.Peer)
			}
		}
		return relays
	}
	hasEnough := func(peers []Status) bool { return len(relaysAmong(peers)) >= enough }
	n.walkPeers(hasEnough, func(peers []Status, _ bool) { done(relaysAmong(peers)) })
}
