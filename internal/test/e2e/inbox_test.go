package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/peercq/peercq/internal/test/testring"
)

const inboxSecret = "whsec_U0VDUkVUU0VDUkVUU0VDUkVU"

// inboxReceiver is a webhook that verifies signatures and answers as it is told.
type inboxReceiver struct {
	url string

	mu     sync.Mutex
	status int // zero leaves requests unanswered
	ids    map[int][]string
}

func newInboxReceiver(t *testing.T, status int) *inboxReceiver {
	r := &inboxReceiver{status: status, ids: map[int][]string{}}
	verifier, err := standardwebhooks.NewWebhook(inboxSecret)
	testring.Must(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		body, err := io.ReadAll(req.Body)
		if err != nil {
			return // the sender was killed
		}
		if err := verifier.Verify(body, req.Header); err != nil {
			t.Error(err)
		}
		r.mu.Lock()
		status := r.status
		r.ids[status] = append(r.ids[status], req.Header.Get("webhook-id"))
		r.mu.Unlock()
		if status == 0 {
			<-req.Context().Done()
			return
		}
		w.WriteHeader(status)
	}))
	t.Cleanup(server.Close)
	r.url = server.URL + "/SECRET"
	return r
}

func (r *inboxReceiver) answer(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

// await waits until n different ids have had an answer, and returns them.
func (r *inboxReceiver) await(t *testing.T, status, n int) (ids []string) {
	t.Helper()
	testring.Eventually(t, func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		ids = slices.Compact(slices.Sorted(slices.Values(r.ids[status])))
		return testring.Expect(len(ids) == n, "%d ids were answered with %d, want %d", len(ids), status, n)
	})
	return ids
}

type inboxRow struct {
	ID, State, Error string
	ItemID           string `json:"item_id"`
	Read             bool
}

func inboxItems(t *testing.T, output string) string {
	var items []string
	for _, row := range testring.Lines[inboxRow](t, output) {
		items = append(items, row.ItemID+map[bool]string{true: "*"}[row.Read])
	}
	return strings.Join(items, " ")
}

func inboxPublish(p *testring.Peer, ids ...string) {
	for _, id := range ids {
		p.Ctl("doc", "publish", "id="+id, "title=raft \x1b[2J")
	}
}

// inboxOwner finds the peer that owns the only inbox, which must hold something.
func inboxOwner(t *testing.T, ring *testring.Ring) (owner *testring.Peer) {
	testring.Eventually(t, func() error {
		i := slices.IndexFunc(ring.Running(), func(p *testring.Peer) bool { return p.Metric("peercq_inbox_notifications") > 0 })
		if i >= 0 {
			owner = ring.Running()[i]
		}
		return testring.Expect(i >= 0, "no peer owns the inbox")
	})
	return owner
}

