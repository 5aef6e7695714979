// Package fetch gets sources over HTTP, politely and within bounds.
//
// Errors are fit to store and show: they name a host at most, never a path, a
// header's value or a password.
package fetch

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/host/version"
)

// Config sets up a Client. Its zero value has no address guard and no rate limit.
type Config struct {
	// Guard wraps the transport to decide where it may connect, directly or
	// through a proxy: netguard's Guard.Transport.
	Guard func(*http.Transport) http.RoundTripper
	// GuardVia does so for a request with a proxy of its own: netguard's
	// Guard.TransportVia. With a Guard and without this, such a request fails.
	GuardVia func(*http.Transport, *url.URL) http.RoundTripper
	// Probe opens and closes one connection under the same guard: netguard's
	// Guard.Probe. Without it, Measure knows nothing.
	Probe func(ctx context.Context, to *url.URL) error
	// HostRate is requests a second to one host. Zero is no limit.
	HostRate float64
}

// Client fetches sources. It is safe for concurrent use.
type Client struct {
	transports *transports
	remedies   *memo[remedyKey, remedy]
	issuers    *memo[issuerKey, fetchedIssuer]
	probe      func(context.Context, *url.URL) error
	hosts      *hosts
	userAgent  string
}

// New makes a client.
func New(config Config) *Client {
	return &Client{
		transports: newTransports(config),
		remedies:   newMemo[remedyKey, remedy](maxRemedies),
		issuers:    newMemo[issuerKey, fetchedIssuer](maxKnownIssuers),
		probe:      config.Probe,
		hosts:      newHosts(config.HostRate),
		userAgent:  "PeerCQ/" + strings.TrimPrefix(version.String(), "v") + " (change monitor)",
	}
}

// Close drops idle connections.
func (c *Client) Close() { c.transports.close() }

// Fetch waits for the host's turn and sends the request. It blocks, so give each
// call a goroutine of its own: a fixed pool would fill up with one slow host.
// The wait for a turn does not count against the request's timeout.
func (c *Client) Fetch(ctx context.Context, request Request, seen Validators) (*Response, error) {
	address, err := parseURL(request.URL)
	if err != nil {
		return nil, err
	}
	j := &journey{
		request: request, seen: seen, origin: address, timeLeft: cmp.Or(request.Timeout, DefaultTimeout),
		address: address, method: request.method(), body: request.Body, cookies: request.Cookies,
	}
	for {
		if response, err := c.hop(ctx, j); response != nil || err != nil {
			return response, err
		}
	}
}

// hop sends one request. After a redirect or a challenge it returns neither response nor error.
func (c *Client) hop(ctx context.Context, j *journey) (*Response, error) {
	target, err := c.hosts.enter(ctx, j.address.Host, j.request.User, j.request.Queued)
	if err != nil {
		return nil, err
	}
	defer c.hosts.leave(target)

	start := time.Now()
	limited, cancel := context.WithTimeout(ctx, j.timeLeft)
	defer cancel()
	response, err := c.exchange(target.timeConnects(limited), j, target)
	j.timeLeft -= time.Since(start)
	switch {
	case err == nil:
		return response, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case limited.Err() != nil:
		return nil, &NetworkError{fmt.Errorf("timed out: %s gave no complete answer in %v", target.name, cmp.Or(j.request.Timeout, DefaultTimeout))}
	}
	return nil, explain(err, target.name)
}

func (c *Client) exchange(ctx context.Context, j *journey, target *host) (*Response, error) {
	request, err := j.nextRequest(ctx, c.userAgent)
	if err != nil {
		return nil, err
	}
	conditional := j.seen.applyTo(request, resourceOf(j.address, j.body))
	answer, err := c.send(request, j.settings())
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()

	if jar := j.request.Cookies; jar != nil {
		jar.SetCookies(j.address, answer.Cookies())
	}
	shown := *j.address
	shown.User = nil
	response := &Response{URL: shown.String(), ConnectTime: time.Duration(target.connectTime.Load())}
	status := answer.StatusCode
	challenged := j.takeChallenge(answer)
	if status == http.StatusTooManyRequests {
		c.hosts.pause(target, ParseRetryAfter(answer.Header, MaxRetryAfter))
	}
	switch {
	case status == http.StatusNotModified && conditional:
		response.NotModified, response.Validators = true, j.seen
		return response, nil
	case status >= 200 && status < 300:
		if err := response.read(answer, &buffer{hosts: c.hosts, host: target}); err != nil {
			return nil, err
		}
		response.Validators = validatorsOf(answer.Header, resourceOf(j.address, j.body))
		return j.judge(response, answer)
	case !challenged && slices.Contains(j.request.AcceptStatus, status):
		// It has no validators, which stand for a success.
		response.Accepted = statusLine(status)
		if err := response.read(answer, &buffer{hosts: c.hosts, host: target}); err != nil {
			return nil, err
		}
		return response, nil
	}
	// Reading a short body to its end keeps the connection for the next request.
	if answer.ContentLength > 0 && answer.ContentLength <= 16<<10 {
		_, _ = io.Copy(io.Discard, answer.Body)
	}
	if challenged {
		return nil, j.keepCookies(answer)
	}
	if isRedirect(status) {
		return nil, j.follow(answer)
	}
	failure := &StatusError{Status: status, RetryAfter: ParseRetryAfter(answer.Header, MaxRetryAfter)}
	failure.Proxy = netguard.PlainProxyOf(answer)
	return nil, failure
}

func (r *Response) read(answer *http.Response, body *buffer) error {
	if answer.ContentLength > MaxBodyBytes && answer.Request.Method != http.MethodHead {
		return ErrTooLarge
	}
	err := body.expect(answer.ContentLength)
	if err == nil {
		err = body.append(networkReader{answer.Body})
	}
	if err == nil {
		err = decompress(body, strings.Join(answer.Header.Values("Content-Encoding"), ","))
	}
	if err != nil {
		body.release()
		return err
	}
	r.Body, r.buffer = body.data, body
	r.ContentType, r.Language = answer.Header.Get("Content-Type"), answer.Header.Get("Content-Language")
	r.Digest = r.digest()
	return nil
}

// networkReader marks the errors of a body's transfer, as opposed to its limits.
type networkReader struct{ body io.Reader }

func (r networkReader) Read(p []byte) (int, error) {
	n, err := r.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = &NetworkError{err}
	}
	return n, err
}

// Measure times a connection to an origin, and sends nothing on it. It takes a
// turn of the host's rate like a fetch. Behind a proxy the time is zero.
func (c *Client) Measure(ctx context.Context, origin string) (time.Duration, error) {
	address, err := parseURL(origin)
	if err != nil || c.probe == nil {
		return 0, err
	}
	target, err := c.hosts.enter(ctx, address.Host, measuringUser, nil)
	if err != nil {
		return 0, err
	}
	defer c.hosts.leave(target)
	limited, cancel := context.WithTimeout(ctx, measureTimeout)
	defer cancel()
	if err := c.probe(target.timeConnects(limited), address); err != nil {
		return 0, explain(&NetworkError{err}, target.name)
	}
	return time.Duration(target.connectTime.Load()), nil
}

// explain rewords the errors of net/http that say least to a user.
func explain(err error, hostName string) error {
	if _, ofProxy := errors.AsType[*netguard.ProxyError](err); ofProxy {
		return err
	}
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		return fmt.Errorf("%w; if you trust its issuer, give that certificate as tls.ca", err)
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok && lookup.IsNotFound {
		return &NetworkError{fmt.Errorf("no such host: %s", lookup.Name)}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the answer from %s was cut short: %w", hostName, err)
	}
	return err
}
