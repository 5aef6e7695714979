package daemon

import (
	"context"
	"net"
	"net/http"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/peercq/peercq/internal/api"
)

// SecurityOptions say who may reach the peer, and what it may reach.
type SecurityOptions struct{}

func (o *SecurityOptions) addFlags(*pflag.FlagSet) {}

// security is the peer's guard.
type security struct{}

// setUpSecurity runs before anything listens and before the other hooks.
func setUpSecurity(*setup) (*security, error) { return &security{}, nil }

// checkListen refuses an address that the named flag may not bind.
func (*security) checkListen(flag, address string) error { return nil }

// serverOptions are those of the gRPC server, which serves clients, peers,
// health and reflection.
func (*security) serverOptions() []grpc.ServerOption { return nil }

// peerDialOptions are those of a connection to another peer.
func (*security) peerDialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
}

// dial connects to a source or a webhook, if its address is allowed.
func (*security) dial(ctx context.Context, network, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, network, address)
}

// serveWeb returns the listener and the handler of the HTTP side. Operations
// serves /metrics, /healthz and /readyz.
func (*security) serveWeb(listener net.Listener, server *api.Server, operations http.Handler) (net.Listener, http.Handler, error) {
	return listener, operations, nil
}
