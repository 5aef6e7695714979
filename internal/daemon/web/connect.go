package web

import (
	"context"
	"math"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/peercq/peercq/internal/host/auth"
)

const pipeBytes = 256 << 10

// Connect reaches server through memory. Unlike calling its handlers, that
// passes its interceptors and supports streams.
func Connect(server *grpc.Server) (*grpc.ClientConn, error) {
	listener := bufconn.Listen(pipeBytes)
	go func() { _ = server.Serve(auth.InProcess(listener)) }() // ends when the server stops
	return grpc.NewClient("passthrough:///peerd",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	)
}
