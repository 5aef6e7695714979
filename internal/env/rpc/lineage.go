package rpc

import (
	"fmt"

	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/wire/peerpb"
)

// Lineage tells a ring that was restored from a backup from the one that the backup
// was taken of, although the two have one name and key, and perhaps the same addresses.
// It is a part of the fingerprint, so peers of any release refuse another's.
type Lineage struct {
	// ID is zero in a ring that was never restored.
	ID uint64
	// Restoring is set until all of the backup is in the ring.
	Restoring bool
}

// Lineage is this peer's.
func (e *Endpoint) Lineage() Lineage { return e.lineage }

// SetLineage holds for all messages from now on, sent or received.
func (e *Endpoint) SetLineage(lineage Lineage) {
	e.fingerprint ^= e.lineage.ID ^ lineage.ID
	e.lineage = lineage
}

// noteLineage passes on news of a restore in a ring with this one's settings.
func (e *Endpoint) noteLineage(from Peer, msg *peerpb.Envelope) {
	theirs := Lineage{ID: msg.Lineage, Restoring: msg.Restoring}
	sameSettings := msg.Ring^theirs.ID == e.fingerprint^e.lineage.ID
	if theirs.ID != 0 && theirs != e.lineage && sameSettings && e.HeardLineage != nil {
		e.HeardLineage(from, theirs)
	}
}

// Ring describes this peer's ring, for people.
func (e *Endpoint) Ring() string {
	if e.lineage.ID == 0 {
		return e.ring
	}
	return fmt.Sprintf("%s, as restored from a backup (%08x), which only a peer with an empty data folder can join", e.ring, uint32(e.lineage.ID))
}

// foreignError refuses a request for its fingerprint.
type foreignError struct{ status *status.Status }

func (e foreignError) Error() string              { return e.status.Message() }
func (e foreignError) GRPCStatus() *status.Status { return e.status }
