package rpc

import (
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/wire/peerpb"
)

// A ring that stores something which an older release would silently drop takes no
// more peers of that release. Every envelope carries the oldest release that its
// sender takes, so the number spreads with the ring's upkeep. It only ever rises.

// RaiseMinRelease has this peer, and soon its ring, turn older peers away.
func (e *Endpoint) RaiseMinRelease(release uint32) {
	// A peer never shuts out its own release.
	release = min(release, env.Release)
	if release <= e.minRelease {
		return
	}
	e.minRelease = release
	if e.MinReleaseRaised != nil {
		e.MinReleaseRaised(release)
	}
}

// refuseOlder answers an older peer's request with what its operator can do.
func (e *Endpoint) refuseOlder(from Peer, msg *peerpb.Envelope) {
	e.Stats.Foreign++
	if msg.Kind == 0 {
		return
	}
	const reason = "upgrade this peer: the ring of the peer at %s has notification targets that this release would drop"
	e.reply(from, msg, nil, status.Errorf(codes.PermissionDenied, reason, e.self.Address))
}
