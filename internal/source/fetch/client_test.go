package fetch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/text/field"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func newClient(t *testing.T) *Client {
	client := New(Config{})
	t.Cleanup(client.Close)
	return client
}

func get(t *testing.T, request Request) (string, error) {
	response, err := newClient(t).Fetch(t.Context(), request, Validators{})
	if err != nil {
		return "", err
	}
	defer response.Release()
	return string(response.Body), nil
}

func mustFetch(t *testing.T, client *Client, address string, seen Validators) *Response {
	t.Helper()
	response, err := client.Fetch(t.Context(), Request{URL: address}, seen)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(response.Release)
	return response
}

func TestWhatIsSent(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		user, password, _ := r.BasicAuth()
		fmt.Fprintln(w, r.Method, r.Host, r.RequestURI, r.UserAgent()[:7], r.Header.Get("Content-Type"), user, password, string(body))
	})
	got, err := get(t, Request{
		URL:     strings.Replace(address, "//", "//ann:p%40ss@", 1) + "/a b?q=é x#top",
		Headers: map[string]string{"host": "shop.example"}, Body: `{"a":1}`,
	})
	if want := "POST shop.example /a%20b?q=%C3%A9%20x PeerCQ/ application/json ann p@ss {\"a\":1}\n"; got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestValidators(t *testing.T) {
	changed := time.Date(2026, 3, 2, 8, 0, 0, 0, time.UTC)
	latest := "/v1"
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/latest":
			http.Redirect(w, r, latest, http.StatusFound)
			return
		case "/stubborn":
			w.WriteHeader(http.StatusNotModified)
			return
		case "/etag":
			w.Header().Set("ETag", `"1"`)
		case "/fresh":
			w.Header().Set("Date", changed.Format(http.TimeFormat))
		}
		http.ServeContent(w, r, "", changed, strings.NewReader(r.URL.Path))
	})
	client := newClient(t)
	for path, want := range map[string]bool{"/etag": true, "/date": true, "/latest": true, "/fresh": false} {
		first := mustFetch(t, client, address+path, Validators{})
		second := mustFetch(t, client, address+path, first.Validators)
		if second.NotModified != want || second.Validators != first.Validators || second.ConnectTime <= 0 {
			t.Errorf("%s: got %+v after %+v", path, second, first)
		}
	}

	first := mustFetch(t, client, address+"/latest", Validators{})
	latest = "/v2"
	if second := mustFetch(t, client, address+"/latest", first.Validators); string(second.Body) != "/v2" || second.Digest == first.Digest {
		t.Errorf("the old target's date hid the new one: %+v", second)
	}
	if again := mustFetch(t, client, address+"/v1", Validators{}); again.Digest != first.Digest {
		t.Error("one body has two digests")
	}
	if _, err := get(t, Request{URL: address + "/stubborn"}); err == nil {
		t.Error("a 304 that nobody asked for passed as an answer")
	}
}

func TestRedirects(t *testing.T) {
	echo := func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "%s|%s|%s|%s|%s", r.Method, r.Header.Get("Cookie"), r.Header.Get("X-Key"), r.Header.Get("Authorization"), r.Header.Get("Accept-Language"))
	}
	elsewhere := strings.Replace(serve(t, echo), "127.0.0.1", "localhost", 1)
	var home string
	home = serve(t, func(w http.ResponseWriter, r *http.Request) {
		targets := map[string]string{"/in": home + "/echo", "/out": elsewhere, "/loop": "/loop", "/file": "file:///notes.txt"}
		switch {
		case r.URL.Path == "/echo":
			echo(w, r)
		case r.URL.RawQuery == "keep":
			http.Redirect(w, r, targets[r.URL.Path], http.StatusTemporaryRedirect)
		default:
			http.SetCookie(w, &http.Cookie{Name: "visit", Value: "new"})
			http.Redirect(w, r, targets[r.URL.Path], http.StatusFound)
		}
	})
	for path, want := range map[string]string{
		"/in":       "GET|own=1; visit=new|k|Basic YTpi|de",
		"/in?keep":  "POST|visit=old; own=1|k|Basic YTpi|de",
		"/out":      "GET||||de",
		"/out?keep": "redirects the request's body",
		"/loop":     "more than 10 times",
		"/file":     "no http or https address",
	} {
		got, err := get(t, Request{
			URL: strings.Replace(home, "//", "//a:b@", 1) + path, Body: "token=1",
			Headers: map[string]string{"Cookie": "visit=old; own=1", "X-Key": "k", "accept-language": "de"},
		})
		if got != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %q, %v; want %q", path, got, err, want)
		}
	}
}

