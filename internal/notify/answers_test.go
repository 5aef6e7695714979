package notify

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/inbox"
	"github.com/peercq/peercq/internal/inbox/notification"
)

func TestEachServicesRefusalsAreUnderstood(t *testing.T) {
	var (
		retry = inbox.SendError{}
		final = inbox.SendError{Permanent: true}
		gone  = inbox.SendError{Permanent: true, Gone: true}
	)
	throttled := func(pause time.Duration) inbox.SendError {
		return inbox.SendError{RetryAfter: pause, Cause: inbox.Throttled}
	}
	for _, c := range []struct {
		target      string
		status      int
		body, cause string
		want        inbox.SendError
	}{
		{"slack://xoxb-1", 200, `{"ok":false,"error":"channel_not_found"}`, "channel_not_found", gone},
		{"slack://xoxb-1", 200, `{"ok":false,"error":"not_in_channel"}`, "not_in_channel", final},
		{"slack://xoxb-1", 200, `{"ok":false,"error":"internal_error"}`, "internal_error", retry},
		{"discord://1/S", 400, `{"message":"Unknown Channel","code":10003}`, "Unknown Channel", gone},
		{"tgram://1:S/1", 403, `{"description":"Forbidden: bot was blocked by the user"}`, "blocked", gone},
		{"workflows://a.example/w/s", 400, `{"error":{"code":"WorkflowTriggerIsNotEnabled","message":"not enabled"}}`, "not enabled", inbox.SendError{Gone: true}},
		{"gchat://a/k/t", 429, `{"error":{"code":429,"message":"Resource has been exhausted"}}`, "exhausted", throttled(0)},
		{"mmost://a.example/t", 400, `{"id":"web.incoming_webhook.invalid.app_error","message":"Invalid webhook."}`, "Invalid webhook.", gone},
		{"mmost://a.example/hookid", 400, `{"id":"web.incoming_webhook.general.app_error","message":"Failed for incoming webhook hookid."}`, "webhook ***.", gone},
		{"mmost://a.example/t", 500, `{"id":"web.incoming_webhook.general.app_error"}`, "500", retry},
		{"tgram://1:S/-1", 403, `{"description":"Forbidden: bot is not a member of the channel chat"}`, "not a member", gone},
		{"slack://T/B/S", 403, "invalid_token", "invalid_token", gone},
		{"rocket://i/t@a.example", 400, `{"success":false,"error":"Invalid integration id or token provided."}`, "Invalid integration", gone},
		{"rocket://i/t@a.example", 200, `{"success":false,"error":"script-error"}`, "script-error", final},
		{"matrix://t@a.example/!r:a", 429, `{"errcode":"M_LIMIT_EXCEEDED","retry_after_ms":2500}`, "M_LIMIT_EXCEEDED", throttled(2500 * time.Millisecond)},
		{"matrix://t@a.example/!r:a", 401, `{"errcode":"M_UNKNOWN_TOKEN","error":"Invalid access token"}`, "Invalid access token", final},
		{"zulip://b@o/k/x", 400, `{"code":"STREAM_DOES_NOT_EXIST","msg":"Channel 'x' does not exist"}`, "does not exist", gone},
		{"zulip://b@o/k", 429, `{"code":"RATE_LIMIT_HIT","msg":"API usage exceeded","retry-after":28.5}`, "exceeded", throttled(28500 * time.Millisecond)},
		{"gotify://a.example/t", 401, `{"error":"Unauthorized","errorDescription":"provide a valid access token"}`, "valid access token", final},
		{"pover://u@t", 400, `{"user":"invalid","errors":["user identifier is invalid"],"status":0}`, "user identifier", gone},
		{"pover://u@t", 500, "", "500", retry},
		{"pbul://t", 401, `{"error":{"type":"invalid_request","message":"Access token is missing or invalid."}}`, "Access token", final},
		{"bark://a.example/k", 400, `{"code":400,"message":"failed to get device token: no such key"}`, "device token", gone},
		{"signal://a.example/15550100001", 400, `{"error":"Unregistered user \"+15550100001\""}`, `user "+***"`, gone},
		{"signal://a.example/15550100001", 400, `{"error":"Connection terminated unexpectedly"}`, "Connection", retry},
		{"hassio://a.example/t", 400, `{"message":"Invalid JSON specified."}`, "Invalid JSON", final},
		{"pagerduty://i@a", 400, "Invalid routing key", "routing key", gone},
		{"pagerduty://i@a", 400, `{"status":"invalid event","message":"Event object is invalid","errors":["Length is incorrect"]}`, "Length", final},
		{"twilio://a:t@15550100001", 400, `{"code":21610,"message":"Attempt to send to unsubscribed recipient"}`, "unsubscribed", gone},
		{"alertmanager://a.example", 400, `"invalid label set"`, "invalid label set", final},
		{"json://a.example", 400, "", "400", retry},
		{"apprise://a.example/k", 204, "", "no URLs", gone},
		{"apprise://a.example/k", 424, "", "failed", retry},
	} {
		_, err := newMock(t, always(c.status, c.body)).attempt(c.target, priceDrop())
		got := failureOf(t, err)
		c.want.Reason = got.Reason
		if got != c.want || !strings.Contains(got.Reason, c.cause) {
			t.Errorf("%s %d: got %#v, want %#v with %q", c.target, c.status, got, c.want, c.cause)
		}
	}
}

