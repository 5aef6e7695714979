package e2e

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

func TestAServicesURLWaitsForTheLastReleasedPeer(t *testing.T) {
	t.Parallel()
	messages := make(chan string, 16)
	gotify := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		messages <- r.URL.Path + " " + r.Header.Get("X-Gotify-Key") + " " + string(body)
	}))
	t.Cleanup(gotify.Close)
	target := "gotify://" + gotify.Listener.Addr().String() + "/SECRET?priority=high"
	site := testring.NewSite(t)
	commands := [][]string{
		{"notify", "test", target},
		{"cq", "add", "camera", site.Set("/camera", "120"), "--every", "1s", "--notify", target},
		{"doc", "subscribe", "raft", "title:raft", "--notify", target},
		{"event", "subscribe", "wind", "wind > 20", "--notify", target},
	}

	ring := testring.StartReleased(t, 2, "--host-rate", "0")
	upgraded, released := ring.Peers[0], ring.Peers[1]
	upgraded.Upgrade()
	ring.Settle()
	for _, command := range commands {
		got := upgraded.TryCtl(command...).Stderr
		if !strings.Contains(got, "needs every peer to be upgraded") || !strings.Contains(got, released.Address) || strings.Contains(got, "SECRET") {
			t.Errorf("%v: got %q", command, got)
		}
	}

	released.Upgrade()
	ring.Settle()
	for _, command := range commands {
		upgraded.Ctl(command...)
	}
	site.AwaitVisits(t, "/camera", 2)
	site.Set("/camera", "95")
	var got string
	testring.Eventually(t, func() error {
		for len(messages) > 0 {
			got = <-messages
		}
		return testring.Expect(strings.HasPrefix(got, "/message SECRET ") && strings.Contains(got, "120 → 95"), "Gotify has had %q", got)
	})
	for _, listing := range [][]string{{"cq", "export"}, {"doc", "list"}, {"event", "list"}, {"notify", "list"}} {
		shown := upgraded.Ctl(append(listing, "-o", "json")...)
		if strings.Contains(shown, "SECRET") || !strings.Contains(shown, "gotify://") {
			t.Errorf("%v shows %s", listing, shown)
		}
	}
}

func TestAWebhookSecretOfAnUnwiseLengthDrawsAWarning(t *testing.T) {
	t.Parallel()
	peer := testring.Start(t, 1).Peers[0]
	page := testring.NewSite(t).Set("/", "a")
	for length, warns := range map[int]bool{23: true, 24: false, 64: false, 65: true} {
		secret := "whsec_" + base64.StdEncoding.EncodeToString(make([]byte, length))
		name := strings.Repeat("n", length)
		for _, command := range [][]string{{"cq", "add", name, page}, {"doc", "subscribe", name, "raft"}, {"event", "subscribe", name, "wind > 20"}} {
			got := peer.TryCtl(append(command, "--webhook-secret", secret)...).Stderr
			if strings.Contains(got, "asks for 24 to 64") != warns {
				t.Errorf("%v with %d bytes: got %q", command[:2], length, got)
			}
		}
	}
}
