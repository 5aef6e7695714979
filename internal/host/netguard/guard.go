package netguard

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"sync/atomic"
	"syscall"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/net/http/httpproxy"

	"github.com/peercq/peercq/internal/env/meter"
)

// Guard makes connections under a policy. It is safe for concurrent use.
type Guard struct {
	policy  Policy
	dialer  net.Dialer
	proxy   func(*url.URL) (*url.URL, error)
	blocked atomic.Uint64
	// unanswered has the time at which the resolver last stayed silent on a name.
	unanswered *lru.Cache[string, time.Time]
}

// New makes a guard that heeds HTTP_PROXY, HTTPS_PROXY and NO_PROXY.
func New(policy Policy) *Guard {
	// The error is only for a size that is not positive.
	unanswered, _ := lru.New[string, time.Time](maxUnanswered)
	return &Guard{
		unanswered: unanswered,
		policy:     policy,
		dialer:     net.Dialer{Timeout: 30 * time.Second, Resolver: net.DefaultResolver},
		proxy:      httpproxy.FromEnvironment().ProxyFunc(),
	}
}

// DialContext is net.Dialer's, but refuses with a *BlockedError to connect to
// an address outside the policy. A name's other addresses are still tried.
func (g *Guard) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := g.dialer
	dialer.ControlContext = func(ctx context.Context, network, resolved string, socket syscall.RawConn) error {
		to, err := netip.ParseAddrPort(resolved)
		if err != nil {
			return &BlockedError{Host: resolved, Kind: Reserved}
		}
		if err := g.policy.Check(to.Addr()); err != nil || g.dialer.ControlContext == nil {
			return err
		}
		return g.dialer.ControlContext(ctx, network, resolved, socket)
	}
	conn, err := dialer.DialContext(ctx, network, address)
	return conn, g.count(err)
}

// count notes a refusal, and strips it of the dialer's wording.
func (g *Guard) count(err error) error {
	if blocked, ok := errors.AsType[*BlockedError](err); ok {
		g.blocked.Add(1)
		return blocked
	}
	return err
}

// Blocked reports whether err comes of a policy's refusal.
func Blocked(err error) bool {
	_, ok := errors.AsType[*BlockedError](err)
	return ok
}

// Report describes the guard's refusals.
func (g *Guard) Report(m meter.Meter) {
	m.Counter("blocked_connections_total", "Connections to sources and targets that the address guard refused.", g.blocked.Load())
}
