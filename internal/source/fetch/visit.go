package fetch

import (
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/peercq/peercq/internal/source/wrongpage"
)

// Visit is a request that a browser makes, under the rules of a fetch: the same
// turns, the same care for credentials, and the same judgement of the answer.
type Visit struct {
	client  *Client
	request Request
	// Address has the URL's fragment, which a page's scripts may read, and not its password.
	Address *url.URL
	// Proxy is the request's own, or nil.
	Proxy *url.URL
	user  *url.Userinfo
}

// BeginVisit waits for the host's turn.
func (c *Client) BeginVisit(ctx context.Context, request Request) (*Visit, error) {
	address, err := parseURL(request.URL)
	if err != nil {
		return nil, err
	}
	proxy, err := parseProxy(request.Proxy)
	if err != nil {
		return nil, err
	}
	target, err := c.hosts.enter(ctx, address.Host, request.User, request.Queued)
	if err != nil {
		return nil, err
	}
	c.hosts.leave(target)
	v := &Visit{client: c, request: request, Address: address, Proxy: proxy, user: address.User}
	address.User = nil
	_, fragment, _ := strings.Cut(strings.TrimSpace(request.URL), "#")
	// It cannot fail, since every % now begins an escape.
	address.RawFragment = escapeBarePercents(fragment)
	address.Fragment, _ = url.PathUnescape(address.RawFragment)
	// A browser reports hosts in ASCII.
	address.Host = strings.Replace(address.Host, address.Hostname(), asciiHost(address), 1)
	return v, nil
}

func (v *Visit) journeyTo(address *url.URL) *journey {
	origin := *v.Address
	origin.User = v.user
	return &journey{request: v.request, origin: &origin, address: address}
}

// HeadersFor gives those of the request's headers that may go to an address. The
// URL's password is among them.
func (v *Visit) HeadersFor(address *url.URL) http.Header {
	home := v.journeyTo(address).atHome()
	request := &http.Request{Header: http.Header{}}
	if home && v.user != nil {
		password, _ := v.user.Password()
		request.SetBasicAuth(v.user.Username(), password)
	}
	for _, name := range slices.Sorted(maps.Keys(v.request.Headers)) {
		if home || slices.Contains(harmlessHeaders, http.CanonicalHeaderKey(name)) {
			request.Header.Set(name, v.request.Headers[name])
		}
	}
	return request.Header
}

// RoundTrip sends one of the page's requests under the guard, with the visit's
// proxy and TLS settings. It follows no redirect.
func (v *Visit) RoundTrip(request *http.Request) (*http.Response, error) {
	transport, err := v.client.transports.transportFor(v.journeyTo(request.URL).settings())
	if err != nil {
		return nil, err
	}
	return transport.RoundTrip(request)
}

// Explain words the failure of a connection as a fetch would.
func Explain(err error, host string) error { return explain(&NetworkError{err}, host) }

// JudgeStatus fails unless a status is a success or is accepted. It names one that
// is only accepted, as Response.Accepted does.
func (v *Visit) JudgeStatus(status int, header http.Header) (accepted string, err error) {
	isSuccess := status >= 200 && status < 300 || status == http.StatusNotModified
	isListed := slices.Contains(v.request.AcceptStatus, status)
	switch {
	case isListed && !isSuccess:
		return statusLine(status), nil
	case isListed, isSuccess && status != http.StatusAccepted:
		return "", nil
	}
	return "", &StatusError{Status: status, RetryAfter: ParseRetryAfter(header, MaxRetryAfter)}
}

// JudgePage fails if what was reached stands in for what was asked. Acted says that
// the visitor has done something in between, which may lead to the home page.
func (v *Visit) JudgePage(asked, reached *url.URL, acted bool, body []byte) error {
	signedIn := v.journeyTo(reached).hasCredentials()
	return wrongpage.Check(wrongpage.Visit{Asked: asked, Reached: reached, SignedIn: signedIn, Posted: acted, Body: body})
}
