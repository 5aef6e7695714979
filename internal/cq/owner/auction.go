package owner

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

// bidder is one neighbour in an auction.
type bidder struct {
	peer    rpc.Peer
	request *cqpb.BidRequest
	// bid is nil unless the peer has answered.
	bid *cqpb.BidResponse
	// load is the bid's, with what this auction has given and taken since.
	load float64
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
		l.invitations = append(l.invitations, a.bidderFor(peer).invite(g))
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
	host := slices.Index(req.Hosts, g.host)
	if host < 0 {
		host = len(req.Hosts)
		req.Hosts = append(req.Hosts, g.host)
	}
	req.Groups = append(req.Groups, g.id.Bytes())
	return invitation{bidder: b, group: len(req.Groups) - 1, host: host}
}

// collectBids runs done once every neighbour has bid or had its time.
func (o *Owner) collectBids(a *auction, done func()) {
	answered := env.Gather(len(a.bidders), func(error) { done() })
	for _, b := range a.bidders {
		if o.ring.Suspected(b.peer.ID) {
			answered(nil)
			continue
		}
		rpc.Call(o.cfg.Endpoint, rpc.To(b.peer).Within(o.beats(bidBeats)), b.request, func(bid *cqpb.BidResponse, err error) {
			if err == nil && b.fits(bid) {
				b.bid = bid
				b.load = bid.Load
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

// field is the neighbours that have bid for one group, and still live.
type field struct {
	bidders []*bidder
	// candidates has one for each bidder.
	candidates []placement.Candidate
	// incumbent is the group's executor, or nil if that is not among them.
	incumbent *bidder
}

func (l lot) field(overlay *ring.Ring) field {
	var f field
	session := l.group.session
	for _, i := range l.invitations {
		b := i.bidder
		if b.bid == nil || !overlay.Alive(b.peer.ID) {
			continue
		}
		c := placement.Candidate{
			ID:        b.peer.ID,
			Donation:  b.peer.Donation,
			Load:      b.load,
			GroupLoad: b.bid.GroupLoads[i.group],
			Connect:   time.Duration(b.bid.ConnectMicros[i.host]) * time.Microsecond,
			Owner:     b.peer.ID == overlay.Self().ID,
			Incumbent: session != nil && session.executor.ID == b.peer.ID,
		}
		if c.Incumbent {
			f.incumbent = b
		}
		f.bidders = append(f.bidders, b)
		f.candidates = append(f.candidates, c)
	}
	return f
}