func TestFailuresNameTheCauseAndNoSecret(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/short":
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, "half")
		case "/drip":
			fmt.Fprint(w, "half")
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		case "/huge":
			w.Header().Set("Content-Length", fmt.Sprint(MaxBodyBytes+1))
		case "/endless":
			for block, sent := make([]byte, 1<<20), 0; sent <= MaxBodyBytes; sent += len(block) {
				_, _ = w.Write(block)
			}
		default:
			http.NotFound(w, r)
		}
	})
	for path, want := range map[string]string{
		"/short": "cut short", "/drip": "timed out", "/huge": "limit of 16 MB", "/endless": "limit of 16 MB", "/gone": "404 Not Found", "x/": "malformed",
	} {
		request := Request{URL: strings.Replace(address, "//", "//ann:secret@", 1) + path + "?key=secret", Headers: map[string]string{"X-Key": "secret"}}
		if path == "/drip" {
			request.Timeout = 50 * time.Millisecond
		}
		if _, err := get(t, request); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestTheGuardIsAsked(t *testing.T) {
	address := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the request got through") })
	client := New(Config{Guard: netguard.New(netguard.Policy{}).Transport})
	if _, err := client.Fetch(t.Context(), Request{URL: address}, Validators{}); !netguard.Blocked(err) {
		t.Errorf("got %v", err)
	}
}

func TestAProxyIsUsed(t *testing.T) {
	proxy, err := url.Parse(serve(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "via proxy: ", r.RequestURI) }))
	if err != nil {
		t.Fatal(err)
	}
	source := serve(t, http.NotFound) + "/page"
	client := newClient(t)
	client.transports.usual.(*http.Transport).Proxy = http.ProxyURL(proxy)
	if got := mustFetch(t, client, source, Validators{}); string(got.Body) != "via proxy: "+source {
		t.Errorf("got %q", got.Body)
	}
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "1e99": MaxRetryAfter, "-1": 0, "soon": 0, "NaN": 0,
		"Mon, 02 Mar 2026 08:00:30 GMT": 30 * time.Second, "Mon, 02 Mar 2026 07:00:00 GMT": 0,
	} {
		if got := ParseRetryAfter(http.Header{"Retry-After": {value}, "Date": {"Mon, 02 Mar 2026 08:00:00 GMT"}}, MaxRetryAfter); got != want {
			t.Errorf("%q: got %v, want %v", value, got, want)
		}
	}
}

func TestValidate(t *testing.T) {
	const good = "https://shop.example"
	for i, x := range []struct {
		request Request
		field   string
	}{
		{Request{}, "url"}, {Request{URL: "shop.example/secret"}, "url"}, {Request{URL: "file:///secret"}, "url"},
		{Request{URL: "http://a:secret@/"}, "url"}, {Request{URL: good + ":99999"}, "url"},
		{Request{URL: good, Method: "CONNECT"}, "method"}, {Request{URL: good, Timeout: time.Hour}, "timeout"},
		{Request{URL: good, Body: strings.Repeat("a", MaxRequestBytes+1)}, "body"},
		{Request{URL: good, Headers: map[string]string{"Key: secret": ""}}, "headers"},
		{Request{URL: good, Headers: map[string]string{"Key": "secret\r\nA: b"}}, "headers"},
		{Request{URL: good, Headers: map[string]string{"Key": "a", "key": "b"}}, "headers"},
	} {
		err := x.request.Validate()
		if e, ok := errors.AsType[*field.Error](err); !ok || e.Name != x.field || strings.Contains(err.Error(), "secret") {
			t.Errorf("request %d: got %v, want an error for %s", i, err, x.field)
		}
	}
}

func TestKey(t *testing.T) {
	base := Request{URL: "https://shop.example/", Headers: map[string]string{"A": "1"}}
	same := Request{URL: "HTTPS://Shop.example:443#top", Method: "get", Headers: map[string]string{"a": "1"}, Timeout: time.Second}
	if !bytes.Equal(base.Key(), same.Key()) {
		t.Errorf("%q and %q differ", base.Key(), same.Key())
	}
	for _, other := range []Request{
		{URL: "https://ann:pw@shop.example/", Headers: base.Headers}, {URL: base.URL, Headers: map[string]string{"A": "2"}},
		{URL: base.URL, Method: "GET", Body: "a:1"}, {URL: base.URL, Headers: base.Headers, Method: "HEAD"},
	} {
		if bytes.Equal(base.Key(), other.Key()) {
			t.Errorf("%+v shares a fetch with %+v", other, base)
		}
	}
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	address := serve(t, func(_ http.ResponseWriter, r *http.Request) { cancel(); <-r.Context().Done() })
	if _, err := newClient(t).Fetch(ctx, Request{URL: address}, Validators{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
