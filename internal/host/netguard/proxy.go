package netguard

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"
)

// Transport returns base with its dialling and proxying replaced by guarded
// ones. Each request of a redirect chain is judged on its own.
func (g *Guard) Transport(base *http.Transport) http.RoundTripper {
	t := g.newTransport(base, func(to *url.URL) (*url.URL, error) { return g.proxy(to) })
	// The operator chose the proxy, so it may be at a private address. Having
	// a transport of its own keeps users' URLs from sharing that privilege.
	t.proxied.DialContext = g.dialer.DialContext
	// Nor do a user's TLS settings in base apply to an https proxy, which is sent
	// the operator's password. This dials only the proxy, never the target.
	t.proxied.DialTLSContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, g.dialer.Timeout)
		defer cancel()
		return (&tls.Dialer{NetDialer: &g.dialer}).DialContext(ctx, network, address)
	}
	return t
}

// TransportVia is Transport through a proxy that a user chose. The proxy's address
// is judged like a source's, and so is each target.
func (g *Guard) TransportVia(base *http.Transport, proxy *url.URL) http.RoundTripper {
	return g.newTransport(base, func(*url.URL) (*url.URL, error) { return proxy, nil })
}

type transport struct {
	guard *Guard
	// proxy gives nil for a URL that is reached directly.
	proxy           func(*url.URL) (*url.URL, error)
	direct, proxied *http.Transport
}

func (g *Guard) newTransport(base *http.Transport, proxy func(*url.URL) (*url.URL, error)) *transport {
	t := &transport{guard: g, proxy: proxy, direct: base.Clone(), proxied: base.Clone()}
	t.direct.Proxy = nil
	t.direct.DialContext = g.DialContext
	t.proxied.Proxy = func(req *http.Request) (*url.URL, error) { return proxy(req.URL) }
	t.proxied.DialContext = g.DialContext
	t.proxied.OnProxyConnectResponse = checkTunnel
	return t
}

// route sends a request directly, or through the proxy.
func (t *transport) route(req *http.Request) (*http.Response, error) {
	proxy, err := t.proxy(req.URL)
	if err == nil && proxy == nil {
		return t.direct.RoundTrip(req)
	}
	if err == nil {
		err = t.guard.count(t.guard.checkProxied(req.Context(), req.URL.Hostname()))
	}
	if err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, err
	}
	isPlain := req.URL.Scheme == "http" && !strings.HasPrefix(proxy.Scheme, "socks")
	if isPlain {
		req = req.WithContext(context.WithValue(req.Context(), plainProxyKey{}, proxy.Host))
		// A plain proxy is told where to go by the Host header, not by the URL.
		req.Host = req.URL.Host
	}
	resp, err := t.proxied.RoundTrip(req)
	if err != nil {
		return nil, blameProxy(err, proxy)
	}
	if isPlain && isFromProxy(resp) {
		resp.Body.Close()
		return nil, refusal(proxy, req.URL.Host, resp.StatusCode)
	}
	return resp, nil
}

// CloseIdleConnections serves the http.Client method of that name.
func (t *transport) CloseIdleConnections() {
	t.direct.CloseIdleConnections()
	t.proxied.CloseIdleConnections()
}

// checkProxied judges a host that the proxy will dial. The proxy picks the
// address, so all of them must pass. Behind a proxy there is often no DNS for
// the Internet, so a name that does not resolve passes if it looks public.
func (g *Guard) checkProxied(ctx context.Context, host string) error {
	if addr, err := netip.ParseAddr(host); err == nil {
		return g.policy.Check(addr)
	}
	if ascii, err := idna.Lookup.ToASCII(host); err == nil {
		host = ascii
	}
	labels := strings.Split(strings.TrimRight(strings.ToLower(host), "."), ".")
	last := labels[len(labels)-1]
	// 2130706433 and 0x7f.1 are addresses to many proxies. No top-level domain
	// starts with anything but a letter.
	if last == "" || last[0] < 'a' || last[0] > 'z' {
		return &BlockedError{Host: host, Kind: Reserved}
	}
	addrs := g.resolveBriefly(ctx, host)
	if len(addrs) == 0 && !g.policy.Private && (len(labels) == 1 || slices.Contains(privateDomains, last)) {
		return &BlockedError{Host: host, Kind: Private}
	}
	for _, addr := range addrs {
		if err := g.policy.Check(addr); err != nil {
			return err
		}
	}
	return ctx.Err()
}

var privateDomains = []string{"arpa", "corp", "home", "internal", "lan", "local", "localdomain", "localhost", "svc"}

// Probe opens a connection to a URL's host and closes it again. If that host is
// reached through a proxy, it is only judged.
func (g *Guard) Probe(ctx context.Context, to *url.URL) error {
	proxy, err := g.proxy(to)
	if err != nil {
		return err
	}
	if proxy != nil {
		return g.count(g.checkProxied(ctx, to.Hostname()))
	}
	host, err := idna.Lookup.ToASCII(to.Hostname())
	if err != nil {
		host = to.Hostname() // an IPv6 address, say
	}
	// The name of a scheme is also that of its usual port.
	conn, err := g.DialContext(ctx, "tcp", net.JoinHostPort(host, cmp.Or(to.Port(), to.Scheme)))
	if err != nil {
		return err
	}
	return conn.Close()
}
