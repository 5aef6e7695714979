package netguard

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/miekg/dns"
)

var errFake = errors.New("the fake dialer connects to nothing")

// fakeGuard resolves names from hosts, through a DNS server of the test's own,
// and connects only to the test's servers. Any other address that gets past
// the policy is recorded, and the dial ends there.
type fakeGuard struct {
	*Guard
	mu      sync.Mutex
	servers map[string]bool
	passed  []string
}

func newFakeGuard(t *testing.T, policy Policy, hosts func(name string) []string) *fakeGuard {
	g := &fakeGuard{Guard: New(policy), servers: map[string]bool{}}
	g.proxy = func(*url.URL) (*url.URL, error) { return nil, nil }
	g.dialer.Resolver = serveDNS(t, hosts)
	g.dialer.ControlContext = func(_ context.Context, _, address string, _ syscall.RawConn) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.servers[address] {
			return nil
		}
		g.passed = append(g.passed, address)
		return errFake
	}
	return g
}

func (g *fakeGuard) serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	g.servers[server.Listener.Addr().String()] = true
	return server
}

func (g *fakeGuard) get(address string) error {
	client := &http.Client{Transport: g.Transport(&http.Transport{})}
	defer client.CloseIdleConnections()
	resp, err := client.Get(address)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

func serveDNS(t *testing.T, hosts func(name string) []string) *net.Resolver {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	started := make(chan struct{})
	server := &dns.Server{PacketConn: socket, NotifyStartedFunc: func() { close(started) }}
	server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, req *dns.Msg) {
		reply, question := new(dns.Msg).SetReply(req), req.Question[0]
		reply.Authoritative = true
		if question.Qtype == dns.TypeA && hosts != nil {
			for _, addr := range hosts(strings.TrimSuffix(question.Name, ".")) {
				header := dns.RR_Header{Name: question.Name, Rrtype: dns.TypeA, Class: dns.ClassINET}
				reply.Answer = append(reply.Answer, &dns.A{Hdr: header, A: net.ParseIP(addr)})
			}
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", socket.LocalAddr().String())
	}}
}

func TestPolicyByKindOfAddress(t *testing.T) {
	for kind, list := range map[Kind]string{
		Public:    "203.0.113.7 172.32.0.1 100.128.0.1 2001:db8::1 ::ffff:203.0.113.7 64:ff9b::203.0.113.7",
		Loopback:  "127.0.0.1 127.255.0.9 ::1 0.0.0.0 :: ::ffff:127.0.0.1 64:ff9b::7f00:1 2002:7f00:1::",
		Private:   "10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 100.64.0.1 fd12::1 ::ffff:10.0.0.1 2002:c0a8:101::1",
		LinkLocal: "169.254.1.2 fe80::1 fe80::1%eth0 ::ffff:169.254.1.2 64:ff9b::a9fe:102",
		Metadata:  "100.100.100.200 fd00:ec2::1",
		Reserved:  "0.1.2.3 224.0.0.1 255.255.255.255 ff02::1 ::127.0.0.1 2001::1 64:ff9b:1::a00:1",
	} {
		for _, text := range strings.Fields(list) {
			addr := netip.MustParseAddr(text)
			err := Policy{}.Check(addr)
			if blocked, _ := errors.AsType[*BlockedError](err); (kind == Public) != (err == nil) || err != nil && blocked.Kind != kind {
				t.Errorf("with a key, %s (%s): %v", text, kind, err)
			}
			open := kind == Public || kind == Loopback || kind == Private
			if err := (Policy{Private: true}).Check(addr); open != (err == nil) {
				t.Errorf("without a key, %s (%s): %v", text, kind, err)
			}
		}
	}
}

