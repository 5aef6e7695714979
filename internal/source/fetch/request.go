package fetch

import (
	"encoding/binary"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/peercq/peercq/internal/text/field"
)

// Request is what a query asks of a source.
type Request struct {
	URL string
	// Method defaults to GET, or to POST when there is a Body.
	Method  string
	Headers map[string]string
	Body    string
	// Timeout covers every hop and the body. Zero means DefaultTimeout.
	Timeout time.Duration
	TLS     TLS
	// Proxy, unless empty, is used in place of the environment's.
	Proxy string
	// AcceptStatus lists the statuses that give a Response although they are no success.
	AcceptStatus []int

	// Cookies, unless nil, outlasts the fetch: it supplies cookies, and takes all that are set.
	Cookies http.CookieJar
	// SigningIn marks a step of signing in, which may lead to any page of the site.
	SigningIn bool

	// User is whose share of the host's rate the fetch uses.
	User string
	// Queued, unless nil, is kept set while the fetch waits for the host's turn.
	Queued *atomic.Bool
}

const exampleURL = "https://shop.example/cameras/x100"

var methods = []string{
	http.MethodGet, http.MethodPost, http.MethodHead, http.MethodPut,
	http.MethodPatch, http.MethodDelete, http.MethodOptions, "QUERY", "PROPFIND", "REPORT",
}

// Validate checks a request without sending it. Its error is a *field.Error,
// and repeats neither the URL nor a header's value, which may hold secrets.
func (r Request) Validate() error {
	if _, err := parseURL(r.URL); err != nil {
		return err
	}
	if !slices.Contains(methods, r.method()) {
		return field.Errorf("method", "POST", "%q is not one of %s", r.Method, strings.Join(methods, ", "))
	}
	if len(r.Body) > MaxRequestBytes {
		return field.Errorf("body", `'{"id": 7}'`, "is longer than %d KB", MaxRequestBytes>>10)
	}
	if r.Timeout < 0 || r.Timeout > MaxTimeout {
		return field.Errorf("timeout", "30s", "must be between 0 and %v", MaxTimeout)
	}
	for _, status := range r.AcceptStatus {
		if status < 200 || status > 599 || status == http.StatusNotModified {
			return field.Errorf("accept_status", "[404]", "%d is not a status from 200 to 599 other than 304", status)
		}
	}
	if _, err := parseProxy(r.Proxy); err != nil {
		return err
	}
	if err := r.TLS.validate(); err != nil {
		return err
	}
	return validateHeaders(r.Headers)
}

func validateHeaders(headers map[string]string) error {
	const example = "{Accept-Language: de}"
	size, seen := 0, map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		canonical := http.CanonicalHeaderKey(name)
		switch {
		case !httpguts.ValidHeaderFieldName(name):
			return field.Errorf("headers", example, "a name is empty or holds a space, a colon or the like")
		case !httpguts.ValidHeaderFieldValue(headers[name]):
			return field.Errorf("headers", example, "the value of %s holds a line break or a control character", name)
		case seen[canonical]:
			return field.Errorf("headers", example, "%s is given twice", canonical)
		}
		seen[canonical] = true
		size += len(name) + len(headers[name])
	}
	if size > MaxRequestBytes {
		return field.Errorf("headers", example, "are longer than %d KB", MaxRequestBytes>>10)
	}
	return nil
}

func (r Request) method() string {
	switch {
	case r.Method != "":
		return strings.ToUpper(r.Method)
	case r.Body != "":
		return http.MethodPost
	}
	return http.MethodGet
}

// Key, with Variant, is equal for two requests exactly when they may share a fetch.
// It covers all that they say but the URL's fragment and the timeout. It holds
// their secrets, so hash it before showing it. Where queries are stored depends on
// these bytes, so for a given request they must never change.
func (r Request) Key() []byte {
	address := r.URL
	if u, err := parseURL(r.URL); err == nil {
		address = keySpelling(u, r.URL)
	}
	headers := make([]string, 0, len(r.Headers))
	for name, value := range r.Headers {
		headers = append(headers, strings.ToLower(name)+":"+strings.TrimSpace(value))
	}
	slices.Sort(headers)
	var key []byte
	for _, part := range slices.Concat([]string{r.method(), address, r.Body}, headers, r.settings()) {
		key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
	}
	return key
}

// settings has a part for each further key that is set. Each begins with a colon,
// as no header's name does.
func (r Request) settings() []string {
	var parts []string
	if r.TLS != (TLS{}) {
		parts = append(parts, ":tls", r.TLS.CA, r.TLS.Cert, r.TLS.Key, strconv.FormatBool(r.TLS.Insecure))
	}
	if r.Proxy != "" {
		parts = append(parts, ":proxy", r.Proxy)
	}
	for _, status := range slices.Compact(slices.Sorted(slices.Values(r.AcceptStatus))) {
		parts = append(parts, ":accept", strconv.Itoa(status))
	}
	return parts
}

// Variant tells apart the requests of one Key that are sent differently, such as
// those for /é%2Fa and /é/a. It is empty if the URL is sent as Key spells it.
func (r Request) Variant() string {
	if !strings.Contains(r.URL, "%") {
		return ""
	}
	u, err := parseURL(r.URL)
	if err != nil || u.String() == keySpelling(u, r.URL) {
		return ""
	}
	return u.EscapedPath()
}

// Origin is the scheme, host and port that the request connects to, or "" if the
// URL is malformed. With a Proxy it is the proxy's, as an http URL: the source must
// then not be contacted directly, and a failure says nothing of the way to it.
func (r Request) Origin() string {
	if r.Proxy != "" {
		proxy, err := parseProxy(r.Proxy)
		if err != nil {
			return ""
		}
		return "http://" + proxy.Host
	}
	u, err := parseURL(r.URL)
	if err != nil {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// Host is the source's host name, or "" if the URL is malformed.
func (r Request) Host() string {
	u, err := parseURL(r.URL)
	if err != nil {
		return ""
	}
	return u.Hostname()
}
