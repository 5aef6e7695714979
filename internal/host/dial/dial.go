// Package dial connects to a peer by its address, for other peers and for clients.
package dial

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/peercq/peercq/internal/host/oserror"
)

// DefaultPort is where a peer listens unless told otherwise.
const DefaultPort = "7400"

const (
	// PingInterval is how long a connection may be silent before it is tested.
	// It is the shortest that gRPC allows a client.
	PingInterval = 10 * time.Second
	// PingTimeout is how long that test waits for an answer, unless Pings says otherwise.
	PingTimeout = 5 * time.Second
	// The longest name that DNS allows.
	maxHost = 254
)

// ErrRefused says that the machine is there, and nothing listens on the port.
var ErrRefused = errors.New("connection refused")

// ParseAddress checks a host with an optional port, and returns it as host:port.
func ParseAddress(text string) (string, error) {
	text = strings.TrimSpace(text)
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), DefaultPort
	}
	_, notIP := netip.ParseAddr(host)
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 || host == "" || len(host) > maxHost || notIP != nil && strings.ContainsAny(host, ":/@ \t") {
		return "", fmt.Errorf("%q is not an address; write HOST:PORT, as in 10.0.0.5:%s", text, DefaultPort)
	}
	return net.JoinHostPort(host, port), nil
}

// Pings has a silent connection tested, and closed if no answer comes within timeout.
func Pings(timeout time.Duration) grpc.DialOption {
	return grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: PingInterval, Timeout: timeout})
}

// Connect returns a working connection to the peer at address, or the reason
// why there is none within timeout.
func Connect(ctx context.Context, address string, timeout time.Duration, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	// gRPC passes on only the words of a dialer's error.
	var refused atomic.Bool
	dialer := func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		refused.Store(oserror.Refused(err))
		return conn, err
	}
	conn, err := grpc.NewClient("passthrough:///"+address, append([]grpc.DialOption{
		grpc.WithContextDialer(dialer),
		Pings(PingTimeout),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: timeout, Multiplier: 1, MaxDelay: timeout},
			MinConnectTimeout: 2 * timeout,
		}),
	}, options...)...)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for state := conn.GetState(); state != connectivity.Ready; state = conn.GetState() {
		conn.Connect()
		if state == connectivity.TransientFailure && refused.Load() {
			err = ErrRefused
		} else if state == connectivity.TransientFailure {
			err = failure(ctx, conn)
		} else if !conn.WaitForStateChange(ctx, state) {
			err = fmt.Errorf("no answer within %s", timeout)
		}
		if err != nil {
			conn.Close()
			return nil, err
		}
	}
	return conn, nil
}

// failure digs out why a connection failed, which gRPC tells only to a call.
func failure(ctx context.Context, conn *grpc.ClientConn) error {
	_, err := conn.NewStream(ctx, &grpc.StreamDesc{}, "/grpc.health.v1.Health/Check")
	cause := status.Convert(err).Message()
	if strings.Contains(cause, "HTTP/1.1") {
		return errors.New("that port speaks HTTP; use the peer's --listen port")
	}
	for _, wrapping := range []string{`desc = "`, "transport: ", "Error while dialing: ", "dial tcp: ", "connect: "} {
		if _, inner, found := strings.Cut(cause, wrapping); found {
			cause = strings.TrimSuffix(inner, `"`)
		}
	}
	return errors.New(cause)
}
