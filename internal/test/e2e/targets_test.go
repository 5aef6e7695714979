package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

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

func TestTargetsAreSetOnce(t *testing.T) {
	t.Parallel()
	ring := testring.Start(t, 3, "--host-rate", "0")
	peer := ring.Peers[0]
	site := testring.NewSite(t)
	hook := newHookLog(t)
	watch := func(name string, flags ...string) {
		peer.Ctl(append([]string{"cq", "add", name, site.Set("/"+name, "first"), "--every", "1d"}, flags...)...)
		peer.Ctl("cq", "check", name)
	}
	change := func(name, text string) {
		site.Set("/"+name, text)
		ring.Peers[1].Ctl("cq", "check", name)
	}
	awaitPending := func(name string) {
		testring.Eventually(t, func() error {
			listed := peer.Ctl("notify", "list", "--state", "pending")
			return testring.Expect(strings.Contains(listed, name), "%s has no pending delivery: %s", name, listed)
		})
	}

	// Defaults serve a query that was there before them, and one with their label.
	watch("plain")
	peer.Ctl("target", "add", "all", hook.url+"/all", "--default")
	peer.Ctl("target", "add", "ops", hook.url+"/ops", "--match", "team=ops")
	watch("labelled", "--label", "team=ops")
	change("plain", "second")
	change("labelled", "second")
	hook.await(t, "/all", `"name":"plain"`)
	hook.await(t, "/all", `"name":"labelled"`)
	hook.await(t, "/ops", `"name":"labelled"`)

	// A new URL holds for a delivery that waits.
	peer.Ctl("target", "add", "moving", hook.url+"/down")
	watch("waiting", "--notify", "moving")
	change("waiting", "second")
	hook.await(t, "/down", `"name":"waiting"`)
	ring.Peers[2].Ctl("target", "edit", "moving", "--url", hook.url+"/up")
	hook.await(t, "/up", `"name":"waiting"`)

	// Quiet hours hold a notification, here until they are taken away.
	now := time.Now().In(time.FixedZone("Asia/Tokyo", 9*60*60))
	hours := now.Add(-time.Hour).Format("15:04") + "-" + now.Add(time.Hour).Format("15:04")
	peer.Ctl("target", "add", "sleeper", hook.url+"/sleeper", "--quiet", hours, "--timezone", "Asia/Tokyo")
	watch("night", "--notify", "sleeper", "--notify", hook.url+"/awake")
	change("night", "second")
	hook.await(t, "/awake", `"name":"night"`)
	awaitPending("night")

	// A digest collects a saved search's and a filter's notifications.
	peer.Ctl("target", "add", "daily", hook.url+"/daily", "--digest", "1d")
	peer.Ctl("doc", "subscribe", "papers", "network", "--notify", "daily")
	peer.Ctl("event", "subscribe", "storms", "wind > 20", "--notify", "daily")
	peer.Ctl("doc", "publish", "title=A peer network")
	peer.Ctl("event", "publish", "wind=25")
	awaitPending("papers")
	awaitPending("storms")

	// A template writes a webhook's body, in which a page's quotes stay inside a string.
	file := filepath.Join(t.TempDir(), "hook.tmpl")
	testring.Must(t, os.WriteFile(file, []byte(`{"say": "{{.name}}: {{.text}}", "n": {{.value}}}`+"\n"), 0o600))
	peer.Ctl("target", "add", "worded", hook.url+"/worded", "--template", file)
	peer.Ctl("target", "test", "worded")
	hook.await(t, "/worded", `{"say":"PeerCQ: `)
	watch("quoting", "--notify", "worded")
	change("quoting", `7 ","x":"`)
	hook.await(t, "/worded", `{"say":"quoting: 7 \",\"x\":\"","n":7}`)

	if held := append(hook.at("/sleeper"), hook.at("/daily")...); len(held) > 0 {
		t.Errorf("these were not held back: %q", held)
	}
	peer.Ctl("target", "edit", "sleeper", "--quiet", "")
	peer.Ctl("target", "edit", "daily", "--digest", "1s")
	hook.await(t, "/sleeper", `"name":"night"`)
	hook.await(t, "/daily", `"kind":"digest"`, `"name":"papers"`, `"name":"storms"`)

	for path, want := range map[string]int{"/all": 2, "/ops": 1, "/daily": 1} {
		if got := hook.at(path); len(got) != want {
			t.Errorf("%s got %d messages, want %d: %q", path, len(got), want, got)
		}
	}
	listed := testring.Lines[struct{ Name string }](t, peer.Ctl("target", "list", "-o", "json"))
	if got := fmt.Sprint(listed); got != "[{all} {daily} {moving} {ops} {sleeper} {worded}]" {
		t.Errorf("the targets are %s", got)
	}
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

	// From now on a released peer is turned away, also by one that has restarted alone.
	upgraded.Terminate()
	released.Terminate()
	released.Start()
	late := ring.Prepare("--join", released.Address)
	late.Launch()
	testring.Eventually(t, func() error {
		status, _ := late.Status()
		return testring.Expect(strings.Contains(status.GetRefusal(), "upgrade this peer"), "the late peer says %v", status)
	})
	testring.Settle(released)
}

func TestATestThatPassesResumesATargetInEveryInbox(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1).Peers[0]
	receiver := newInboxReceiver(t, http.StatusGone)
	p.Ctl("target", "add", "phone", receiver.url, "--webhook-secret", inboxSecret)
	p.Ctl("event", "subscribe", "storms", "wind > 20", "--notify", "phone", "--inbox", "weather")
	p.Ctl("event", "publish", "wind=25")
	awaitListed := func(state, text string) {
		testring.Eventually(t, func() error {
			listed := p.Ctl("notify", "list", "--inbox", "weather", "--state", state)
			return testring.Expect(strings.Contains(listed, text), "%s are: %s", state, listed)
		})
	}
	awaitListed("failed", "410")
	p.Ctl("event", "publish", "wind=26")
	awaitListed("pending", "suspended")

	receiver.answer(http.StatusNoContent)
	said := p.Ctl("target", "test", "phone")
	if !strings.Contains(said, "no longer suspended in: weather") {
		t.Errorf("the test said %q", said)
	}
	awaitListed("delivered", "storms")
}
