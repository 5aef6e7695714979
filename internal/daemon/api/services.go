package api

import (
	"context"
	"fmt"

	"github.com/peercq/peercq/internal/inbox/target"
)

// requireReadable refuses a target that a peer of the first release cannot read,
// while the ring has such a peer: it would drop that target's notifications.
func (s *Server) requireReadable(ctx context.Context, targets ...string) error {
	for _, raw := range targets {
		if target.IsNew(raw) {
			return s.requireUpgraded(ctx, fmt.Sprintf("the target %s", target.Redact(raw)))
		}
	}
	return nil
}

// targetsOf lists the targets of all of a request's subscriptions.
func targetsOf[N notifier](subscriptions []N) []string {
	var targets []string
	for _, sub := range subscriptions {
		targets = append(targets, sub.GetNotify()...)
	}
	return targets
}
