package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

// addWithoutAllowNet adds a peer whose guard refuses loopback to a ring with a key.
func addWithoutAllowNet(ring *testring.Ring) *testring.Peer {
	flag := slices.Index(ring.Flags, "--allow-net")
	ring.Flags = slices.Delete(slices.Clone(ring.Flags), flag, flag+2)
	p := ring.Add()
	ring.Settle()
	return p
}

func TestAlertsGoOutThoughOnePeerMayNotReachTheWebhook(t *testing.T) {
	t.Parallel()
	const alerts = 40
	receiver := newInboxReceiver(t, http.StatusNoContent)
	ring := testring.New(t).UseKey()
	ring.Grow(2)
	cutOff := addWithoutAllowNet(ring)

	// With an inbox for each alert, every peer comes to own some.
	for i := range alerts {
		name := fmt.Sprint("raft", i)
		ring.Peers[0].Ctl("doc", "subscribe", name, "raft", "--inbox", name, "--notify", receiver.url, "--webhook-secret", inboxSecret)
	}
	inboxPublish(ring.Peers[0], "a")
	testring.Eventually(t, func() error {
		ended := ring.Metric("peercq_delivery_attempts_total", `result="delivered"`) + ring.Metric("peercq_deliveries", `state="failed"`)
		return testring.Expect(ended >= alerts, "%v deliveries have ended", ended)
	})
	if failed := ring.Metric("peercq_deliveries", `state="failed"`); failed > 0 {
		t.Fatalf("%v of %d alerts did not go out", failed, alerts)
	}
	receiver.await(t, http.StatusNoContent, alerts)

	owned := cutOff.Metric("peercq_inbox_notifications")
	delegated := ring.Metric("peercq_delivery_delegations_total")
	if owned == 0 || delegated == 0 {
		t.Errorf("the peer without --allow-net owns %v inboxes, and %v deliveries were delegated", owned, delegated)
	}

	// A sample fares as a real notification does, whichever peer is asked.
	cutOff.Ctl("notify", "test", receiver.url, "--webhook-secret", inboxSecret)
	receiver.await(t, http.StatusNoContent, alerts+1)
	for _, p := range ring.Peers {
		if strings.Contains(p.Log(), "SECRET") || strings.Contains(p.Log(), inboxSecret) {
			t.Errorf("a secret shows in %s", p.Log())
		}
	}
}
