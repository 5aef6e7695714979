// Package witness has other peers look at a source before a change counts.
//
// One machine may be served a stale copy, or a block page with a status of success.
// So the owner of a query with witnesses holds an inquiry whenever a check would move
// the query's state. Peers that fit the request fetch it one after the other, from the
// zone that has been heard least, until enough of them have seen the same. A check
// that finds nothing new has no inquiry.
package witness

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/cq/delegate"
	"github.com/peercq/peercq/internal/cq/directory"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// spare is how many more peers than a query asks for may fetch in one inquiry, to
// outvote those that differ.
const spare = 2

// Panel holds inquiries. Its methods run on the loop.
type Panel struct {
	Local     *source.Checker
	Checker   *delegate.Checker
	Directory *directory.Directory
	// Inquiries counts those begun, and Dissents those in which the first view lost.
	Inquiries, Dissents uint64
}

// View is what one peer has seen.
type View struct {
	Peer rpc.Peer
	Seen *cqpb.Observation
}

// Verdict is how an inquiry ends.
type Verdict struct {
	// Agreed is what enough peers have seen. Its Seen is nil if there is no such thing.
	Agreed View
	// Dissent says why the first view does not count, or is empty if it does.
	Dissent string
}

// inquiry is one change being witnessed. Its steps stand below in order.
type inquiry struct {
	*Panel
	check source.Check
	tally tally
	done  func(Verdict, error)
}

// Inquire has a query checked until enough peers agree, the first view counted. The
// error is for an inquiry that could not be held now, and says nothing of the source.
func (p *Panel) Inquire(query delegate.Single, first View, done func(Verdict, error)) {
	p.Inquiries++
	check, err := p.Checker.CheckOf(query)
	if err != nil {
		done(Verdict{Dissent: err.Error()}, nil)
		return
	}
	i := &inquiry{Panel: p, check: check, tally: tally{wanted: int(query.Spec.Witnesses), views: []View{first}}, done: done}
	p.Directory.Find(p.Local.NeedsOf(check.Request), i.summon)
}

func (i *inquiry) summon(fitting []rpc.Peer, _ error) {
	first := &i.tally.views[0]
	for _, peer := range directory.Ranked(fitting, i.Local.Group(i.check.Request)) {
		if peer.ID == first.Peer.ID {
			// The caller may have known no more than its ID.
			first.Peer = peer
		} else {
			i.tally.unheard = append(i.tally.unheard, peer)
		}
	}
	i.askNext()
}

func (i *inquiry) askNext() {
	t := &i.tally
	agreed := t.agreed()
	canAgree := len(t.unheard) > 0 && len(t.views) < t.wanted+spare && len(t.views)+len(t.unheard) >= t.wanted
	if agreed >= 0 || !canAgree {
		i.conclude(agreed)
		return
	}
	peer := t.takeNext()
	i.Checker.At(peer, i.check, func(finding source.Finding, failure *source.Failure) {
		switch {
		case failure != nil && failure.Cause == source.Busy:
			i.done(Verdict{}, status.Error(codes.ResourceExhausted, "a witness has had no room: "+failure.Err.Error()))
			return
		case failure != nil && failure.Cause == source.Refused:
			// It has seen nothing, so it neither agrees nor differs.
		default:
			t.views = append(t.views, View{peer, finding.Seen})
		}
		i.askNext()
	})
}

func (i *inquiry) conclude(agreed int) {
	var verdict Verdict
	if agreed >= 0 {
		verdict.Agreed = i.tally.views[agreed]
	}
	if agreed != 0 {
		i.Dissents++
		verdict.Dissent = i.tally.explain()
	}
	i.done(verdict, nil)
}

// tally counts the views of one inquiry.
type tally struct {
	wanted int
	// views begins with the one that caused the inquiry.
	views []View
	// unheard is the peers that fit, and are yet to be asked.
	unheard []rpc.Peer
}

// agreed is the index of the first view that enough peers share, or -1. They must be
// in two zones, if the peers are.
func (t *tally) agreed() int {
	all := slices.Clone(t.unheard)
	for _, view := range t.views {
		all = append(all, view.Peer)
	}
	return slices.IndexFunc(t.views, func(view View) bool {
		sharing := t.sharing(view)
		return view.Seen.Error == "" && len(sharing) >= t.wanted && spansZones(sharing) == spansZones(all)
	})
}

// sharing lists the peers that have seen the same as a view.
func (t *tally) sharing(view View) []rpc.Peer {
	var peers []rpc.Peer
	digest := source.Digest(view.Seen)
	for _, other := range t.views {
		if source.Digest(other.Seen) == digest {
			peers = append(peers, other.Peer)
		}
	}
	return peers
}

func spansZones(peers []rpc.Peer) bool {
	return slices.ContainsFunc(peers, func(p rpc.Peer) bool { return p.Zone != peers[0].Zone })
}

// takeNext takes the first peer of the zone that has been heard least.
func (t *tally) takeNext() rpc.Peer {
	heard := map[string]int{}
	for _, view := range t.views {
		heard[view.Peer.Zone]++
	}
	next := 0
	for i, peer := range t.unheard {
		if heard[peer.Zone] < heard[t.unheard[next].Zone] {
			next = i
		}
	}
	peer := t.unheard[next]
	t.unheard = slices.Delete(t.unheard, next, next+1)
	return peer
}

// Outvoter is a peer whose view has won against the first, or zero.
func (v Verdict) Outvoter() keyspace.ID {
	if v.Dissent == "" {
		return keyspace.ID{}
	}
	return v.Agreed.Peer.ID
}
