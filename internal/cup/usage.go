package cup

import (
	"github.com/peercq/peercq/internal/records/replica"
	"github.com/peercq/peercq/internal/records/usage"
)

// ChargeTo has the entries counted towards their users. It must be called before the
// ring starts.
func (d *Directory) ChargeTo(ledger *usage.Ledger) {
	ledger.Count(entrySpace, func(stored *replica.Record) string { return string(stored.Value) })
}
