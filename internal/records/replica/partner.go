package replica

import (
	"time"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/rpc"
)

// UnderReplicated stops counting here, to stay quick.
const maxCounted = 10_000

// partner is a neighbour of what this peer owns, with what is left to compare
// with it. All of its spans are keys that this peer owns.
type partner struct {
	peer rpc.Peer
	// epoch is the ring's for this machine. When that changes, a new partner
	// replaces this one, and everything is compared afresh.
	epoch uint64
	// near holds the keys in whose neighbour lists it is, and of which it may
	// therefore have records. Held is the part for which it is a holder.
	near, held spans

	// mustPull holds the keys that we must pull from it before we serve them.
	mustPull spans
	// mustRepair holds the keys of which it is a holder and may lack records.
	mustRepair spans
	// routine holds the keys that are compared only as a precaution.
	routine     spans
	nextRoutine time.Time

	// comparing is set while a page is compared, and in the pause after a failure.
	comparing bool
	// What has been added to mustPull and mustRepair since that page was read.
	// The page may be too old to show the difference, so it does not settle these.
	mustPullAgain, mustRepairAgain spans
	// failures counts the comparisons in a row that have failed.
	failures int
	// wall is zero until it has told the time. See calendar.go.
	wall wallReading
}

// assign gives a partner its keys in a new view. What it newly neighbours must be
// pulled from it, except for needsNoPull, and what it newly holds must be repaired.
func (p *partner) assign(near, held, needsNoPull spans) {
	env.Assert(len(held.minus(near)) == 0, "a holder is a neighbour")
	newToPull := near.minus(p.near).minus(needsNoPull)
	p.mustPull = union(p.mustPull.intersect(near), newToPull)
	p.mustPullAgain = union(p.mustPullAgain, newToPull)

	newlyHeld := held.minus(p.held)
	p.mustRepair = union(p.mustRepair.intersect(held), newlyHeld)
	p.mustRepairAgain = union(p.mustRepairAgain, newlyHeld)

	p.routine = p.routine.intersect(held)
	p.near = near
	p.held = held
}

// repairHolder notes that one holder may lack records in a span.
func (r *Records) repairHolder(holder rpc.Peer, s span) {
	for _, p := range r.partners {
		if p.peer.ID == holder.ID {
			r.markForRepair(p, s)
		}
	}
}

// repairOthers notes that all holders but the source of some records may lack them.
func (r *Records) repairOthers(source rpc.Peer, s span) {
	for _, p := range r.partners {
		if p.peer.ID != source.ID {
			r.markForRepair(p, s)
		}
	}
}

func (r *Records) markForRepair(p *partner, s span) {
	if !p.held.overlaps(s) {
		return
	}
	keys := spans{s}.intersect(p.held)
	p.mustRepair = union(p.mustRepair, keys)
	p.mustRepairAgain = union(p.mustRepairAgain, keys)
	r.advanceSoon()
}

// UnderReplicated counts, up to 10,000, the records that may have fewer copies
// than the ring has room for. It is not zero before the peer has caught up.
func (r *Records) UnderReplicated() int {
	var doubtful []span
	for _, p := range r.partners {
		doubtful = append(doubtful, p.mustRepair...)
		if r.ring.Suspected(p.peer.ID) {
			doubtful = append(doubtful, p.held...)
		}
	}
	count := 0
	for _, s := range union(doubtful) {
		r.store.Scan([]byte(s.lo), []byte(s.hi), func(_, _ []byte) bool {
			count++
			return count < maxCounted
		})
	}
	if !r.caughtUp() || r.strays.unchecked || r.census.due {
		// This peer cannot tell yet, and zero would say that all is well.
		count = max(count, 1)
	}
	return min(count, maxCounted)
}