// each lists one value of each call.
func each(calls []call, path string) []string {
	var values []string
	for _, c := range calls {
		values = append(values, c.get(path))
	}
	return values
}

func TestTelegramsNewChatIsFollowed(t *testing.T) {
	for _, target := range []string{"tgram://1:S/-42", "telegram+https://t.example/bot1:S?chat_id=-42"} {
		m := newMock(t, func(c call) (int, string) {
			if c.get("chat_id") == "-1001234567890123" && strings.HasSuffix(c.url, "chat_id=-1001234567890123") {
				return 200, `{"ok":true}`
			}
			return 400, `{"ok":false,"description":"group chat was upgraded to a supergroup chat","parameters":{"migrate_to_chat_id":-1001234567890123}}`
		})
		got := each(slices.Concat(m.deliver(target, priceDrop()), m.deliver(target, priceDrop())), "chat_id")
		if !slices.Equal(got, []string{"-42", "-1001234567890123", "-1001234567890123"}) {
			t.Errorf("%s was sent to %v", target, got)
		}
	}
	calls, err := newMock(t, always(400, `{"parameters":{"migrate_to_chat_id":-7}}`)).attempt("tgram://1:S/-42", priceDrop())
	if len(calls) != 2 || err == nil {
		t.Errorf("a chat that moves for ever took %d requests, and gave %v", len(calls), err)
	}
}

func TestARetrySkipsTheRecipientsThatHaveTheMessage(t *testing.T) {
	const target = "tgram://1:S/1/2/3"
	statusOfSecond := 503
	m := newMock(t, func(c call) (int, string) {
		if c.get("chat_id") == "2" {
			return statusOfSecond, "{}"
		}
		return 200, "{}"
	})
	calls, err := m.attempt(target, priceDrop())
	got := failureOf(t, err)
	if len(calls) != 3 || got.Permanent || !strings.HasPrefix(got.Reason, "recipient 2 of 3: HTTP 503") {
		t.Errorf("got %#v after %d requests", got, len(calls))
	}

	// The sink is another, as after a takeover.
	statusOfSecond = 404
	m = newMock(t, m.answer)
	m.served = got.Served
	calls, err = m.attempt(target, priceDrop())
	got = failureOf(t, err)
	if !slices.Equal(each(calls, "chat_id"), []string{"2"}) || !got.Permanent || got.Gone {
		t.Errorf("got %#v from %v; one lost chat must not suspend the others", got, each(calls, "chat_id"))
	}

	_, err = newMock(t, always(404, "")).attempt(target, priceDrop())
	if !failureOf(t, err).Gone {
		t.Error("a target whose chats are all gone is not")
	}
}

