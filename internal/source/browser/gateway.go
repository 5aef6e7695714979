package browser

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source/fetch"
)

// gateway is one rendering's way to the network, under the address guard. It is the
// proxy of a local browser, and the relay sends through it.
type gateway struct {
	guard *netguard.Guard
	visit *fetch.Visit
	// life ends with the rendering, and all connections with it.
	life context.Context
	fail func(error)

	received atomic.Int64

	mu sync.Mutex
	// failures has why a host and port was not reached, which a browser cannot be told.
	failures map[string]error
	// refusal is the first of them that is the guard's.
	refusal error
}

// listen serves as an HTTP proxy on loopback until the rendering ends, and gives its URL.
func (g *gateway) listen() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: g, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.Serve(listener) }()
	context.AfterFunc(g.life, func() { server.Close() })
	return "http://" + listener.Addr().String(), nil
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.Method == http.MethodConnect:
		g.tunnel(w, r)
	case r.URL.Scheme == "http":
		g.forward(w, r)
	default:
		// A page can address this port, but not make its browser use it as a proxy.
		http.Error(w, "this is a proxy", http.StatusBadRequest)
	}
}

// tunnel carries HTTPS and WebSockets, so a site meets the browser's own TLS.
func (g *gateway) tunnel(w http.ResponseWriter, r *http.Request) {
	site, err := g.guard.Tunnel(g.life, r.Host, g.visit.Proxy)
	g.note(r.Host, err)
	if err != nil {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	defer site.Close()
	stop := context.AfterFunc(g.life, func() { site.Close() })
	defer stop()
	browser, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return
	}
	defer browser.Close()
	_, _ = io.WriteString(browser, "HTTP/1.1 200 OK\r\n\r\n")
	go func() {
		_, _ = io.Copy(site, buffered.Reader)
		site.Close()
	}()
	_, _ = io.Copy(browser, counted{site, g})
}

// hopHeaders are meant for one connection, and are not passed on.
var hopHeaders = []string{"Connection", "Keep-Alive", "Proxy-Connection", "Proxy-Authorization", "Proxy-Authenticate", "Te", "Upgrade"}

func (g *gateway) forward(w http.ResponseWriter, r *http.Request) {
	request := r.Clone(r.Context())
	request.RequestURI = ""
	answer, err := g.roundTrip(request)
	if err != nil {
		// An answer of ours would be taken for the site's.
		panic(http.ErrAbortHandler)
	}
	defer answer.Body.Close()
	// Without this, a missing type would be guessed here.
	w.Header()["Content-Type"] = nil
	for name, values := range answer.Header {
		w.Header()[name] = values
	}
	w.WriteHeader(answer.StatusCode)
	_, _ = flushing{w}.Write(nil)
	_, err = io.Copy(flushing{w}, counted{answer.Body, g})
	if err != nil {
		panic(http.ErrAbortHandler)
	}
}

func (g *gateway) roundTrip(request *http.Request) (*http.Response, error) {
	for _, name := range hopHeaders {
		request.Header.Del(name)
	}
	answer, err := g.visit.RoundTrip(request)
	g.note(hostAndPort(request.URL), err)
	if err != nil {
		return nil, err
	}
	for _, name := range hopHeaders {
		answer.Header.Del(name)
	}
	return answer, nil
}

func hostAndPort(address *url.URL) string {
	usual := "80"
	if address.Scheme == "https" {
		usual = "443"
	}
	return net.JoinHostPort(strings.ToLower(address.Hostname()), cmp.Or(address.Port(), usual))
}

func (g *gateway) note(host string, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err == nil {
		delete(g.failures, host)
		return
	}
	if len(g.failures) < maxRequests {
		g.failures[host] = err
	}
	if g.refusal == nil && netguard.Blocked(err) {
		g.refusal = err
	}
}

// explain gives the real cause of a request's failure, or else the browser's word for it.
func (g *gateway) explain(address *url.URL, failure string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	cause := g.failures[hostAndPort(address)]
	switch {
	case cause != nil:
		return fetch.Explain(cause, address.Host)
	case strings.Contains(failure, "ERR_CERT_"):
		return fmt.Errorf("the browser does not trust the certificate of %s (%s); if you trust its issuer, give that certificate as tls.ca", address.Host, failure)
	case strings.Contains(failure, "_REDIRECT"), strings.Contains(failure, "ERR_UNSAFE_"):
		return fmt.Errorf("the browser refuses to go where %s leads (%s)", address.Host, failure)
	}
	return &fetch.NetworkError{Err: fmt.Errorf("the browser could not load from %s (%s)", address.Host, failure)}
}

func (g *gateway) firstRefusal() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.refusal
}

var errTooMuchTraffic = fmt.Errorf("the page loads more than the limit of %d MB", maxTrafficBytes>>20)

// counted fails the rendering once it has received too much.
type counted struct {
	from    io.Reader
	gateway *gateway
}

func (c counted) Read(p []byte) (int, error) {
	n, err := c.from.Read(p)
	if c.gateway.received.Add(int64(n)) > maxTrafficBytes {
		c.gateway.fail(errTooMuchTraffic)
		return n, errTooMuchTraffic
	}
	return n, err
}

// flushing passes each piece of a stream on as it comes.
type flushing struct{ to http.ResponseWriter }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.to.Write(p)
	if err != nil {
		return n, err
	}
	return n, http.NewResponseController(f.to).Flush()
}
