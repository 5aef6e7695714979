package netguard

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/proxy"
)

type dialFunc func(ctx context.Context, network, address string) (net.Conn, error)

// Tunnel opens a connection to a host and port for a client that speaks for itself,
// as a browser does. It takes the way that Transport would, or TransportVia if via
// is not nil.
func (g *Guard) Tunnel(ctx context.Context, address string, via *url.URL) (net.Conn, error) {
	dialProxy := dialFunc(g.DialContext)
	target := &url.URL{Scheme: "https", Host: address}
	if via == nil {
		operators, err := g.proxy(target)
		if err != nil {
			return nil, err
		}
		if operators == nil {
			return g.DialContext(ctx, "tcp", address)
		}
		// The operator chose this proxy, so it may be at a private address.
		via = operators
		dialProxy = g.dialer.DialContext
	}
	err := g.count(g.checkProxied(ctx, target.Hostname()))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, g.dialer.Timeout)
	defer cancel()
	if strings.HasPrefix(via.Scheme, "socks") {
		return tunnelBySocks(ctx, dialProxy, via, address)
	}
	return tunnelByConnect(ctx, dialProxy, via, address)
}

// Dial implements proxy.Dialer, which prefers DialContext.
func (d dialFunc) Dial(network, address string) (net.Conn, error) {
	return d(context.Background(), network, address)
}

// DialContext implements proxy.ContextDialer.
func (d dialFunc) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	return d(ctx, network, address)
}

func tunnelBySocks(ctx context.Context, dial dialFunc, via *url.URL, address string) (net.Conn, error) {
	socks, err := proxy.FromURL(via, dial)
	if err != nil {
		return nil, err
	}
	conn, err := socks.(proxy.ContextDialer).DialContext(ctx, "tcp", address)
	return conn, blameProxy(err, via)
}

func tunnelByConnect(ctx context.Context, dial dialFunc, via *url.URL, address string) (net.Conn, error) {
	// The name of a scheme is also that of its usual port.
	conn, err := dial(ctx, "tcp", net.JoinHostPort(via.Hostname(), cmp.Or(via.Port(), via.Scheme)))
	if err != nil {
		return nil, &ProxyError{Host: via.Host, Err: fmt.Errorf("cannot be reached: %w", err)}
	}
	if via.Scheme == "https" {
		conn = tls.Client(conn, &tls.Config{ServerName: via.Hostname()})
	}
	keep := context.AfterFunc(ctx, func() { conn.Close() })
	defer keep()
	err = askForTunnel(conn, via, address)
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

func askForTunnel(conn net.Conn, via *url.URL, address string) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if via.User != nil {
		password, _ := via.User.Password()
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(via.User.Username()+":"+password)))
	}
	err := request.Write(conn)
	if err != nil {
		return &ProxyError{Host: via.Host, Err: fmt.Errorf("cannot be reached: %w", err)}
	}
	// The client speaks first in a tunnel, so nothing after the answer is read away.
	const maxAnswerBytes = 64 << 10
	answer, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxAnswerBytes)), request) //nolint:bodyclose // its body is the tunnel
	if err != nil {
		return &ProxyError{Host: via.Host, Err: fmt.Errorf("gave no answer: %w", err)}
	}
	if answer.StatusCode != http.StatusOK {
		return refusal(via, address, answer.StatusCode)
	}
	return nil
}
