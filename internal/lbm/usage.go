package lbm

import (
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
)

// ChargeTo has the registrations counted towards their users. It must be called
// before the ring starts.
func (s *Service) ChargeTo(ledger *usage.Ledger) {
	ledger.Count(registrationSpace, func(stored *replica.Record) string { return decodeRegistration(*stored).User })
}

// IsRegistration reports whether a stored record is a user's, not the protocol's own.
func IsRegistration(record *replica.Record) bool { return record.Key.Space == registrationSpace }
