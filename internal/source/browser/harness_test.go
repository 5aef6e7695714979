package browser_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/source"
	"github.com/peercq/peercq/internal/source/browser"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/kinds"
	"github.com/peercq/peercq/internal/text/queryfile"
	"github.com/peercq/peercq/internal/text/validate"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// The tests' guard admits two sites on loopback, and not the third.
const (
	home      = "127.0.0.1"
	otherSite = "127.0.0.3"
	forbidden = "127.0.0.2"
)

var strict = netguard.Policy{Allow: []netip.Prefix{netip.MustParsePrefix(home + "/32"), netip.MustParsePrefix(otherSite + "/32")}}

// installed finds the browser that PEERCQ_TEST_BROWSER names, or any.
func installed(t *testing.T) browser.Program {
	t.Helper()
	if testing.Short() {
		t.Skip("it starts a browser")
	}
	setting := os.Getenv("PEERCQ_TEST_BROWSER")
	if setting == "" {
		setting = browser.Auto
	}
	program, err := browser.Find(setting, true)
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal(err)
	}
	if err != nil {
		t.Skip(err)
	}
	return program
}

// rig checks queries as a peer would, with a browser of its own.
type rig struct {
	pool    *browser.Pool
	checker *source.Checker

	mu     sync.Mutex
	events []string
}

func newRig(t *testing.T, policy netguard.Policy, config browser.Config) *rig {
	t.Helper()
	r := new(rig)
	config.Guard = netguard.New(policy)
	config.Client = fetch.New(fetch.Config{Guard: config.Guard.Transport, GuardVia: config.Guard.TransportVia})
	config.Log = func(event, reason string) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.events = append(r.events, event+": "+reason)
	}
	r.pool = browser.New(config)
	t.Cleanup(r.pool.Close)
	t.Cleanup(config.Client.Close)
	inPlace := func(work, done func()) {
		work()
		done()
	}
	r.checker = kinds.New(kinds.Tools{Renderer: kinds.PoolRenderer{Context: context.Background(), Pool: r.pool, Work: inPlace}, Work: inPlace})
	return r
}

func usualRig(t *testing.T) *rig { return newRig(t, strict, browser.Config{Program: installed(t)}) }

func (r *rig) logged(text string) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Count(strings.Join(r.events, "\n"), text)
}

// query reads the keys of one, in YAML. It has render unless they say more of it.
func query(t *testing.T, url, keys string) *peercqv1.QuerySpec {
	t.Helper()
	entries, err := queryfile.Read(fmt.Appendf(nil, "name: q\nurl: %q\n%s", url, keys))
	if err != nil {
		t.Fatal(err)
	}
	q := entries[0].Spec
	if q.Render == nil {
		q.Render = new(peercqv1.RenderSpec)
	}
	if err := validate.Query(q); err != nil {
		t.Fatal(err)
	}
	return q
}

// check runs queries that share a rendering.
func (r *rig) check(t *testing.T, queries ...*peercqv1.QuerySpec) source.Result {
	var shared source.Check
	for _, q := range queries {
		own, err := r.checker.CheckOf(q, source.Newest)
		if err != nil {
			t.Error(err)
		}
		own.Wishes = append(shared.Wishes, own.Wishes...)
		shared = own
	}
	var result source.Result
	r.checker.Run(shared, func(got source.Result) { result = got })
	return result
}

// see gives a query's text, or "error: " and its cause.
func (r *rig) see(t *testing.T, url, keys string) string {
	t.Helper()
	seen := r.check(t, query(t, url, keys)).Finding(0).Seen
	if seen.Error != "" {
		return "error: " + seen.Error
	}
	return seen.Text
}

// expect takes want for the whole text, or for pieces of an error that are parted by "…".
func expect(t *testing.T, got, want string) {
	t.Helper()
	matches := got == want
	if strings.HasPrefix(want, "error: ") && strings.HasPrefix(got, "error: ") {
		matches = true
		for piece := range strings.SplitSeq(strings.TrimPrefix(want, "error: "), "…") {
			matches = matches && strings.Contains(got, piece)
		}
	}
	if !matches {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// site serves pages that a test adds, and a few answers that they can ask for.
type site struct {
	*httptest.Server
	*http.ServeMux
	mu    sync.Mutex
	pages int
}

func newSite(t *testing.T, host string) *site {
	t.Helper()
	s := unstartedSite(t, host)
	s.Start()
	return s
}

func unstartedSite(t *testing.T, host string) *site {
	t.Helper()
	listener, err := net.Listen("tcp", host+":0")
	if err != nil {
		t.Skip(err)
	}
	s := &site{ServeMux: http.NewServeMux()}
	s.Server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: s.ServeMux, ErrorLog: log.New(io.Discard, "", 0)}}
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
	})
	// /answer/NAME?text=…&status=…&after=…&stall=… is slow before or after its headers.
	s.HandleFunc("/answer/", func(w http.ResponseWriter, r *http.Request) {
		wait := func(key string) {
			length, _ := time.ParseDuration(r.FormValue(key))
			select {
			case <-time.After(length):
			case <-r.Context().Done():
			}
		}
		wait("after")
		status, _ := strconv.Atoi(r.FormValue("status"))
		w.Header().Set("Content-Type", cmp.Or(r.FormValue("type"), "text/html"))
		w.Header().Set("Cache-Control", "no-store")
		w.WriteHeader(cmp.Or(status, http.StatusOK))
		w.(http.Flusher).Flush()
		wait("stall")
		fmt.Fprint(w, r.FormValue("text"))
	})
	s.HandleFunc("/redirect", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", r.FormValue("to"))
		w.WriteHeader(http.StatusFound)
	})
	s.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Content-Type", "text/html")
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "[%s|%s|%s|%s]", r.Header.Get("Cookie"), r.Header.Get("X-Key"), r.Header.Get("Authorization"), body)
	})
	return s
}

// page serves some markup, and gives its URL. Its scripts have out, an element to
// write to, and get, which fetches a text.
func (s *site) page(markup string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages++
	path := fmt.Sprintf("/page%d", s.pages)
	s.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		fmt.Fprint(w, `<!doctype html><body><div id=out></div><script>const get = (url, how) => fetch(url, how).then(r => r.text())</script>`, markup)
	})
	return s.URL + path
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("not so after a minute: %s", what)
		}
	}
}

// together runs as many of a table's cases at once as there are tabs, whatever the
// machine's cores: they mostly wait.
func together(t *testing.T, cases map[string]func(*testing.T)) {
	var running errgroup.Group
	running.SetLimit(browser.MaxTabs)
	for name, run := range cases {
		running.Go(func() error {
			t.Run(name, run)
			return nil
		})
	}
	_ = running.Wait()
}
