package fetch

import (
	"cmp"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"

	"github.com/peercq/peercq/internal/text/field"
)

func parseURL(text string) (*url.URL, error) {
	refuse := func(problem string) (*url.URL, error) {
		return nil, &field.Error{Name: "url", Problem: problem, Example: exampleURL}
	}
	if len(text) > maxURLBytes {
		return refuse("is longer than " + strconv.Itoa(maxURLBytes) + " bytes")
	}
	u, err := url.Parse(repairURL(strings.TrimSpace(text)))
	switch {
	case text == "":
		return refuse("is missing")
	case err != nil:
		return refuse("is malformed: check its host and its port")
	case u.Scheme != "http" && u.Scheme != "https":
		return refuse("must start with http:// or https://")
	case u.Hostname() == "":
		return refuse("has no host")
	case !validPort(cmp.Or(u.Port(), "80")):
		return refuse("has a port outside 1 to 65535")
	}
	normalize(u)
	return u, nil
}

func validPort(text string) bool {
	port, err := strconv.Atoi(text)
	return err == nil && port >= 1 && port <= 65535
}

var (
	// urlParts cuts any URL or reference into scheme, user, host, path and query.
	urlParts = regexp.MustCompile(`^(?:((?:[A-Za-z][A-Za-z0-9+.-]*:)?//)([^/?#]*@)?([^/?#]*))?([^?#]*)([^#]*)`)
	// percent matches an escape, or a % that begins none.
	percent = regexp.MustCompile(`%(?:[0-9A-Fa-f]{2})?`)
	// pathPiece matches the text between escapes, too.
	pathPiece = regexp.MustCompile(percent.String() + `|[^%]+`)
)

// repairURL rewrites what browsers take and net/url does not. That refuses a bare
// %, and decodes all of a path, %2F included, if any of it needs escaping. The
// query stays as it is, and the fragment, which is never sent, is dropped.
func repairURL(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	parts := urlParts.FindStringSubmatch(text)
	return parts[1] + escapeBarePercents(parts[2]) + parts[3] + repairPath(parts[4]) + parts[5]
}

func escapeBarePercents(text string) string {
	return percent.ReplaceAllStringFunc(text, func(match string) string {
		if match == "%" {
			return "%25"
		}
		return match
	})
}

// repairPath escapes what must be escaped, and keeps the escapes that are there.
func repairPath(path string) string {
	path = escapeBarePercents(path)
	// It cannot fail, since every % now begins an escape.
	decoded, _ := url.PathUnescape(path)
	if (&url.URL{Path: decoded, RawPath: path}).EscapedPath() == path {
		return path
	}
	return pathPiece.ReplaceAllStringFunc(path, func(piece string) string {
		if piece[0] == '%' {
			return piece
		}
		return (&url.URL{Path: piece}).EscapedPath()
	})
}

// keySpelling is a URL as Request.Key has it: unrepaired wherever net/url takes the
// text as it is, because stored queries lie where that spelling put them.
func keySpelling(parsed *url.URL, text string) string {
	if !strings.Contains(text, "%") {
		return parsed.String()
	}
	unrepaired, err := url.Parse(strings.TrimSpace(text))
	if err != nil {
		return parsed.String()
	}
	normalize(unrepaired)
	return unrepaired.String()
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

// proxyPorts has the usual port of each kind of proxy.
var proxyPorts = map[string]string{"http": "80", "https": "443", "socks5": "1080", "socks5h": "1080"}

// parseProxy gives a URL with a port, or nil for an empty text.
func parseProxy(text string) (*url.URL, error) {
	if text == "" {
		return nil, nil
	}
	refuse := func(problem string) (*url.URL, error) {
		return nil, &field.Error{Name: "proxy", Problem: problem, Example: "socks5://proxy.example:1080"}
	}
	if len(text) > maxURLBytes {
		return refuse("is longer than " + strconv.Itoa(maxURLBytes) + " bytes")
	}
	scheme, _, _ := strings.Cut(strings.ToLower(strings.TrimSpace(text)), "://")
	if proxyPorts[scheme] == "" {
		return refuse("must start with http://, https://, socks5:// or socks5h://")
	}
	u, err := url.Parse(repairURL(strings.TrimSpace(text)))
	// A / ? or # in a password ends the host early, and would leave the rest on show.
	if err != nil || u.Hostname() == "" || len(u.Path) > 1 || strings.ContainsAny(text, "?#") {
		return refuse("must have a host and a port, and nothing after them; in a password, write / ? # as %2F %3F %23")
	}
	port := cmp.Or(u.Port(), proxyPorts[scheme])
	if !validPort(port) {
		return refuse("has a port outside 1 to 65535")
	}
	u.Host = net.JoinHostPort(strings.ToLower(u.Hostname()), port)
	return u, nil
}

// asciiHost is a URL's host name as certificates have it.
func asciiHost(u *url.URL) string {
	ascii, err := idna.Lookup.ToASCII(u.Hostname())
	if err != nil {
		return u.Hostname() // an IPv6 address, say
	}
	return ascii
}
