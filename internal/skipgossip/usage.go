package skipgossip

import (
	"strings"

	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
)

// ChargeTo has the subscriptions counted towards their users. It must be called
// before the ring starts.
func (s *Service) ChargeTo(ledger *usage.Ledger) {
	ledger.Count(subscriptionSpace, func(stored *replica.Record) string {
		user, _, _ := strings.Cut(stored.Key.Name, "/")
		return user
	})
}
