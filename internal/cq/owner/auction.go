package owner

import (
	"math"
	"net/url"
	"slices"

	"github.com/peercq/peercq/internal/cq/lease"
	"github.com/peercq/peercq/internal/cq/phase"
	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/wire/cqpb"
)

// auction asks each neighbour once about all the groups that it might execute.
type auction struct {
	lots    []lot
	bidders []*bidder
	byID    map[keyspace.ID]*bidder
}

// bidder is one neighbour in an auction.
type bidder struct {
	peer    rpc.Peer
	request *cqpb.BidRequest
	// bid is nil unless the peer has answered.
	bid *cqpb.BidResponse
	// load is the bid's, with what this auction has given and taken since.
	load float64
	// distant is set if it was beyond the view when it was asked.
	distant bool
	// outdated is set if it reads by older rules than the owner.
	outdated bool
}

// lot is one group, with the neighbours that are asked about it.
type lot struct {
	group       *group
	invitations []invitation
}

// invitation says where a group and its host stand in one neighbour's request,
// and so in its bid.
type invitation struct {
	bidder      *bidder
	group, host int
}

func newAuction() *auction { return &auction{byID: map[keyspace.ID]*bidder{}} }

func (a *auction) add(g *group, neighbours []rpc.Peer) {
	l := lot{group: g}
	for _, peer := range neighbours {
		b := a.bidderFor(peer)
		l.invitations = append(l.invitations, b.invite(g))
		// Only a new query waits for measurements. A takeover must not.
		if g.session == nil && g.members[0].phase == phase.Pending {
			b.request.Wait = true
		}
	}
	a.lots = append(a.lots, l)
}

func (a *auction) bidderFor(peer rpc.Peer) *bidder {
	b := a.byID[peer.ID]
	if b == nil {
		b = &bidder{peer: peer, request: &cqpb.BidRequest{}}
		a.byID[peer.ID] = b
		a.bidders = append(a.bidders, b)
	}
	return b
}

func (b *bidder) invite(g *group) invitation {
	req := b.request
	origin := g.site.Value().origin
	host := slices.Index(req.Origins, origin)
	if host < 0 {
		host = len(req.Origins)
		req.Origins = append(req.Origins, origin)
		req.Hosts = append(req.Hosts, hostName(origin))
	}
	req.Groups = append(req.Groups, g.id.Bytes())
	return invitation{bidder: b, group: len(req.Groups) - 1, host: host}
}

func hostName(origin string) string {
	u, err := url.Parse(origin)
	if err != nil {
		return ""
	}
	return u.Hostname()
}

// collectBids runs done once every neighbour has bid or had its time.
func (o *Owner) collectBids(a *auction, done func()) {
	if len(a.bidders) == 1 {
		// Distances decide nothing, so none is measured.
		a.bidders[0].request.Origins = nil
	}
	answered := env.Gather(len(a.bidders), func(error) { done() })
	for _, b := range a.bidders {
		b.distant = !o.ring.Alive(b.peer.ID)
		if o.ring.Suspected(b.peer.ID) {
			answered(nil)
			continue
		}
		rpc.Call(o.cfg.Endpoint, rpc.To(b.peer).Within(o.beats(lease.BidBeats)), b.request, func(bid *cqpb.BidResponse, err error) {
			if err == nil && b.fits(bid) {
				b.bid = bid
				b.load = bid.Load
				o.heardBehind(bid.BehindSeconds)
				o.noteRules(b)
			}
			answered(nil)
		})
	}
}

// fits reports whether a bid answers the request, and makes sense.
func (b *bidder) fits(bid *cqpb.BidResponse) bool {
	complete := len(bid.GroupLoads) == len(b.request.Groups) && len(bid.ConnectMicros) == len(b.request.Hosts)
	return complete && bid.Load >= 0 && !math.IsInf(bid.Load, 0)
}

func (l lot) invited(peer rpc.Peer) bool {
	return slices.ContainsFunc(l.invitations, func(i invitation) bool { return i.bidder.peer.ID == peer.ID })
}
