package api

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/records/revocation"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// AuthConfig is what the token handlers need besides the node.
type AuthConfig struct {
	Gate *auth.Gate
	// Revocations is nil on a ring without a key. It is for the loop only.
	Revocations func() *revocation.Service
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

// RevokeToken makes every peer refuse a token, or all of a user's.
func (s *Server) RevokeToken(ctx context.Context, req *peercqv1.RevokeTokenRequest) (*peercqv1.RevokeTokenResponse, error) {
	if s.config.Auth.Revocations == nil {
		return nil, status.Error(codes.FailedPrecondition, "this ring has no key, and so no tokens")
	}
	subject, err := s.revokedBy(req)
	if err != nil {
		return nil, err
	}
	if caller := auth.CallerFrom(ctx); caller.Role != auth.RoleAdmin && caller.User != subject.User {
		return nil, status.Error(codes.PermissionDenied, "only an admin may revoke another user's tokens, or a token by its id")
	}
	return &peercqv1.RevokeTokenResponse{}, awaitDone(ctx, s, func(done func(error)) {
		if revocations := s.config.Auth.Revocations(); subject.TokenID != "" {
			revocations.RevokeToken(subject.TokenID, subject.Expires, done)
		} else {
			revocations.RevokeUser(subject.User, done)
		}
	})
}

// revokedBy returns as much as req tells of the tokens that it names.
func (s *Server) revokedBy(req *peercqv1.RevokeTokenRequest) (subject auth.Caller, err error) {
	field := "subject"
	switch named := req.Subject.(type) {
	case *peercqv1.RevokeTokenRequest_Token:
		var token auth.Token
		token, err = s.config.Auth.Gate.Keys().Verify(named.Token)
		field, subject = "token", token.Caller
	case *peercqv1.RevokeTokenRequest_TokenId:
		field, subject.TokenID, err = "token_id", named.TokenId, auth.CheckTokenID(named.TokenId)
	case *peercqv1.RevokeTokenRequest_User:
		field, subject.User, err = "user", named.User, auth.CheckUser(named.User)
	default:
		err = errors.New("give one of token, token_id and user")
	}
	if err != nil {
		return auth.Caller{}, invalid(field, "%v", err)
	}
	return subject, nil
}
