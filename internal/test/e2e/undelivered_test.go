package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
)

type undeliveredQuery struct {
	Text          string
	DeliveryError string `json:"delivery_error"`
}

func TestAGoneWebhookIsToldShownOnItsQueryAndResumed(t *testing.T) {
	t.Parallel()
	receiver := newInboxReceiver(t, http.StatusGone)
	site := testring.NewSite(t)
	p := testring.Start(t, 1).Peers[0]
	p.Ctl("cq", "add", "camera", site.Set("/price", "0"), "--inbox", "shop", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	awaitQuery := func(text, deliveryError string) {
		t.Helper()
		testring.Eventually(t, func() error {
			q := testring.One[undeliveredQuery](t, p.Ctl("cq", "get", "camera", "-o", "json"))
			shown := strings.Contains(q.DeliveryError, deliveryError) && (q.DeliveryError == "") == (deliveryError == "")
			return testring.Expect(q.Text == text && shown, "the query is %+v", q)
		})
	}
	awaitQuery("0", "")
	for price := 1; price <= 3; price++ {
		site.Set("/price", fmt.Sprint(price))
		p.Ctl("cq", "check", "camera")
		awaitQuery(fmt.Sprint(price), "HTTP 410 Gone")
	}
	awaitQuery("3", "suspended")
	receiver.await(t, http.StatusGone, 1)
	for command, want := range map[string]string{
		"cq get camera":                  `peerctl notify retry --inbox "shop"`,
		"cq list":                        "undelivered: ",
		"notify list --inbox shop":       "suspended after HTTP 410 Gone",
		"inbox list --full --inbox shop": "is suspended after HTTP 410 Gone",
	} {
		if got := p.Ctl(strings.Fields(command)...); !strings.Contains(got, want) || strings.Contains(got, "SECRET") {
			t.Errorf("%s printed\n%s\nwant %q", command, got, want)
		}
	}

	receiver.answer(http.StatusOK)
	p.Ctl("notify", "retry", "--inbox", "shop")
	receiver.await(t, http.StatusOK, 3)
	awaitQuery("3", "")
}

func TestWhatTheReleaseLeftPendingIsSuspendedAndSentAfterAnUpgrade(t *testing.T) {
	t.Parallel()
	receiver := newInboxReceiver(t, http.StatusServiceUnavailable)
	p := testring.StartReleased(t, 1).Peers[0]
	p.Ctl("doc", "subscribe", "raft", "raft", "--notify", receiver.url, "--webhook-secret", inboxSecret)
	inboxPublish(p, "a", "b", "c")
	// The release rests a target that keeps failing, so it may not try all three.
	testring.Eventually(t, func() error {
		listed := p.Ctl("notify", "list", "--state", "pending", "-o", "json")
		waiting := strings.Count(listed, "\n") == 3 && strings.Contains(listed, "HTTP 503")
		return testring.Expect(waiting, "listed %s", listed)
	})
	p.Terminate()
	receiver.answer(http.StatusGone)
	p.Upgrade()
	testring.Eventually(t, func() error {
		listed := p.Ctl("notify", "list", "--state", "pending")
		return testring.Expect(strings.Count(listed, "suspended after") == 2, "listed %s", listed)
	})
	receiver.answer(http.StatusOK)
	p.Ctl("notify", "retry")
	receiver.await(t, http.StatusOK, 3)
}
