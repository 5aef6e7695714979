package auth

import (
	"context"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
	"google.golang.org/protobuf/proto"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const (
	authorization = "authorization"
	// RecheckPeriod is how often an open stream's token is judged again.
	RecheckPeriod  = time.Second
	maxHeaderBytes = 32 << 10
)

// roles lists the calls that need more than RoleUser.
var roles = map[string]Role{
	peercqv1.PeerCQService_Backup_FullMethodName:      RoleAdmin,
	peercqv1.PeerCQService_Restore_FullMethodName:     RoleAdmin,
	peercqv1.PeerCQService_ForgetPeers_FullMethodName: RoleAdmin,
	peercqv1.PeerCQService_Leave_FullMethodName:       RoleAdmin,
}

// forClients tells the client API, with gRPC's health and reflection services,
// from the rest. Whatever is not named here is for peers only.
func forClients(method string) bool {
	return strings.HasPrefix(method, "/"+peercqv1.PeerCQService_ServiceDesc.ServiceName+"/") || strings.HasPrefix(method, "/grpc.")
}

// ServerOptions puts every call of a server behind the gate.
func (g *Gate) ServerOptions() []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.InTapHandle(g.tap),
		grpc.ChainUnaryInterceptor(g.unary),
		grpc.ChainStreamInterceptor(g.stream),
		grpc.MaxRecvMsgSize(MaxRequestBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
	}
	if g.keyring != nil {
		options = append(options, grpc.Creds(g.keyring.Credentials()))
	}
	return options
}

type tokenKey struct{}

// tap judges a call by its headers, so that no stranger's message is read.
func (g *Gate) tap(ctx context.Context, info *tap.Info) (context.Context, error) {
	from, ok := peer.FromContext(ctx)
	if !ok {
		return nil, status.Error(codes.Internal, "the call has no connection")
	}
	s, _ := from.AuthInfo.(session)
	ctx, err := g.judge(ctx, s, info)
	if err != nil {
		return nil, g.count(err)
	}
	g.Recognise(from.LocalAddr.String(), from.Addr.String())
	return ctx, nil
}

func (g *Gate) judge(ctx context.Context, s session, info *tap.Info) (context.Context, error) {
	if !forClients(info.FullMethodName) {
		if g.keyring != nil && !s.peer {
			return nil, status.Error(codes.PermissionDenied, "this ring has a key, and only peers that hold it (--key-file) may speak the peer protocol")
		}
		return ctx, nil
	}
	header := ""
	if values := info.Header[authorization]; len(values) > 0 {
		header = values[0]
		if g.keyring != nil && !s.private {
			return nil, status.Error(codes.Unauthenticated, "tokens are accepted over TLS only")
		}
	}
	token, err := g.authenticate(header)
	return context.WithValue(ctx, tokenKey{}, token), err
}

// enter finishes the checks that tap began. The caller must leave the allowance.
func (g *Gate) enter(ctx context.Context, method string) (Token, *allowance, error) {
	token, ok := ctx.Value(tokenKey{}).(Token)
	if !ok {
		return Token{}, nil, errNoToken
	}
	// An operator must be able to ask a peer why it has not joined.
	if method != peercqv1.PeerCQService_GetStatus_FullMethodName {
		if err := g.confirm(ctx, token); err != nil {
			return Token{}, nil, err
		}
	}
	if err := authorize(token.Caller, roles[method]); err != nil {
		return Token{}, nil, err
	}
	allowance := g.limits.of(token.User)
	return token, allowance, allowance.enter()
}

func (g *Gate) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if !forClients(info.FullMethod) {
		return handler(ctx, req)
	}
	token, allowance, err := g.enter(ctx, info.FullMethod)
	if err != nil {
		return nil, g.count(err)
	}
	defer allowance.leave()
	if err := allowance.charge(ctx, info.FullMethod, req.(proto.Message)); err != nil {
		return nil, g.count(err)
	}
	return handler(WithCaller(ctx, token.Caller), req)
}

func (g *Gate) stream(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if !forClients(info.FullMethod) {
		return handler(srv, stream)
	}
	token, allowance, err := g.enter(stream.Context(), info.FullMethod)
	if err != nil {
		return g.count(err)
	}
	defer allowance.leave()
	ctx, cancel := context.WithCancel(WithCaller(stream.Context(), token.Caller))
	defer cancel()
	go g.watch(ctx, token, cancel)
	err = handler(srv, &gatedStream{ServerStream: stream, ctx: ctx, gate: g, token: token, allowance: allowance, method: info.FullMethod})
	if lapsed := g.standing(token); lapsed != nil {
		return g.count(lapsed)
	}
	return err
}

// watch ends a stream once its token is no longer good.
func (g *Gate) watch(ctx context.Context, token Token, end func()) {
	ticker := time.NewTicker(RecheckPeriod)
	defer ticker.Stop()
	for g.standing(token) == nil {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
	end()
}

type gatedStream struct {
	grpc.ServerStream
	ctx       context.Context
	gate      *Gate
	token     Token
	allowance *allowance
	method    string
}

func (s *gatedStream) Context() context.Context { return s.ctx }

func (s *gatedStream) RecvMsg(m any) error {
	if err := s.ServerStream.RecvMsg(m); err != nil {
		return err
	}
	return s.gate.count(s.allowance.charge(s.ctx, s.method, m.(proto.Message)))
}

func (s *gatedStream) SendMsg(m any) error {
	if err := s.gate.standing(s.token); err != nil {
		return err
	}
	return s.ServerStream.SendMsg(m)
}
