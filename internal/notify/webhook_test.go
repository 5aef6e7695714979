package notify

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/notify/service"
)

const testSecret = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="

func TestWebhookPassesTheStandardVerifier(t *testing.T) {
	address, requests := standIn(t, nil)
	message := inbox.Message{Target: address + "/hook?k=v", WebhookSecret: testSecret, Notification: priceDrop()}
	if err := newSink(netguard.Policy{Private: true}, nil).Send(t.Context(), message); err != nil {
		t.Fatal(err)
	}
	got := <-requests
	verifier, _ := standardwebhooks.NewWebhook(testSecret)
	if err := verifier.Verify(got.body, got.Header); err != nil {
		t.Error(err)
	}
	stranger, _ := standardwebhooks.NewWebhook("whsec_c3RyYW5nZXI=")
	if stranger.Verify(got.body, got.Header) == nil {
		t.Error("another secret verifies it too")
	}
	const want = `{"id":"0123abcd","name":"camera","kind":"change","time":"2001-09-09T01:46:40Z","url":"https://shop.example/x100?a=1&b=2",` +
		`"text":"95 €","previous":"120 €","value":95,"diff":"--- previous\n+++ current\n@@ -1 +1 @@\n-120 €\n+95 €\n",` +
		`"report":"","reason":"","labels":{},"item_id":"","fields":{},"truncated":false,"read":false,`
	// Later keys follow the released ones.
	if !strings.HasPrefix(string(got.body), want) || !strings.Contains(string(got.body), `"base":null`) || got.RequestURI != "/hook?k=v" || got.Header.Get("Content-Type") != "application/json" {
		t.Errorf("%s got %s with %v", got.RequestURI, got.body, got.Header)
	}
}

func TestAChangeToNoTextStillHasEveryKey(t *testing.T) {
	n := saying("")
	n.Value = nil
	req, err := composeWebhook(url.URL{}, inbox.Message{Notification: n})
	if want := `"text":"","previous":"","diff":""`; err != nil || !strings.Contains(string(req.Body), want) || !strings.HasSuffix(string(req.Body), `"value":null}`) {
		t.Errorf("got %s, %v", req.Body, err)
	}
}

func TestARetryKeepsItsIDAndIsSignedAnew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		message := inbox.Message{WebhookSecret: testSecret, Notification: priceDrop()}
		first, _ := composeWebhook(url.URL{}, message)
		time.Sleep(time.Hour)
		retry, _ := composeWebhook(url.URL{}, message)
		verifier, _ := standardwebhooks.NewWebhook(testSecret)
		if verifier.Verify(first.Body, headerOf(first)) == nil {
			t.Error("an attempt of an hour ago still verifies")
		}
		if err := verifier.Verify(retry.Body, headerOf(retry)); err != nil {
			t.Error(err)
		}
		if a, b := first.Header["webhook-id"], retry.Header["webhook-id"]; a != "0123abcd" || b != a {
			t.Errorf("the ids are %q and %q", a, b)
		}
	})
}

func TestWithoutASecretThereIsAnIDButNoSignature(t *testing.T) {
	req, err := composeWebhook(url.URL{}, inbox.Message{Notification: priceDrop()})
	if err != nil || req.Header["webhook-id"] != "0123abcd" || req.Header["webhook-signature"] != "" {
		t.Errorf("got %v, %v", req.Header, err)
	}
}

func headerOf(r service.Request) http.Header {
	header := http.Header{}
	for name, value := range r.Header {
		header.Set(name, value)
	}
	return header
}
