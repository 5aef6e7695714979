package api

import (
	"context"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/auth"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// AuthConfig is what the token handlers need besides the node.
type AuthConfig struct {
	Gate *auth.Gate
}

// GetIdentity says whom the peer takes the caller for.
func (s *Server) GetIdentity(ctx context.Context, _ *peercqv1.GetIdentityRequest) (*peercqv1.GetIdentityResponse, error) {
	caller := auth.CallerFrom(ctx)
	me := &peercqv1.GetIdentityResponse{User: caller.User, Role: string(caller.Role), TokenId: caller.TokenID, KeyIds: s.config.Auth.Gate.Keys().IDs()}
	if !caller.Expires.IsZero() {
		me.Expires = timestamppb.New(caller.Expires)
	}
	return me, nil
}
