package fetch

import (
	"cmp"
	"encoding/binary"
	"maps"
	"net/http"
	"net/url"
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

func parseURL(text string) (*url.URL, error) {
	refuse := func(problem string) (*url.URL, error) {
		return nil, &field.Error{Name: "url", Problem: problem, Example: exampleURL}
	}
	u, err := url.Parse(strings.TrimSpace(text))
	switch {
	case text == "":
		return refuse("is missing")
	case len(text) > maxURLBytes:
		return refuse("is longer than " + strconv.Itoa(maxURLBytes) + " bytes")
	case err != nil:
		return refuse("is malformed: check its host, its port and its % escapes")
	case u.Scheme != "http" && u.Scheme != "https":
		return refuse("must start with http:// or https://")
	case u.Hostname() == "":
		return refuse("has no host")
	}
	if port, err := strconv.Atoi(cmp.Or(u.Port(), "80")); err != nil || port < 1 || port > 65535 {
		return refuse("has a port outside 1 to 65535")
	}
	normalize(u)
	return u, nil
}

// normalize gives equal addresses one spelling, and one that may be sent.
func normalize(u *url.URL) {
	u.Fragment, u.RawFragment = "", ""
	u.Host = strings.ToLower(u.Host)
	if port := u.Port(); u.Scheme == "http" && port == "80" || u.Scheme == "https" && port == "443" {
		u.Host = strings.TrimSuffix(u.Host, ":"+port)
	}
	u.Path = cmp.Or(u.Path, "/")
	u.RawQuery = escapeQuery(u.RawQuery)
}

// escapeQuery escapes spaces and non-ASCII bytes as a browser does: net/url
// would send them as they were typed.
func escapeQuery(query string) string {
	if !strings.ContainsFunc(query, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return query
	}
	var out strings.Builder
	for i := range len(query) {
		if c := query[i]; c <= ' ' || c > '~' {
			out.WriteString(url.PathEscape(query[i : i+1]))
		} else {
			out.WriteByte(c)
		}
	}
	return out.String()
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

// Key is equal for two requests exactly when they may share a fetch: it covers
// the method, the URL without its fragment, the headers and the body. It holds
// their secrets, so hash it before showing it. Placement depends on these bytes.
func (r Request) Key() []byte {
	address := r.URL
	if u, err := parseURL(r.URL); err == nil {
		address = u.String()
	}
	headers := make([]string, 0, len(r.Headers))
	for name, value := range r.Headers {
		headers = append(headers, strings.ToLower(name)+":"+strings.TrimSpace(value))
	}
	slices.Sort(headers)
	var key []byte
	for _, part := range append([]string{r.method(), address, r.Body}, headers...) {
		key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
	}
	return key
}

// Origin is the source's scheme, host and port, or "" if the URL is malformed.
func (r Request) Origin() string {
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
