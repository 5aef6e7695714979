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

	// The next hop.
	address *url.URL
	method  string
	body    string
	hops    int
	// cookies last for this fetch alone. It is nil until a redirect sets one.
	cookies *cookiejar.Jar
}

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
	return request, nil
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

// follow makes the target of a redirect the next hop.
func (j *journey) follow(answer *http.Response) error {
	if j.hops++; j.hops > MaxRedirects {
		return fmt.Errorf("the source redirects more than %d times", MaxRedirects)
	}
	location := answer.Header.Get("Location")
	next, err := j.address.Parse(location)
	if location == "" || err != nil || next.Hostname() == "" || next.Scheme != "http" && next.Scheme != "https" {
		return fmt.Errorf("the source answered %d with no http or https address to go to", answer.StatusCode)
	}
	if cookies := answer.Cookies(); len(cookies) > 0 {
		if j.cookies == nil {
			if j.cookies, err = cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}); err != nil {
				return err
			}
		}
		j.cookies.SetCookies(j.address, cookies)
	}
	normalize(next)
	j.address = next
	keepsMethod := answer.StatusCode == http.StatusTemporaryRedirect || answer.StatusCode == http.StatusPermanentRedirect
	if !keepsMethod && j.method != http.MethodHead {
		j.method, j.body = http.MethodGet, ""
	}
	if j.body != "" && !j.atHome() {
		return errors.New("the source redirects the request's body to " + next.Host + "; if you trust that host, put it in the url")
	}
	return nil
}
