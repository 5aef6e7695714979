package auth

import (
	"context"
	"errors"
	"net"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// DialOptions makes a client present token, but only to a peer that proves to
// hold the key that made it. With no token the connection is in the clear, as
// a peer without a key expects.
func DialOptions(token string) ([]grpc.DialOption, error) {
	if token = strings.TrimSpace(token); token == "" {
		return []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}, nil
	}
	if strings.HasPrefix(token, keyPrefix) {
		return nil, errors.New(`that is the ring's key, not a token; make a token from it with "peerctl token create"`)
	}
	parsed, err := Inspect(token)
	if err != nil {
		return nil, err
	}
	return []grpc.DialOption{
		grpc.WithTransportCredentials(clientCredentials{authority: parsed.Authority}),
		grpc.WithPerRPCCredentials(bearer(token)),
	}, nil
}

type clientCredentials struct {
	tlsProtocol
	authority Fingerprint
}

func (c clientCredentials) Clone() credentials.TransportCredentials { return c }

func (c clientCredentials) ClientHandshake(ctx context.Context, _ string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return dial(ctx, raw, c.authority)
}

func (clientCredentials) ServerHandshake(net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return nil, nil, errors.New("a token cannot serve connections")
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{authorization: "Bearer " + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return true }
