package fetch

import (
	"errors"
	"net/http"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// settings are all that sets one connection to a host apart from another.
type settings struct {
	tls    TLS
	proxy  string
	remedy remedy
}

// transports has a transport for each set of settings, so that no request is sent on a
// connection that was opened with another's certificate, trust or proxy.
type transports struct {
	config Config
	// usual serves the zero settings.
	usual  http.RoundTripper
	others *lru.Cache[settings, http.RoundTripper]
}

func newTransports(config Config) *transports {
	t := &transports{config: config}
	t.usual = t.guarded(newTransport(512))
	// The error is only for a size that is not positive.
	t.others, _ = lru.NewWithEvict(maxTransports, func(_ settings, evicted http.RoundTripper) { closeIdle(evicted) })
	return t
}

func newTransport(maxIdle int) *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		ForceAttemptHTTP2:      true,
		DisableCompression:     true,
		MaxIdleConns:           maxIdle,
		MaxIdleConnsPerHost:    maxHostRunning,
		IdleConnTimeout:        90 * time.Second,
		TLSHandshakeTimeout:    DefaultTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
		// One dead HTTP/2 connection would otherwise fail every fetch of its host.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
}

func (t *transports) guarded(base *http.Transport) http.RoundTripper {
	if t.config.Guard == nil {
		return base
	}
	return t.config.Guard(base)
}

func (t *transports) transportFor(s settings) (http.RoundTripper, error) {
	if s == (settings{}) {
		return t.usual, nil
	}
	transport, known := t.others.Get(s)
	if known {
		return transport, nil
	}
	transport, err := t.open(s)
	if err != nil {
		return nil, err
	}
	earlier, raced, _ := t.others.PeekOrAdd(s, transport)
	if raced {
		return earlier, nil
	}
	return transport, nil
}

func (t *transports) open(s settings) (http.RoundTripper, error) {
	config, err := s.tls.config()
	if err != nil {
		return nil, err
	}
	if err := s.remedy.applyTo(config); err != nil {
		return nil, err
	}
	proxy, err := parseProxy(s.proxy)
	if err != nil {
		return nil, err
	}
	base := newTransport(maxTransportIdle)
	base.TLSClientConfig = config
	switch {
	case proxy == nil:
		return t.guarded(base), nil
	case t.config.GuardVia != nil:
		return t.config.GuardVia(base, proxy), nil
	case t.config.Guard != nil:
		return nil, errors.New("this program's address guard cannot judge a query's proxy")
	}
	base.Proxy = http.ProxyURL(proxy)
	return base, nil
}

func (t *transports) close() {
	closeIdle(t.usual)
	t.others.Purge()
}

func closeIdle(transport http.RoundTripper) {
	(&http.Client{Transport: transport}).CloseIdleConnections()
}
