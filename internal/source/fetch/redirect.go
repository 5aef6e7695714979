package fetch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"
)

// journey is one fetch on its way through redirects.
type journey struct {
	request  Request
	seen     Validators
	origin   *url.URL
	timeLeft time.Duration
	// stub is the first page that led on by a refresh, or nil.
	stub *Stub

	// The next hop.
	address *url.URL
	method  string
	body    string
	hops    int
	// cookies is the request's jar. Without one it is nil until a redirect sets a cookie,
	// and lasts for this fetch alone.
	cookies http.CookieJar
	digest  digestState
}

// HeadersFor gives those of a request's headers that may go to another address too.
func (r Request) HeadersFor(address string) map[string]string {
	atHome := Request{URL: address}.Origin() == Request{URL: r.URL}.Origin()
	headers := map[string]string{}
	for name, value := range r.Headers {
		name = http.CanonicalHeaderKey(name)
		if atHome || slices.Contains(harmlessHeaders, name) {
			headers[name] = value
		}
	}
	return headers
}

// Address is the URL as it is sent. Its error is a *field.Error.
func (r Request) Address() (*url.URL, error) { return parseURL(r.URL) }

// harmlessHeaders follow a redirect to another host. Any other header that the
// user gave may be a credential, whatever its name.
var harmlessHeaders = []string{"Accept", "Accept-Encoding", "Accept-Language", "Cache-Control", "User-Agent"}

// atHome reports whether the next hop is where the user sent the credentials,
// or the same host's HTTPS.
func (j *journey) atHome() bool {
	if j.address.Host != j.origin.Host {
		return false
	}
	return j.address.Scheme == j.origin.Scheme || j.address.Scheme == "https"
}

func (j *journey) nextRequest(ctx context.Context, userAgent string) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, j.method, "", strings.NewReader(j.body))
	if err != nil {
		return nil, err
	}
	request.URL = j.address
	request.Header = http.Header{"User-Agent": {userAgent}, "Accept": {"*/*"}, "Accept-Encoding": {acceptEncoding}}
	if j.body != "" {
		request.Header.Set("Content-Type", guessContentType(j.body))
	}
	home := j.atHome()
	user := j.address.User
	if user == nil && home {
		user = j.origin.User
	}
	if user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	for name, value := range j.request.Headers {
		if home || slices.Contains(harmlessHeaders, http.CanonicalHeaderKey(name)) {
			request.Header.Set(name, value)
		}
	}
	request.Host = request.Header.Get("Host")
	if j.cookies != nil {
		addCookies(request, j.cookies.Cookies(j.address))
	}
	return request, j.digest.answer(request)
}

// settings are those of the next hop's connection.
func (j *journey) settings() settings {
	s := settings{tls: j.request.TLS, proxy: j.request.Proxy}
	if j.address.Hostname() != j.origin.Hostname() {
		// A client certificate is a credential, and stays at home like the others.
		s.tls.Cert = ""
		s.tls.Key = ""
	}
	return s
}

// addCookies puts cookies in place of the user's own of the same names.
func addCookies(request *http.Request, cookies []*http.Cookie) {
	var kept []string
	for pair := range strings.SplitSeq(request.Header.Get("Cookie"), ";") {
		name, _, ok := strings.Cut(strings.TrimSpace(pair), "=")
		if ok && !slices.ContainsFunc(cookies, func(c *http.Cookie) bool { return c.Name == name }) {
			kept = append(kept, strings.TrimSpace(pair))
		}
	}
	request.Header.Del("Cookie")
	if len(kept) > 0 {
		request.Header.Set("Cookie", strings.Join(kept, "; "))
	}
	for _, cookie := range cookies {
		request.AddCookie(cookie)
	}
}

func guessContentType(body string) string {
	if start := strings.TrimSpace(body); (strings.HasPrefix(start, "{") || strings.HasPrefix(start, "[")) && json.Valid([]byte(body)) {
		return "application/json"
	}
	return "application/x-www-form-urlencoded"
}

func isRedirect(status int) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

// becomesGet is the rule of the Fetch Standard, which browsers follow.
func becomesGet(status int, method string) bool {
	switch status {
	case http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return false
	case http.StatusMovedPermanently, http.StatusFound:
		return method == http.MethodPost
	}
	return method != http.MethodHead
}

// keepCookies has an answer's cookies go along with the hops that follow.
func (j *journey) keepCookies(answer *http.Response) error {
	cookies := answer.Cookies()
	if len(cookies) == 0 {
		return nil
	}
	if j.cookies == nil {
		jar, err := cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List})
		if err != nil {
			return err
		}
		j.cookies = jar
	}
	j.cookies.SetCookies(j.address, cookies)
	return nil
}

// follow makes the target of a redirect the next hop.
func (j *journey) follow(answer *http.Response) error {
	if j.hops++; j.hops > MaxRedirects {
		return fmt.Errorf("the source redirects more than %d times", MaxRedirects)
	}
	location := answer.Header.Get("Location")
	next, err := j.address.Parse(repairURL(location))
	if location == "" || err != nil || next.Hostname() == "" || next.Scheme != "http" && next.Scheme != "https" {
		return fmt.Errorf("the source answered %d with no http or https address to go to", answer.StatusCode)
	}
	if err := j.keepCookies(answer); err != nil {
		return err
	}
	normalize(next)
	j.address = next
	j.digest = digestState{}
	if becomesGet(answer.StatusCode, j.method) {
		j.method = http.MethodGet
		j.body = ""
	}
	if j.body != "" && !j.atHome() {
		return errors.New("the source redirects the request's body to " + next.Host + "; if you trust that host, put it in the url")
	}
	return nil
}
