package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"runtime"

	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/peercq/peercq/internal/daemon/web"
	"github.com/peercq/peercq/internal/host/auth"
	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/node"
	"github.com/peercq/peercq/internal/records/revocation"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// SecurityOptions say who may reach the peer, and what it may reach.
type SecurityOptions struct {
	KeyFile           string
	AllowNet          []string
	RateLimit         int
	HTTPCert, HTTPKey string
}

func (o *SecurityOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.KeyFile, "key-file", "", "`file` with the ring's secret, from 'peerctl key create'; without one, the peer listens on loopback only")
	flags.StringSliceVar(&o.AllowNet, "allow-net", nil, "private `network` (CIDR) that sources and webhooks may use; repeatable")
	flags.IntVar(&o.RateLimit, "rate-limit", auth.DefaultRate, "`calls` a second for each user, where ten items of a batch count as one; 0 is no limit")
	flags.StringVar(&o.HTTPCert, "http-tls-cert", "", "PEM `file` with a certificate chain, to serve --http over TLS")
	flags.StringVar(&o.HTTPKey, "http-tls-key", "", "PEM `file` with the private key of --http-tls-cert")
}

// security is the peer's guard.
type security struct {
	setup *setup
	// guard makes every connection to an address that a user chose.
	guard *netguard.Guard
	gate  *auth.Gate
	// keyring is nil without --key-file, and httpTLS without --http-tls-cert.
	keyring   *auth.Keyring
	httpTLS   *tls.Config
	blocklist *auth.Blocklist
}

// setUpSecurity runs before anything listens and before the other hooks.
func setUpSecurity(s *setup) (*security, error) {
	o := s.options.Security
	policy := netguard.Policy{Private: o.KeyFile == ""}
	for _, text := range o.AllowNet {
		network, err := netguard.ParseNetwork(text)
		if err != nil {
			return nil, usageError{fmt.Errorf("--allow-net: %w", err)}
		}
		policy.Allow = append(policy.Allow, network)
	}
	if o.RateLimit < 0 || o.RateLimit > 1e9 {
		return nil, usageError{fmt.Errorf("--rate-limit must be a number of calls up to a billion, or 0 for no limit, not %d", o.RateLimit)}
	}
	if (o.HTTPCert == "") != (o.HTTPKey == "") {
		return nil, usageError{errors.New("--http-tls-cert and --http-tls-key go together")}
	}

	sec := &security{setup: s, guard: netguard.New(policy), blocklist: auth.NewBlocklist()}
	var err error
	if o.HTTPCert != "" {
		if sec.httpTLS, err = web.TLSConfig(o.HTTPCert, o.HTTPKey, s.log); err != nil {
			return nil, err
		}
	}
	if o.KeyFile != "" {
		if err := sec.useKeyFile(o.KeyFile); err != nil {
			return nil, err
		}
	}
	sec.gate = auth.NewGate(sec.keyring, sec.blocklist, o.RateLimit)
	s.api.Auth.Gate = sec.gate
	s.onScrape(sec.gate.Report)
	s.onScrape(sec.guard.Report)
	return sec, nil
}

func (sec *security) useKeyFile(path string) error {
	keys, err := auth.ReadKeys(path)
	if err != nil {
		return err
	}
	s := sec.setup
	sec.keyring = auth.NewKeyring(keys)
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if runtime.GOOS != "windows" && info.Mode().Perm()&0o004 != 0 {
		s.log.Warn("every user of this machine can read the key file; chmod 600 it", "path", path)
	}
	// A pipe can be read only once.
	if info.Mode().IsRegular() {
		ctx, stop := context.WithCancel(context.Background())
		s.onClose(stop)
		go sec.keyring.Follow(ctx, path, s.log)
	}
	var revocations *revocation.Service
	s.onStart(func(n *node.Node) { revocations = revocation.Start(n.Endpoint, n.Records, sec.blocklist) })
	s.api.Auth.Revocations = func() *revocation.Service { return revocations }
	return nil
}

// checkListen refuses an address that the named flag may not bind.
func (sec *security) checkListen(flag, address string) error {
	if sec.keyring != nil || netguard.IsLoopback(address) {
		return nil
	}
	return fmt.Errorf("%s %s reaches beyond this machine, which takes a key: "+
		"run 'peerctl key create --key-file ring.key' and give every peer --key-file ring.key", flag, address)
}

// serverOptions are those of the gRPC server, which serves clients, peers,
// health and reflection.
func (sec *security) serverOptions() []grpc.ServerOption { return sec.gate.ServerOptions() }

// peerDialOptions are those of a connection to another peer.
func (sec *security) peerDialOptions() []grpc.DialOption {
	if sec.keyring == nil {
		return []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
	}
	return []grpc.DialOption{grpc.WithTransportCredentials(sec.keyring.Credentials())}
}

// serveWeb returns the listener and the handler of the HTTP side. Operations
// serves /metrics, /healthz and /readyz.
func (sec *security) serveWeb(listener net.Listener, rpcServer *grpc.Server, operations http.Handler) (net.Listener, http.Handler, error) {
	conn, err := web.Connect(rpcServer)
	if err != nil {
		return nil, nil, err
	}
	sec.setup.onClose(func() { conn.Close() })
	handler, err := web.New(peercqv1.NewPeerCQServiceClient(conn), sec.gate, operations)
	switch {
	case sec.httpTLS != nil:
		listener = tls.NewListener(listener, sec.httpTLS)
	case !netguard.IsLoopback(listener.Addr().String()):
		sec.setup.log.Warn("tokens sent to --http cross the network in the clear; set --http-tls-cert, or put a TLS proxy in front")
	}
	return listener, handler, err
}
