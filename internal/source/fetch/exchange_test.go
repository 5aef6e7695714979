package fetch

import (
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/icholy/digest"

	"github.com/peercq/peercq/internal/host/netguard"
)

func TestAddressesAsPeoplePasteThem(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if to := r.Header.Get("X-To"); to != "" && r.URL.Path == "/start" {
			w.Header().Set("Location", to)
			w.WriteHeader(http.StatusFound)
			return
		}
		fmt.Fprint(w, r.RequestURI)
	})
	for pasted, want := range map[string]string{
		"/sale-50%":         "/sale-50%25",
		"/100%-wool%2Fsilk": "/100%25-wool%2Fsilk",
		"/a?off=50%&b=%2F":  "/a?off=50%&b=%2F",
		"/a#50%":            "/a",
		"/grüße%2Fkøb":      "/gr%C3%BC%C3%9Fe%2Fk%C3%B8b",
		"/a b%3Bc|%3F":      "/a%20b%3Bc%7C%3F",
		"/a%2Fb(1)":         "/a%2Fb(1)",
	} {
		if got, err := get(t, Request{URL: address + pasted}); got != want {
			t.Errorf("%s is sent as %s, %v; want %s", pasted, got, err, want)
		}
		for _, location := range []string{address + pasted, pasted, pasted[1:]} {
			if got, err := get(t, Request{URL: address + "/start", Headers: map[string]string{"X-To": location}}); got != want {
				t.Errorf("the Location %s leads to %s, %v; want %s", location, got, err, want)
			}
		}
	}
}

// FuzzURL holds that what is sent parses to itself, and goes to the host that Key names.
func FuzzURL(f *testing.F) {
	for _, seed := range []string{"http://a:p%@h.example:80/é%2F%zz?q=% #%", "https://[fe80::1%25x]/a%41", "http://h%C3%A9/%2e%2E//"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := parseURL(text)
		if err != nil {
			return
		}
		again, err := parseURL(u.String())
		if err == nil && again.RequestURI() != u.RequestURI() {
			t.Fatalf("%q is sent as %q, and that as %q", text, u, again)
		}
		keyed, err := parseURL(keySpelling(u, text))
		if err == nil && (keyed.Path != u.Path || keyed.RawQuery != u.RawQuery) {
			t.Fatalf("%q is sent as %q and keyed as %q", text, u, keyed)
		}
	})
}

func TestWhichRedirectsKeepTheMethod(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		var status int
		if _, err := fmt.Sscanf(r.URL.Path, "/%d", &status); err == nil {
			http.Redirect(w, r, "/end", status)
			return
		}
		body, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, r.Method, string(body))
	})
	for _, c := range []struct{ method, status, want string }{
		{"POST", "301", "GET"}, {"PUT", "301", "PUT="}, {"PROPFIND", "301", "PROPFIND="}, {"QUERY", "302", "QUERY="},
		{"POST", "302", "GET"}, {"PUT", "303", "GET"}, {"POST", "307", "POST="},
	} {
		if got, err := get(t, Request{URL: address + "/" + c.status, Method: c.method, Body: "="}); got != c.want {
			t.Errorf("%s after %s: got %q, %v; want %s", c.method, c.status, got, err, c.want)
		}
	}
}

