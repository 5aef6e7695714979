package node

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
)

// RequireUpgraded fails with FailedPrecondition, naming the peers, unless all that
// answer are of this release or a later one. What is stored only after this check
// cannot be taken for something else by an older peer. What names it for the user.
func (n *Node) RequireUpgraded(what string, done func(error)) {
	n.ListPeers(func(peers []Status) {
		var older []string
		answered := map[keyspace.ID]bool{}
		for _, p := range peers {
			answered[p.ID] = true
			if p.Release < env.Release {
				older = append(older, p.Address)
			}
		}
		if len(older) > 0 {
			done(status.Errorf(codes.FailedPrecondition, "%s needs every peer to be upgraded, and these are not: %s", what, strings.Join(older, ", ")))
			return
		}
		for _, p := range n.Ring.Peers() {
			if !answered[p.ID] {
				done(status.Errorf(codes.Unavailable, "%s needs every peer to be upgraded, and the one at %s does not say whether it is", what, p.Address))
				return
			}
		}
		done(nil)
	})
}