func TestAllowedNetworks(t *testing.T) {
	for _, c := range []struct{ network, inside, outside string }{
		{"10.1.0.0/16", "::ffff:10.1.2.3", "10.2.0.1"},
		{"10.1.2.3/16", "10.1.0.1", "10.0.0.1"},
		{" 192.168.1.5", "192.168.1.5", "192.168.1.6"},
		{"::ffff:10.0.0.0/104", "10.9.9.9", "192.168.1.1"},
		{"fd12::/16", "fd12::1", "fd13::1"},
	} {
		network, err := ParseNetwork(c.network)
		policy := Policy{Allow: []netip.Prefix{network}}
		if err != nil || policy.Check(netip.MustParseAddr(c.inside)) != nil || policy.Check(netip.MustParseAddr(c.outside)) == nil {
			t.Errorf("%+v: parsed as %v, %v", c, network, err)
		}
	}
	for _, bad := range []string{"", "intranet", "10.0.0.0/33", "10.0.0/8"} {
		if _, err := ParseNetwork(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestNameIsJudgedAtEveryDial(t *testing.T) {
	var answer atomic.Pointer[[]string]
	g := newFakeGuard(t, Policy{}, func(string) []string { return *answer.Load() })
	answer.Store(&[]string{"10.0.0.1", "203.0.113.7"})
	_ = g.get("http://shop.test/")
	answer.Store(&[]string{"10.0.0.1"})
	if err := g.get("http://shop.test/"); !Blocked(err) {
		t.Errorf("a name that turned private: %v", err)
	}
	if strings.Join(g.passed, " ") != "203.0.113.7:80" {
		t.Errorf("dialled %v, want the public address once", g.passed)
	}
}

func TestRedirectsAreJudged(t *testing.T) {
	g := newFakeGuard(t, Policy{Allow: prefixes("127.0.0.1/32")}, func(string) []string { return []string{"192.168.0.1"} })
	server := g.serve(t, func(w http.ResponseWriter, r *http.Request) {
		if to := r.FormValue("to"); to != "" {
			http.Redirect(w, r, to, http.StatusFound)
		}
	})
	if err := g.get(server.URL + "?to=/"); err != nil {
		t.Fatalf("an allowed redirect: %v", err)
	}
	targets := []string{"10.0.0.1", "127.0.0.2", "[::ffff:10.0.0.1]", "169.254.1.2", "inside.test"}
	for _, host := range targets {
		if err := g.get(server.URL + "?to=" + url.QueryEscape("http://"+host+"/")); !Blocked(err) {
			t.Errorf("redirect to %s: %v", host, err)
		}
	}
	if len(g.passed) > 0 || g.blocked.Load() != uint64(len(targets)) {
		t.Errorf("dialled %v, counted %d", g.passed, g.blocked.Load())
	}
}

func TestAnOpenPeerKnowsGuardedRequestsAndOtherHostsSeeNoMark(t *testing.T) {
	g := newFakeGuard(t, Policy{Private: true}, func(string) []string { return []string{"127.0.0.1"} })
	server := g.serve(t, func(w http.ResponseWriter, r *http.Request) { RefuseOutbound(w, r) })
	_, port, _ := net.SplitHostPort(server.Listener.Addr().String())
	for host, refused := range map[string]bool{"": false, "shop.test": false, "LocalHost.": true, "ⓛocalhost": true, "[::1]:80": true, "127.0.0.9": true} {
		req, _ := http.NewRequest(http.MethodGet, "http://shop.test:"+port, nil)
		req.Host = host
		resp, err := g.Transport(&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
		if err == nil {
			resp.Body.Close()
		}
		if Blocked(err) != refused || err != nil && !refused {
			t.Errorf("with the Host %q: %v", host, err)
		}
	}
}

func TestProxiedRequestsAreJudgedByTheirTarget(t *testing.T) {
	g := newFakeGuard(t, Policy{}, func(name string) []string {
		return map[string][]string{"shop.test": {"203.0.113.7"}, "mixed.test": {"203.0.113.7", "10.0.0.1"}}[name]
	})
	var asked atomic.Pointer[string]
	proxy := g.serve(t, func(_ http.ResponseWriter, r *http.Request) { asked.Store(&r.Host) })
	proxyURL, _ := url.Parse(proxy.URL)
	g.proxy = func(u *url.URL) (*url.URL, error) {
		if u.Host == proxyURL.Host {
			return nil, nil
		}
		return proxyURL, nil
	}
	for host, allowed := range map[string]bool{
		"shop.test": true, "203.0.113.7": true, "unresolved.test": true,
		"mixed.test": false, "10.0.0.1": false, "[::ffff:10.0.0.1]": false, "2130706433": false, "0x7f.1": false,
		"intranet": false, "db.internal.": false, "app.localhost": false,
		// The proxy itself is reachable only as a proxy.
		proxyURL.Host: false,
	} {
		for _, scheme := range []string{"http://", "https://"} {
			asked.Store(nil)
			err := g.get(scheme + host + "/")
			if reached := asked.Load() != nil; reached != allowed || Blocked(err) == allowed {
				t.Errorf("%s%s: reached the proxy: %t, error %v", scheme, host, reached, err)
			}
		}
	}

	req, _ := http.NewRequest(http.MethodGet, "http://shop.test/", nil)
	req.Host = "10.0.0.1"
	resp, err := g.Transport(&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
	if got := *asked.Load(); got != "shop.test" {
		t.Errorf("a Host header sent the proxy to %s", got)
	}
}
