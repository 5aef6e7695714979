package notify

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/peercq/peercq/internal/host/netguard"
	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func newSink(policy netguard.Policy, relay *Relay) *Sink {
	return New(Config{Guard: netguard.New(policy).Transport, Dial: netguard.New(policy).DialContext, Blocked: netguard.Blocked, Relay: relay, UserAgent: "peercq/test"})
}

func priceDrop() *peercqv1.Notification {
	return &peercqv1.Notification{
		Id: "0123abcd", Name: "camera", Kind: notification.KindChange, Time: timestamppb.New(time.Unix(1e9, 0)),
		Url: "https://shop.example/x100?a=1&b=2", Previous: "120 €", Text: "95 €", Value: new(95.0),
		Diff: "--- previous\n+++ current\n@@ -1 +1 @@\n-120 €\n+95 €\n",
	}
}

func saying(text string) *peercqv1.Notification {
	n := priceDrop()
	n.Previous, n.Text, n.Diff = "", text, ""
	return n
}

type received struct {
	*http.Request
	body []byte
}

// standIn records each request and then lets answer, if any, reply to it.
func standIn(t *testing.T, answer http.HandlerFunc) (url string, requests chan received) {
	requests = make(chan received, 8)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		requests <- received{r, body}
		if answer != nil {
			answer(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, requests
}

func send(t *testing.T, target string, n *peercqv1.Notification) error {
	return newSink(netguard.Policy{Private: true}, nil).Send(t.Context(), inbox.Message{Target: target, Notification: n})
}

func failureOf(t *testing.T, err error) inbox.SendError {
	t.Helper()
	failure, ok := errors.AsType[*inbox.SendError](err)
	if !ok {
		t.Fatalf("got %v, want a SendError", err)
	}
	return *failure
}

func TestAnswersDecideOnRetries(t *testing.T) {
	for _, c := range []struct {
		prefix           string
		status           int
		retryAfter, body string
		want             inbox.SendError
	}{
		{"", 404, "", "Cannot POST /hook", inbox.SendError{Reason: "HTTP 404 Not Found", Gone: true}},
		{"", 410, "", "", inbox.SendError{Reason: "HTTP 410 Gone", Permanent: true, Gone: true}},
		{"", 503, "120", "", inbox.SendError{Reason: "HTTP 503 Service Unavailable", RetryAfter: 2 * time.Minute}},
		{"", 503, "-5", "", inbox.SendError{Reason: "HTTP 503 Service Unavailable"}},
		{"", 503, "soon", "", inbox.SendError{Reason: "HTTP 503 Service Unavailable"}},
		{"slack+", 410, "", "channel_is_archived", inbox.SendError{Reason: "HTTP 410 Gone: channel_is_archived", Permanent: true, Gone: true}},
		{"slack+", 429, "30", "rate_limited", inbox.SendError{Reason: "HTTP 429 Too Many Requests: rate_limited", RetryAfter: 30 * time.Second, Cause: inbox.Throttled}},
		{"slack+", 500, "", "<html>", inbox.SendError{Reason: "HTTP 500 Internal Server Error"}},
		{"discord+", 404, "", `{"message":"Unknown Webhook","code":10015}`, inbox.SendError{Reason: "HTTP 404 Not Found: Unknown Webhook", Permanent: true, Gone: true}},
		{"discord+", 429, "", `{"message":"Slow down","retry_after":1.5}`, inbox.SendError{Reason: "HTTP 429 Too Many Requests: Slow down", RetryAfter: 1500 * time.Millisecond, Cause: inbox.Throttled}},
		{"ntfy+", 403, "", `{"code":40301,"http":403,"error":"forbidden"}`, inbox.SendError{Reason: "HTTP 403 Forbidden: forbidden", Permanent: true, Cause: inbox.Forbidden}},
		{"ntfy+", 403, "60", "", inbox.SendError{Reason: "HTTP 403 Forbidden", RetryAfter: time.Minute, Cause: inbox.Throttled}},
		{"", 403, "", "", inbox.SendError{Reason: "HTTP 403 Forbidden", Cause: inbox.Forbidden}},
		{"telegram+", 400, "", `{"ok":false,"description":"chat not found"}`, inbox.SendError{Reason: "HTTP 400 Bad Request: chat not found", Permanent: true, Gone: true}},
		{"telegram+", 429, "", `{"ok":false,"parameters":{"retry_after":7}}`, inbox.SendError{Reason: "HTTP 429 Too Many Requests", RetryAfter: 7 * time.Second, Cause: inbox.Throttled}},
	} {
		url, _ := standIn(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		})
		if got := failureOf(t, send(t, c.prefix+url+"/x?chat_id=1", priceDrop())); got != c.want {
			t.Errorf("%s%d: got %#v, want %#v", c.prefix, c.status, got, c.want)
		}
	}
}

func TestRetryAfterMayBeADate(t *testing.T) {
	url, _ := standIn(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", time.Now().Add(time.Hour).UTC().Format(http.TimeFormat))
		w.WriteHeader(http.StatusTooManyRequests)
	})
	if got := failureOf(t, send(t, url, priceDrop())).RetryAfter; got < 55*time.Minute || got > time.Hour {
		t.Errorf("asked to wait %s, want an hour", got)
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	elsewhere, followed := standIn(t, nil)
	url, _ := standIn(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect).ServeHTTP)
	if got := failureOf(t, send(t, url, priceDrop())); got.Permanent || !strings.Contains(got.Reason, "redirects are not followed") || len(followed) > 0 {
		t.Errorf("got %#v after %d requests elsewhere", got, len(followed))
	}
}

