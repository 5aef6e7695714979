package api

import (
	"context"
	"encoding/hex"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/env"
	"github.com/peercq/peercq/internal/env/keyspace"
	"github.com/peercq/peercq/internal/env/rpc"
	"github.com/peercq/peercq/internal/host/version"
	"github.com/peercq/peercq/internal/node"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// GetStatus answers also while the peer is not ready.
func (s *Server) GetStatus(ctx context.Context, _ *peercqv1.GetStatusRequest) (*peercqv1.GetStatusResponse, error) {
	return inspect(ctx, s, func() *peercqv1.GetStatusResponse {
		return &peercqv1.GetStatusResponse{
			Peer: peerStatus(s.node.Status()), Ring: s.node.Ring.Config().Name, RingSize: uint32(s.node.Ring.EstimateSize()),
			Refusal: s.node.Ring.Refusal(), Version: version.String(), StartTime: timestamppb.New(s.started), Protocol: env.Release,
			Loss:    s.loss(),
			Waiting: s.node.Waiting(),
		}
	})
}

func peerStatus(p node.Status) *peercqv1.PeerStatus {
	return &peercqv1.PeerStatus{
		Id: p.ID.String(), Address: p.Address, Ready: p.Ready, Donation: uint32(p.Donation), Share: min(p.Share, 1),
		Owned: uint32(p.Owned), Executing: uint32(p.Executing), UnderReplicated: uint32(p.UnderReplicated),
		Zone: p.Zone, Tags: p.Tags, Kinds: p.Kinds,
	}
}

// ListPeers pages by ID.
func (s *Server) ListPeers(ctx context.Context, req *peercqv1.ListPeersRequest) (*peercqv1.ListPeersResponse, error) {
	after, err := pageCursor(req.PageToken)
	if err != nil {
		return nil, err
	}
	if _, isID := parseID(after); after != "" && !isID {
		return nil, errPageToken
	}
	page := &peercqv1.ListPeersResponse{}
	peers, err := await(ctx, s, func(done func([]node.Status, error)) {
		s.node.ListPeers(func(answered []node.Status) {
			page.Loss = s.loss()
			done(s.withSilentPeers(answered), nil)
		})
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(peers, func(a, b node.Status) int { return a.ID.Compare(b.ID) })
	for _, peer := range peers {
		if peer.ID.String() <= after {
			continue
		}
		if len(page.Peers) == pageSize(req.PageSize) {
			page.NextPageToken = pageToken(page.Peers[len(page.Peers)-1].Id)
			break
		}
		page.Peers = append(page.Peers, peerStatus(peer))
	}
	return page, nil
}

// withSilentPeers adds those that did not answer but still own their share.
func (s *Server) withSilentPeers(list []node.Status) []node.Status {
	for _, peer := range s.node.Ring.Peers() {
		if !slices.ContainsFunc(list, func(listed node.Status) bool { return listed.ID == peer.ID }) {
			list = append(list, node.Status{Peer: peer, Share: s.node.Ring.View().Share(peer.ID)})
		}
	}
	return list
}

// parseID reads 32 hex digits.
func parseID(text string) (keyspace.ID, bool) {
	raw, err := hex.DecodeString(text)
	id, ok := keyspace.FromBytes(raw)
	return id, ok && err == nil
}

// Lookup routes to the key's owner.
func (s *Server) Lookup(ctx context.Context, req *peercqv1.LookupRequest) (*peercqv1.LookupResponse, error) {
	if req.Key == "" {
		return nil, invalid("key", "must not be empty; give any text, or 32 hex digits")
	}
	position, isID := parseID(req.Key)
	if !isID {
		position = keyspace.Hash(req.Key)
	}
	return await(ctx, s, func(done func(*peercqv1.LookupResponse, error)) {
		s.node.Ring.Lookup(position, func(owner rpc.Peer, hops int, err error) {
			done(&peercqv1.LookupResponse{Position: position.String(), Id: owner.ID.String(), Address: owner.Address, Hops: uint32(hops)}, err)
		})
	})
}

// Leave goes on when the client does not wait for it.
func (s *Server) Leave(ctx context.Context, _ *peercqv1.LeaveRequest) (*peercqv1.LeaveResponse, error) {
	return await(ctx, s, func(done func(*peercqv1.LeaveResponse, error)) {
		s.node.Leave(func(err error) {
			if done(&peercqv1.LeaveResponse{Address: s.node.Ring.Self().Address}, err); err == nil {
				s.config.Retired()
			}
		})
	})
}
