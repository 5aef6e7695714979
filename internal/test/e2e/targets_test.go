package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// hookLog keeps the bodies that it is sent, by path. It is down at "/down".
type hookLog struct {
	url string

	mu     sync.Mutex
	bodies map[string][]string
}

func newHookLog(t *testing.T) *hookLog {
	h := &hookLog{bodies: map[string][]string{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		h.mu.Lock()
		defer h.mu.Unlock()
		h.bodies[r.URL.Path] = append(h.bodies[r.URL.Path], string(body))
		if r.URL.Path == "/down" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

func (h *hookLog) at(path string) []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.bodies[path])
}

// await waits until one body at a path has all the parts.
func (h *hookLog) await(t *testing.T, path string, parts ...string) {
	t.Helper()
	hasAll := func(body string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(body, part) })
	}
	testring.Eventually(t, func() error {
		return testring.Expect(slices.ContainsFunc(h.at(path), hasAll), "no body at %s has %q: %q", path, parts, h.at(path))
	})
}

func TestNamedTargetsWaitForTheLastReleasedPeer(t *testing.T) {
	t.Parallel()
	ring := testring.StartReleased(t, 2)
	upgraded := ring.Peers[0]
	released := ring.Peers[1]
	upgraded.Upgrade()
	ring.Settle()
	page := testring.NewSite(t).Set("/", "text")
	commands := [][]string{
		{"target", "add", "phone", page, "--default"},
		{"cq", "add", "camera", page, "--notify", "phone"},
		{"doc", "subscribe", "papers", "network", "--notify", "phone"},
		{"event", "subscribe", "storms", "wind > 20", "--notify", "phone"},
	}
	for _, command := range commands {
		result := upgraded.TryCtl(command...)
		if result.Status != 1 || !strings.Contains(result.Stderr, "upgraded, and these are not: "+released.Address) {
			t.Errorf("%v beside a released peer: %+v", command, result)
		}
	}
	upgraded.Ctl("target", "list")
	upgraded.Ctl("cq", "add", "by-url", page, "--notify", page)

	released.Upgrade()
	ring.Settle()
	for _, command := range commands {
		upgraded.Ctl(command...)
	}
}
