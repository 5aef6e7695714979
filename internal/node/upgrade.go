package node

import (
	"encoding/binary"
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

// RequireUpgradedForGood is RequireUpgraded, after which the ring turns older peers
// away. It is for what such a peer would drop without a word, were it to join later.
func (n *Node) RequireUpgradedForGood(what string, done func(error)) {
	n.RequireUpgraded(what, func(err error) {
		if err == nil {
			n.Endpoint.RaiseMinRelease(env.Release)
		}
		done(err)
	})
}

const minReleaseKey = "meta/node/min-release"

// rememberMinRelease has the oldest release that the ring takes outlast a restart.
func (n *Node) rememberMinRelease() {
	store := n.env.Store()
	stored, _ := store.Get([]byte(minReleaseKey))
	release, _ := binary.Uvarint(stored)
	n.Endpoint.RaiseMinRelease(uint32(release))
	n.Endpoint.MinReleaseRaised = func(release uint32) {
		err := store.Apply([]env.Write{{Key: []byte(minReleaseKey), Value: binary.AppendUvarint(nil, uint64(release))}})
		if err != nil {
			// Any other peer's first message brings it back.
			n.env.Log().Warn("cannot remember the oldest release that the ring takes", "error", err)
			return
		}
		store.Sync(func(error) {})
	}
}