func TestDeliveriesAndWatchesOutliveTheirPeers(t *testing.T) {
	t.Parallel()
	receiver := newInboxReceiver(t, 0)
	ring := testring.Start(t, 3)
	ring.Peers[0].Ctl("doc", "subscribe", "raft", "raft", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	inboxPublish(ring.Peers[0], "a", "b")
	underWay := receiver.await(t, 0, 1)

	sender := inboxOwner(t, ring)
	rest := ring.Except(sender)
	watch := rest[0].StartCtl("inbox", "watch", "--count", "4", "-o", "json", "--peer", rest[0].Address+","+rest[1].Address)
	printed := func(want string) {
		t.Helper()
		testring.Eventually(t, func() error {
			got := inboxItems(t, watch.Stdout())
			return testring.Expect(got == want, "the watch printed %q, want %q", got, want)
		})
	}
	printed("a b")

	sender.Kill()
	receiver.answer(http.StatusNoContent)
	inboxPublish(rest[1], "c")
	if delivered := receiver.await(t, http.StatusNoContent, 3); !slices.Contains(delivered, underWay[0]) {
		t.Errorf("%s was under way, but is not among %s", underWay, delivered)
	}
	printed("a b c")

	ring.Settle()
	rest[0].Kill()
	inboxPublish(rest[1], "d")
	receiver.await(t, http.StatusNoContent, 4)
	if got, held := inboxItems(t, watch.Output()), inboxItems(t, rest[1].Ctl("inbox", "list", "-o", "json")); got != "a b c d" || held != "a* b* c* d*" {
		t.Errorf("the watch printed %q, and the inbox holds %q", got, held)
	}
}

func TestARefusalShowsEverywhereAndCanBeRetried(t *testing.T) {
	t.Parallel()
	receiver := newInboxReceiver(t, http.StatusGone)
	p := testring.Start(t, 1).Peers[0]
	tried := p.TryCtl("notify", "test", receiver.url, "--webhook-secret", inboxSecret)
	if tried.Status != 1 || !strings.Contains(tried.Stderr, "HTTP 410 Gone") {
		t.Errorf("notify test gave %+v", tried)
	}
	p.Ctl("doc", "subscribe", "raft", "raft", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	inboxPublish(p, "a")
	var listed string
	testring.Eventually(t, func() error {
		listed = p.Ctl("notify", "list", "--state", "failed")
		return testring.Expect(strings.Contains(listed, "HTTP 410 Gone") && strings.Contains(p.Log(), "refused for good"), "listed %q", listed)
	})
	if got := p.Metric("peercq_delivery_attempts_total", `result="refused"`); got != 1 {
		t.Errorf("%v refusals were counted", got)
	}
	if shown := tried.Stderr + listed + p.Log(); strings.Contains(shown, "SECRET") || strings.Contains(shown, inboxSecret) {
		t.Errorf("a secret shows in %s", shown)
	}

	receiver.answer(http.StatusOK)
	p.Ctl("notify", "retry")
	id := receiver.await(t, http.StatusOK, 1)[0]
	testring.Eventually(t, func() error {
		got := testring.One[inboxRow](t, p.Ctl("notify", "list", id, "-o", "json"))
		return testring.Expect(got.State == "delivered" && got.Error == "", "got %+v", got)
	})
	p.Ctl("notify", "test", receiver.url, "--webhook-secret", inboxSecret)
}

func TestInboxCommands(t *testing.T) {
	t.Parallel()
	p := testring.Start(t, 1, "--inbox-capacity", "3").Peers[0]
	p.Ctl("doc", "subscribe", "raft", "raft", "--inbox", "papers")
	inboxPublish(p, "a", "b", "c", "d")
	for _, step := range []struct {
		args, items string
		status      int
		stderr      string
	}{
		{"list --inbox papers", "b c d", 0, "dropped 1"},
		{"list", "", 0, ""},
		{"watch --inbox papers --count 1", "b", 0, "dropped 1 unread"},
		{"list --inbox papers --newest-first --limit 2", "d c", 0, ""},
		{"list --inbox papers", "b* c d", 0, ""},
		{"watch --count 1 --timeout 1s", "", 1, "within 1s"},
		{"read --inbox papers nonsense", "", 1, "not a notification's id"},
		{"read --inbox papers", "", 2, "ids or --all"},
	} {
		got := p.TryCtl(strings.Fields("inbox " + step.args + " -o json")...)
		if inboxItems(t, got.Stdout) != step.items || got.Status != step.status || !strings.Contains(got.Stderr, step.stderr) {
			t.Errorf("inbox %s gave %+v", step.args, got)
		}
	}
	for _, args := range []string{"list", "list --full", "watch --count 1"} {
		if out := p.Ctl(strings.Fields("inbox " + args + " --inbox papers")...); strings.Contains(out, "\x1b") || !strings.Contains(out, "raft \ufffd[2J") {
			t.Errorf("inbox %s printed %q", args, out)
		}
	}
	p.Ctl("inbox", "read", "--all", "--inbox", "papers")
	type status struct{ Retained, Unread, Capacity, Dropped int }
	if got := testring.One[status](t, p.Ctl("inbox", "status", "--inbox", "papers", "-o", "json")); got != (status{3, 0, 3, 1}) {
		t.Errorf("the status is %+v", got)
	}
}
