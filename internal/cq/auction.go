package cq

import (
	"math"
	"slices"
	"time"

	"github.com/peercq/peercq/internal/cq/placement"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/ring"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// A neighbour that takes longer than this to bid is passed over.
const bidBeats = 2

// auction asks each neighbour once about all the groups that it might execute.
type auction struct {
	lots    []lot
	bidders []*bidder
	byID    map[keyspace.ID]*bidder
}

type bidder struct {
	peer    rpc.Peer
	request *cqpb.BidRequest
	// bid is nil unless the peer has answered.
	bid  *cqpb.BidResponse
	load float64
}

// lot is one group, with its place in each neighbour's request.
type lot struct {
	group  *ownedGroup
	offers []offer
}

type offer struct {
	bidder      *bidder
	group, host int
}

func newAuction() *auction { return &auction{byID: map[keyspace.ID]*bidder{}} }

func (a *auction) add(g *ownedGroup, neighbours []rpc.Peer) {
	l, id := lot{group: g}, g.id.Bytes()
	for _, p := range neighbours {
		b := a.byID[p.ID]
		if b == nil {
			b = &bidder{peer: p, request: &cqpb.BidRequest{}}
			a.byID[p.ID], a.bidders = b, append(a.bidders, b)
		}
		host := slices.Index(b.request.Hosts, g.host)
		if host < 0 {
			host, b.request.Hosts = len(b.request.Hosts), append(b.request.Hosts, g.host)
		}
		l.offers = append(l.offers, offer{b, len(b.request.Groups), host})
		b.request.Groups = append(b.request.Groups, id)
	}
	a.lots = append(a.lots, l)
}

func (a *auction) collect(p *peer, done func()) {
	answered := env.Gather(len(a.bidders), func(error) { done() })
	for _, b := range a.bidders {
		if p.Ring.Suspected(b.peer.ID) {
			answered(nil)
			continue
		}
		rpc.Call(p.Endpoint, rpc.To(b.peer).Within(p.beats(bidBeats)), b.request, func(bid *cqpb.BidResponse, err error) {
			if err == nil && b.fits(bid) {
				b.bid, b.load = bid, bid.Load
			}
			answered(nil)
		})
	}
}

func (b *bidder) fits(bid *cqpb.BidResponse) bool {
	return len(bid.GroupLoads) == len(b.request.Groups) && len(bid.ConnectMicros) == len(b.request.Hosts) &&
		bid.Load >= 0 && !math.IsInf(bid.Load, 0)
}

func (l lot) invited(p rpc.Peer) bool {
	return slices.ContainsFunc(l.offers, func(o offer) bool { return o.bidder.peer.ID == p.ID })
}

// candidates lists the neighbours that bid and still live. Incumbent is the
// index of the group's executor among them, or -1.
func (l lot) candidates(overlay *ring.Ring) (bidders []*bidder, candidates []placement.Candidate, incumbent int) {
	incumbent = -1
	for _, o := range l.offers {
		b := o.bidder
		if b.bid == nil || !overlay.Alive(b.peer.ID) {
			continue
		}
		c := placement.Candidate{
			ID: b.peer.ID, Donation: b.peer.Donation, Load: b.load, GroupLoad: b.bid.GroupLoads[o.group],
			Connect: time.Duration(b.bid.ConnectMicros[o.host]) * time.Microsecond,
			Owner:   b.peer.ID == overlay.Self().ID,
		}
		if s := l.group.session; s != nil && s.executor.ID == b.peer.ID {
			c.Incumbent, incumbent = true, len(candidates)
		}
		bidders, candidates = append(bidders, b), append(candidates, c)
	}
	return bidders, candidates, incumbent
}