func TestTheGuardsRefusalIsPermanent(t *testing.T) {
	url, requests := standIn(t, nil)
	got := failureOf(t, newSink(netguard.Policy{}, nil).Send(t.Context(), inbox.Message{Target: url, Notification: priceDrop()}))
	if !got.Permanent || got.Cause != inbox.Unreachable || !strings.Contains(got.Reason, "--allow-net") || len(requests) > 0 {
		t.Errorf("got %#v after %d requests", got, len(requests))
	}
}

func TestASilentTargetTimesOut(t *testing.T) {
	url, _ := standIn(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	err := newSink(netguard.Policy{Private: true}, nil).Send(ctx, inbox.Message{Target: url, Notification: priceDrop()})
	got := failureOf(t, err)
	// On a busy machine the time may run out before there is a connection.
	triesOthers := got.Cause == inbox.Interrupted || got.Cause == inbox.Unreachable
	if got.Reason != "the target did not answer in time" || got.Permanent || got.RetryAfter != 0 || !triesOthers {
		t.Errorf("got %#v", got)
	}
}

func TestNetworkErrorsSayWhetherTheTargetMayHaveTheMessage(t *testing.T) {
	hangsUp, _ := standIn(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	closed := httptest.NewServer(nil)
	closed.Close()
	for url, want := range map[string]inbox.Cause{hangsUp: inbox.Interrupted, closed.URL: inbox.Unreachable} {
		got := failureOf(t, send(t, url, priceDrop()))
		if got.Cause != want || got.Permanent {
			t.Errorf("got %#v, want %s", got, want)
		}
	}
}

func TestErrorsRepeatNoSecret(t *testing.T) {
	answers := map[string]http.HandlerFunc{
		"an echo": func(w http.ResponseWriter, r *http.Request) {
			_, password, _ := r.BasicAuth()
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprintf(w, `{"message":%[1]q,"error":%[1]q,"description":%[1]q}`, r.RequestURI+" "+password)
		},
		"no HTTP": func(w http.ResponseWriter, r *http.Request) {
			if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
				fmt.Fprintf(conn, "%s\r\n\r\n", r.RequestURI)
				conn.Close()
			}
		},
	}
	for name, answer := range answers {
		for _, prefix := range []string{"", "slack+", "discord+", "ntfy+", "telegram+"} {
			url, _ := standIn(t, answer)
			target := prefix + strings.Replace(url, "://", "://ada:SECRET-password@", 1) + "/bot1:SECRET-path?chat_id=1&auth=SECRET-query"
			if got := failureOf(t, send(t, target, priceDrop())); strings.Contains(got.Reason, "SECRET") {
				t.Errorf("%s from %s: %s", name, prefix, got.Reason)
			}
		}
	}
}
