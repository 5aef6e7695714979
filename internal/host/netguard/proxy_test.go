package netguard

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
)

func roundTrip(t *testing.T, transport http.RoundTripper, address string) error {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
	if err != nil {
		t.Fatal(err)
	}
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

func TestAUsersProxyIsJudgedAndSoIsItsTarget(t *testing.T) {
	for _, c := range []struct {
		allow, scheme, target string
		passes                bool
	}{
		{"", "http", "http://shop.test", false},
		{"", "https", "https://shop.test", false},
		{"", "socks5", "http://shop.test", false},
		{"127.0.0.1/32", "http", "http://shop.test", true},
		{"127.0.0.1/32", "http", "http://127.0.0.2", false},
		{"127.0.0.1/32", "socks5h", "http://db.internal", false},
	} {
		g := newFakeGuard(t, Policy{Allow: prefixes(c.allow)}, nil)
		var asked atomic.Bool
		proxy := g.serve(t, func(http.ResponseWriter, *http.Request) { asked.Store(true) })
		via := &url.URL{Scheme: c.scheme, Host: proxy.Listener.Addr().String()}
		err := roundTrip(t, g.TransportVia(&http.Transport{DisableKeepAlives: true}, via), c.target)
		if asked.Load() != c.passes || Blocked(err) == c.passes {
			t.Errorf("%+v: the proxy was asked: %v, error %v", c, asked.Load(), err)
		}
	}
}

func TestAUsersTLSSettingsDoNotReachTheOperatorsProxy(t *testing.T) {
	g := newFakeGuard(t, Policy{}, nil)
	proxy := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("an unverified proxy was used") }))
	proxy.Config.ErrorLog = log.New(io.Discard, "", 0)
	proxy.StartTLS()
	defer proxy.Close()
	g.servers[proxy.Listener.Addr().String()] = true
	g.proxy = func(*url.URL) (*url.URL, error) { return url.Parse(proxy.URL) }
	err := roundTrip(t, g.Transport(&http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}), "https://shop.test")
	if !strings.Contains(fmt.Sprint(err), "cannot be reached: tls: failed to verify") {
		t.Errorf("got %v", err)
	}
}

func TestASocksProxyThatRefusesIsNamed(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		// No authentication is needed, and the connection is not allowed.
		_, _ = conn.Write([]byte{5, 0, 5, 2, 0, 1})
		_, _ = io.Copy(io.Discard, conn)
	}()
	g := newFakeGuard(t, Policy{Private: true}, nil)
	via := &url.URL{Scheme: "socks5", Host: listener.Addr().String()}
	g.servers[via.Host] = true
	err = roundTrip(t, g.TransportVia(&http.Transport{}, via), "http://shop.test")
	if !strings.HasPrefix(fmt.Sprint(err), "the proxy "+via.Host+" refused to reach shop.test:80") {
		t.Errorf("got %v", err)
	}
}

func TestASilentResolverIsWaitedForOnce(t *testing.T) {
	g := newFakeGuard(t, Policy{}, nil)
	// This resolver never gives up by itself, so only the guard's own bound ends a lookup.
	g.dialer.Resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		<-t.Context().Done()
		return nil, errFake
	}}
	if err := g.checkProxied(t.Context(), "shop.test"); err != nil {
		t.Fatal(err)
	}
	if !g.unanswered.Contains("shop.test") {
		t.Fatal("the silence was not remembered")
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	g.resolveBriefly(ended, "other.test")
	if g.unanswered.Contains("other.test") {
		t.Error("a fetch that was given up counts as the resolver's silence")
	}
	if err := g.checkProxied(t.Context(), "db.internal"); !Blocked(err) {
		t.Errorf("a private name gives %v", err)
	}
}
