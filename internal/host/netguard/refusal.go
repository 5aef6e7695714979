package netguard

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// ProxyError is a failure of the proxy, as opposed to the host behind it.
type ProxyError struct {
	// Host is the proxy's, without its password.
	Host string
	// Err reads on from the proxy's name, as in "cannot be reached".
	Err error
}

func (e *ProxyError) Error() string { return "the proxy " + e.Host + " " + e.Err.Error() }

func (e *ProxyError) Unwrap() error { return e.Err }

// refusal has the status in our own words, since the proxy's may be anything.
func refusal(proxy *url.URL, target string, status int) error {
	answer := strings.TrimSpace(fmt.Sprintf("%d %s", status, http.StatusText(status)))
	return &ProxyError{Host: proxy.Host, Err: fmt.Errorf("refused to reach %s: %s", target, answer)}
}

// checkTunnel judges a proxy's answer to CONNECT.
func checkTunnel(_ context.Context, proxy *url.URL, connect *http.Request, answer *http.Response) error {
	if answer.StatusCode == http.StatusOK {
		return nil
	}
	return refusal(proxy, connect.Host, answer.StatusCode)
}

// blameProxy names the proxy in the errors that net/http marks as being on the way to it.
func blameProxy(err error, proxy *url.URL) error {
	failed, ok := errors.AsType[*net.OpError](err)
	switch {
	case ok && failed.Op == "proxyconnect":
		return &ProxyError{Host: proxy.Host, Err: fmt.Errorf("cannot be reached: %w", failed.Err)}
	case ok && strings.HasPrefix(failed.Op, "socks"):
		return &ProxyError{Host: proxy.Host, Err: fmt.Errorf("refused to reach %v: %w", failed.Addr, failed.Err)}
	}
	return err
}

// isFromProxy reports whether the answer to a plain request says that a proxy made
// it up: by its status, by RFC 9209's header, or by Squid's.
func isFromProxy(answer *http.Response) bool {
	if answer.StatusCode == http.StatusProxyAuthRequired {
		return true
	}
	marked := answer.Header.Get("X-Squid-Error") != "" || strings.Contains(answer.Header.Get("Proxy-Status"), "error=")
	return marked && answer.StatusCode >= http.StatusBadRequest
}

type plainProxyKey struct{}

// PlainProxyOf is the host of the proxy that passed an answer on without a tunnel,
// and so may have given it itself. Otherwise it is empty.
func PlainProxyOf(answer *http.Response) string {
	if answer.Request == nil {
		return ""
	}
	host, _ := answer.Request.Context().Value(plainProxyKey{}).(string)
	return host
}
