package api

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/env/errcode"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/inbox/named"
	"github.com/peercq/peercq/internal/inbox/target"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// A peer may be named by this many digits of its id, as peerctl ring shows it.
const shortIDDigits = 8

// loss describes the ring's lost stretches, and is nil if there are none. It runs on the loop.
func (s *Server) loss() *peercqv1.Loss {
	loss := s.node.Records.Loss()
	if loss.Stretches == 0 || !s.node.Ring.Ready() {
		return nil
	}
	return &peercqv1.Loss{Peers: lostPeers(loss.Peers), Stretches: uint32(loss.Stretches), Share: min(loss.Share, 1)}
}

func lostPeers(peers []rpc.Peer) (list []*peercqv1.LostPeer) {
	for _, p := range peers {
		list = append(list, &peercqv1.LostPeer{Id: p.ID.String(), Address: p.Address})
	}
	return list
}

// ForgetPeers gives up no peer unless all that are named are lost.
func (s *Server) ForgetPeers(ctx context.Context, req *peercqv1.ForgetPeersRequest) (*peercqv1.ForgetPeersResponse, error) {
	if req.All == (len(req.Ids) > 0) {
		return nil, invalid("ids", "give either the lost peers or all")
	}
	err := checkBatch("ids", len(req.Ids))
	if err != nil {
		return nil, err
	}
	return await(ctx, s, func(done func(*peercqv1.ForgetPeersResponse, error)) {
		chosen, err := s.chooseLost(req)
		if err != nil || len(chosen) == 0 {
			done(&peercqv1.ForgetPeersResponse{}, err)
			return
		}
		ids := make([]keyspace.ID, len(chosen))
		for i, p := range chosen {
			ids[i] = p.ID
			s.config.Log.Warn("giving up a lost peer", "address", p.Address, "id", p.ID)
		}
		s.node.Records.Forget(ids, func() {
			done(&peercqv1.ForgetPeersResponse{Forgotten: lostPeers(chosen), Loss: s.loss()}, nil)
		})
	})
}

func (s *Server) chooseLost(req *peercqv1.ForgetPeersRequest) (chosen []rpc.Peer, err error) {
	lost := s.node.Records.Loss().Peers
	if req.All {
		return lost, nil
	}
	for _, name := range req.Ids {
		matches := peersNamed(lost, name)
		switch {
		case len(matches) > 1:
			return nil, invalid("ids", "%.80q fits %d lost peers; give the whole id", name, len(matches))
		case len(matches) == 0 && len(peersNamed(s.node.Ring.Peers(), name)) > 0:
			return nil, status.Errorf(codes.FailedPrecondition, "the peer %.80q is alive; 'peerctl leave' retires a live peer", name)
		case len(matches) == 0:
			return nil, status.Errorf(codes.NotFound, "%.80q is not a lost peer; 'peerctl ring' names those that are", name)
		case !slices.Contains(chosen, matches[0]):
			chosen = append(chosen, matches[0])
		}
	}
	return chosen, nil
}

func peersNamed(peers []rpc.Peer, name string) (matches []rpc.Peer) {
	for _, p := range peers {
		if p.Address == name || len(name) >= shortIDDigits && strings.HasPrefix(p.ID.String(), strings.ToLower(name)) {
			matches = append(matches, p)
		}
	}
	return matches
}

// partialListing is a request that may ask for what is in reach.
type partialListing interface{ GetAllowPartial() bool }

// excuse lets a listing that asks for it succeed although records are lost. It then
// gives the reason for which that is incomplete.
func excuse(req partialListing, err error) (incomplete string, _ error) {
	if req.GetAllowPartial() && errcode.IsLost(err) {
		return errcode.LostText(err), nil
	}
	return "", errcode.ForClient(err)
}

// presumeNamed adds the names among some entries to a user's targets, since any may be
// among the lost. Its deliveries then wait, and the user is told so.
func presumeNamed(known named.Set, entries []string) named.Set {
	for _, entry := range entries {
		if target.IsName(entry) && known.Find(entry) == nil {
			known = append(known, &peercqv1.Target{Name: entry})
			slices.SortFunc(known, func(a, b *peercqv1.Target) int { return strings.Compare(a.Name, b.Name) })
		}
	}
	return known
}
