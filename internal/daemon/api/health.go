package api

import (
	"context"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/node"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// GetHealth answers also while the peer is not ready, which is then among the problems.
func (s *Server) GetHealth(ctx context.Context, _ *peercqv1.GetHealthRequest) (*peercqv1.GetHealthResponse, error) {
	health, err := enter(ctx, s, func(done func(node.Health, error)) {
		s.node.Health(auth.CallerFrom(ctx).Role == auth.RoleAdmin, func(health node.Health) { done(health, nil) })
	})
	if err != nil {
		return nil, err
	}
	resp := &peercqv1.GetHealthResponse{
		Whole: health.Whole(), Peers: uint32(health.Peers), UnderReplicated: saturate(uint64(health.UnderReplicated)),
		Warnings: health.Warnings, Problems: health.Problems, ChecksRunning: health.ChecksRunning,
	}
	for _, p := range health.Lost {
		resp.Lost = append(resp.Lost, &peercqv1.GetHealthResponse_Absentee{Id: p.ID.String(), Address: p.Address})
	}
	return resp, nil
}
