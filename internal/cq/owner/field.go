package owner

import (
	"slices"
	"time"
	"unique"

	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/ring"
)

// hindrance is what speaks against a bidder before any score. The least wins.
type hindrance uint8

const (
	unhindered hindrance = iota
	// untried may reach the source, but another is known to.
	untried
	// shutOut has failed to reach the source's host, which others may not have.
	shutOut
	// unable does not offer the kind of source, and is never chosen.
	unable
	// untagged lacks a tag that the group asks for, and is never chosen.
	untagged
	// outdated is of a release that would misread the query, and is never chosen.
	outdated
)

var hindrances = [...]string{"", "another has reached the source", "it has failed to reach the source", "it cannot fetch this kind of source", "it lacks a tag of from", "it has not been upgraded"}

// field is the neighbours that have bid for one group, and still live.
type field struct {
	// bidders are those with the least hindrance, and candidates has one for each.
	bidders    []*bidder
	candidates []placement.Candidate
	passedOver []scored
	// incumbent is the group's executor, or nil if that has not bid.
	incumbent *bidder
}

// field sorts the bids for a group. Reaches, unless zero, is a peer that has
// reached the source when the executor could not.
func (l lot) field(overlay *ring.Ring, reaches keyspace.ID) field {
	silent := func(i invitation) bool {
		return i.bidder.bid == nil || !i.bidder.distant && !overlay.Alive(i.bidder.peer.ID)
	}
	bids := slices.DeleteFunc(slices.Clone(l.invitations), silent)
	least := shutOut
	for _, i := range bids {
		least = min(least, l.hindrance(i, reaches))
	}
	var f field
	for _, i := range bids {
		b := i.bidder
		if l.isIncumbent(b) {
			f.incumbent = b
		}
		if h := l.hindrance(i, reaches); h > least {
			f.passedOver = append(f.passedOver, scored{address: unique.Make(b.peer.Address), hindrance: h})
			continue
		}
		f.bidders = append(f.bidders, b)
		f.candidates = append(f.candidates, placement.Candidate{
			ID:        b.peer.ID,
			Donation:  b.peer.Donation,
			Load:      b.load,
			GroupLoad: b.bid.GroupLoads[i.group],
			Connect:   time.Duration(b.bid.ConnectMicros[i.host]) * time.Microsecond,
			Owner:     b.peer.ID == overlay.Self().ID,
			Incumbent: l.isIncumbent(b),
		})
	}
	return f
}

func (l lot) isIncumbent(b *bidder) bool {
	return l.group.session != nil && l.group.session.executor.ID == b.peer.ID
}

func (l lot) hindrance(i invitation, reaches keyspace.ID) hindrance {
	b := i.bidder
	needs := l.group.needs()
	failing := i.host < len(b.bid.Failing) && b.bid.Failing[i.host]
	switch {
	case !directory.OffersKind(b.bid, needs.Kind):
		return unable
	case !needs.TagsAmong(b.bid.Tags):
		return untagged
	case b.outdated:
		return outdated
	case b.peer.ID == reaches:
		return unhindered
	case l.isIncumbent(b) && !reaches.IsZero():
		return shutOut
	case !reaches.IsZero() && !failing:
		return untried
	case l.isIncumbent(b):
		// Its failure may be another page's, or an outage that the others have yet to
		// meet. If it is neither, it will ask for a handover.
		return unhindered
	case failing:
		return shutOut
	}
	return unhindered
}