func TestDigestAuthentication(t *testing.T) {
	var requests atomic.Int32
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		given, err := digest.ParseCredentials(r.Header.Get("Authorization"))
		right := err == nil && given.Response == hash(hash("ann", "a, b", "50%"), given.Nonce, "00000001", given.Cnonce, "auth", hash(r.Method, r.RequestURI))
		stale := right && r.URL.Path == "/stale" && given.Nonce == "1"
		switch {
		case stale:
			w.Header().Set("Www-Authenticate", `Digest realm="a, b", nonce="2", qop="auth", stale=true`)
			w.WriteHeader(http.StatusUnauthorized)
		case !right:
			w.Header().Set("Www-Authenticate", `Bearer realm="x", Digest realm="a, b", nonce="1", qop="auth-int, auth", Negotiate`)
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/moved":
			http.Redirect(w, r, "/a", http.StatusTemporaryRedirect)
		default:
			_, _ = io.Copy(w, r.Body)
		}
	})
	as := func(user string) string { return strings.Replace(address, "//", "//"+user+"@", 1) }
	elsewhere := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, address, http.StatusFound) })
	for _, c := range []struct {
		url      string
		passes   bool
		requests int32
	}{
		{as("ann:50%") + "/a?b=c", true, 2},
		{as("ann:50%") + "/stale", true, 3},
		{as("ann:50%") + "/moved", true, 4},
		{as("ann:wrong"), false, 2},
		{address, false, 1},
		{strings.Replace(elsewhere, "//", "//ann:50%@", 1), false, 1},
	} {
		requests.Store(0)
		got, err := get(t, Request{URL: c.url, Body: "a=1"})
		if c.passes && got != "a=1" || !c.passes && !strings.Contains(fmt.Sprint(err), "401") || requests.Load() != c.requests {
			t.Errorf("%s: got %q, %v after %d requests", c.url, got, err, requests.Load())
		}
	}
}

func TestDigestAuthenticationWithASession(t *testing.T) {
	for algorithm, sum := range map[string]func([]byte) string{
		"MD5-sess":         func(text []byte) string { return fmt.Sprintf("%x", md5.Sum(text)) },
		"SHA-256-sess":     func(text []byte) string { return fmt.Sprintf("%x", sha256.Sum256(text)) },
		"SHA-512-256-sess": func(text []byte) string { return fmt.Sprintf("%x", sha512.Sum512_256(text)) },
	} {
		hash := func(parts ...string) string { return sum([]byte(strings.Join(parts, ":"))) }
		address := serve(t, func(w http.ResponseWriter, r *http.Request) {
			given, err := digest.ParseCredentials(r.Header.Get("Authorization"))
			if err == nil && given.Algorithm == algorithm {
				key := hash(hash("ann", "meter", "pw"), "7", given.Cnonce)
				fmt.Fprint(w, given.Response == hash(key, "7", "00000001", given.Cnonce, "auth", hash("GET", "/")))
				return
			}
			w.Header().Set("Www-Authenticate", `Digest realm="meter", nonce="7", qop="auth", algorithm=`+algorithm)
			w.WriteHeader(http.StatusUnauthorized)
		})
		got, err := get(t, Request{URL: strings.Replace(address, "//", "//ann:pw@", 1)})
		if got != "true" {
			t.Errorf("%s: got %q, %v", algorithm, got, err)
		}
	}
}

func TestAQuerysProxy(t *testing.T) {
	proxy := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Proxy-Authorization") == "":
			w.WriteHeader(http.StatusProxyAuthRequired)
		case r.Method == http.MethodConnect, r.URL.Path == "/closed":
			w.WriteHeader(http.StatusForbidden)
		default:
			fmt.Fprint(w, "by proxy")
		}
	})
	source := serve(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "direct") })
	name := strings.TrimPrefix(proxy, "http://")
	signedIn := "http://ann:hunter2@" + name
	guard := netguard.New(netguard.Policy{Private: true})
	client := New(Config{Guard: guard.Transport, GuardVia: guard.TransportVia})
	defer client.Close()
	for _, c := range []struct{ url, proxy, want string }{
		{source, signedIn, "by proxy"},
		{source, "", "direct"},
		{source, proxy, "the proxy " + name + " refused to reach " + source[len("http://"):] + ": 407"},
		{source + "/closed", signedIn, "403 Forbidden (or the proxy " + name},
		{strings.Replace(source, "http", "https", 1), signedIn, "the proxy " + name + " refused to reach " + source[len("http://"):] + ": 403"},
		{source, "https://ann:hunter2@" + name, "the proxy " + name + " cannot be reached"},
	} {
		response, err := client.Fetch(t.Context(), Request{URL: c.url, Proxy: c.proxy}, Validators{})
		got := fmt.Sprint(err)
		if err == nil {
			got = string(response.Body)
			response.Release()
		}
		if !strings.Contains(got, c.want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s by %s: got %q, want %q", c.url, c.proxy, got, c.want)
		}
	}
}
