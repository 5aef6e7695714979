package testring

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"
)

// Site is a loopback web server whose pages a test changes.
type Site struct {
	server *httptest.Server

	mu     sync.Mutex
	pages  map[string]string
	visits map[string][]time.Time
}

// NewSite starts a site on which every path is missing.
func NewSite(t TB) *Site {
	s := &Site{pages: map[string]string{}, visits: map[string][]time.Time{}}
	s.server = httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(s.server.Close)
	return s
}

func (s *Site) serve(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	page, ok := s.pages[r.URL.Path]
	s.visits[r.URL.Path] = append(s.visits[r.URL.Path], time.Now())
	s.mu.Unlock()
	if !ok {
		http.NotFound(w, r)
		return
	}
	_, _ = io.WriteString(w, page) // The peer may have been killed.
}

// Set puts up or replaces the page at a path such as "/camera", and returns its URL.
func (s *Site) Set(path, page string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pages[path] = page
	return s.server.URL + path
}

// Visits lists when a path was requested.
func (s *Site) Visits(path string) []time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.visits[path])
}

// AwaitVisits waits until a path has been requested n more times.
func (s *Site) AwaitVisits(t TB, path string, n int) {
	t.Helper()
	want := len(s.Visits(path)) + n
	Eventually(t, func() error {
		got := len(s.Visits(path))
		return Expect(got >= want, "%s has had %d visits, want %d", path, got, want)
	})
}