func TestAPasswordSignsInOnceForEachSession(t *testing.T) {
	for target, want := range map[string]string{
		"matrix://ada:pw@a.example/deals":  "login whoami %23deals:home.example 0123abcd | 0123abcd | 0123abcd login 0123abcd",
		"rocket://ada:pw@a.example/#deals": "login chat.postMessage | chat.postMessage | chat.postMessage login chat.postMessage",
	} {
		session := 1
		m := newMock(t, func(c call) (int, string) {
			token := fmt.Sprint("token", session)
			switch {
			case strings.HasSuffix(c.url, "/login") && c.get("password") == "pw":
				return 200, fmt.Sprintf(`{"access_token":%[1]q,"data":{"userId":"u","authToken":%[1]q}}`, token)
			case c.get("@Authorization") != "Bearer "+token && c.get("@X-Auth-Token") != token:
				return 401, "{}"
			}
			return 200, `{"user_id":"@ada:home.example","room_id":"!r:home.example"}`
		})
		var steps []string
		for _, session = range []int{1, 1, 2} {
			for _, c := range m.deliver(target, priceDrop()) {
				steps = append(steps, c.url[strings.LastIndex(c.url, "/")+1:])
			}
			steps = append(steps, "|")
		}
		got := strings.Join(steps[:len(steps)-1], " ")
		if got != want {
			t.Errorf("%s:\n got %s\nwant %s", target, got, want)
		}
	}
}

func TestARecoveryEndsTheAlertAboutTheFailure(t *testing.T) {
	failing := saying("")
	failing.Kind = notification.KindFailing
	failing.Reason = "HTTP 500"
	recovered := saying("back")
	recovered.Id = "4567"
	recovered.Kind = notification.KindRecovered
	m := newMock(t, nil)

	events := slices.Concat(m.deliver("pagerduty://i@a", failing), m.deliver("pagerduty://i@a", recovered))
	if !slices.Equal(each(events, "event_action"), []string{"trigger", "trigger", "resolve"}) || len(slices.Compact(each(events, "dedup_key"))) != 1 {
		t.Errorf("PagerDuty got %v", each(events, ""))
	}

	raised := last(m.deliver("alertmanager://a.example", failing))
	ended := last(m.deliver("alertmanager://a.example", recovered))
	lasts, _ := time.Parse(time.RFC3339, raised.get("0/endsAt"))
	ends, err := time.Parse(time.RFC3339, ended.get("1/endsAt"))
	if raised.get("0/labels") != ended.get("1/labels") || time.Until(lasts) < 24*time.Hour || err != nil || ends.After(time.Now()) {
		t.Errorf("Alertmanager got %s and %s", raised.body, ended.body)
	}
}

func TestASignalGroupHasTheMessageAlthoughAMemberHasLeftSignal(t *testing.T) {
	answer := always(400, `{"error":"Failed to send (some) messages:\nid: Unregistered user \"id\""}`)
	newMock(t, answer).deliver("signal://a.example/15550100001/@abc", priceDrop())
}

func TestATemplatesTitleReachesTheServicesThatMeasureIt(t *testing.T) {
	m := newMock(t, nil)
	m.template = `{{define "title"}}Look at {{.name}}{{end}}{{.text}}`
	for target, path := range map[string]string{
		"bark://a.example/k":        "title",
		"hassio://a.example/t":      "title",
		"workflows://a.example/w/s": "attachments/0/content/body/0/inlines/0/text",
	} {
		got := last(m.deliver(target, priceDrop())).get(path)
		if got != "Look at "+priceDrop().Name {
			t.Errorf("%s has the title %q", target, got)
		}
	}
}

func TestMattermostsOwnURLIsKnownWithoutItsPrefix(t *testing.T) {
	for _, host := range []string{"mattermost.example", "acme.cloud.mattermost.com"} {
		got := last(newMock(t, nil).deliver("https://"+host+"/hooks/t", saying("@channel")))
		if strings.Contains(got.body, "@channel") || got.get("kind") != "" {
			t.Errorf("%s got %s", host, got.body)
		}
	}
}
