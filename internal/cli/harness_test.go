package cli

import (
	"bytes"
	"context"
	"net"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// runAt runs a command line against a peer in memory. So it works inside
// synctest.Test, where waiting takes no time.
func runAt(ctx context.Context, peer peercqv1.PeerCQServiceServer, line string, options ...grpc.ServerOption) testring.Result {
	listener := bufconn.Listen(1 << 16)
	server := grpc.NewServer(append(options, grpc.WaitForHandlers(true))...)
	peercqv1.RegisterPeerCQServiceServer(server, peer)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	var stdout, stderr bytes.Buffer
	a := &app{stdin: strings.NewReader(""), stdout: &stdout, stderr: &stderr}
	a.conn = &failover{addresses: []string{"memory"}, options: []grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
	}}
	status := a.run(ctx, strings.Fields(line))
	return testring.Result{Status: status, Stdout: stdout.String(), Stderr: stderr.String()}
}
