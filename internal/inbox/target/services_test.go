package target

import (
	"strings"
	"testing"
	"time"

	"github.com/peercq/peercq/internal/notify/service"
)

func TestWhatCannotBeHonouredIsRefused(t *testing.T) {
	for raw, want := range map[string]string{
		"gotify://a.example/SECRET?verify=no":            `"verify" cannot be honoured: certificates`,
		"gotify://a.example/SECRET?colour=SECRET":        `"colour" cannot be honoured`,
		"gotify://a.example/SECRET?SECRET":               "an option cannot be honoured",
		"gotify://a.example/SECRET?priority=SECRET":      "low, moderate",
		"gotify://a.example/SECRET?priority=11":          "from 0 to 10",
		"gotify://a.example/SECRET?rto=1&rto=2":          "twice",
		"gotify://a.example:0/SECRET":                    "port",
		"gotify://a.example/SECRET%0A":                   "not text",
		"gotify://a.example/SECRET%":                     "percent sign",
		"gotify://SECRET":                                "no token",
		"gotify:SECRET":                                  "://",
		"discord://1/SECRET?format=markdown":             `"format"`,
		"discord://1/SECRET?image=yes":                   "no logo",
		"discord://1/SECRET?tts=SECRET":                  "yes or no",
		"discord://1/SECRET/SECRET":                      "more parts",
		"discord://a:SECRET@1/SECRET":                    "user or password",
		"slack://T/B/SECRET?overflow=split":              "not split",
		"slack://xoxb-SECRET/ada@example.org":            "mail address",
		"tgram://1:SECRET":                               "no chat",
		"tgram://SECRET/1":                               "no bot token",
		"tgram://1:SECRET/1/2/3/4/5/6/7/8/9/10/11":       "more than 10",
		"tgram://1:SECRET/1?topic=1&thread=2":            "give one",
		"ntfy://a.example":                               "no topic",
		"workflows://a.example/w/SECRET?template=/a":     "reads no file",
		"matrix://SECRET":                                "no access token",
		"matrix://SECRET@a.example/#a?mode=slack":        "takes only off",
		"matrix://SECRET@a.example/#a?e2ee=yes":          "end to end",
		"rocket://a.example":                             "no webhook or user",
		"pover://u@SECRET?priority=2&retry=5":            "from 30",
		"signal://a.example/SECRET":                      "phone number",
		"twilio://a:SECRET@12345":                        "no recipient",
		"json://a.example?+Host=SECRET":                  "not a header",
		"alertmanager://a.example?+a-b=SECRET":           "label's name",
		"mailtos://ada:SECRET@example.org?mode=insecure": "without TLS",
		"mailto://ada@example.org?smtp=a.example":        "--smtp",
		"mailto://ada@example.org?from=a@example.org":    "--mail-from",
		"msteams://SECRET/SECRET/SECRET":                 "apprise://",
		"gotify+https://a.example/message?token=SECRET":  "starts with http://",
	} {
		_, err := Parse(raw)
		if err == nil {
			t.Errorf("%s is taken", raw)
			continue
		}
		reason, _, hasExample := strings.Cut(err.Error(), "; for example ")
		if !strings.Contains(reason, want) || !hasExample || strings.Contains(reason, "SECRET") {
			t.Errorf("%s: got %v, want %q", raw, err, want)
		}
	}
}

func TestEachServicesExampleIsItsOwn(t *testing.T) {
	for _, s := range service.Table {
		got, err := Parse(s.Example)
		if err != nil || got.Kind != Kind(s.Name) {
			t.Errorf("the example of %s gives %s, %v", s.Name, got.Kind, err)
		}
	}
}

func TestAListedTargetCannotBeSaved(t *testing.T) {
	for _, s := range service.Table {
		listed := Redact(s.Example)
		_, err := NewDestination("ada", "", []string{listed}, "")
		if listed != s.Example && (err == nil || !strings.Contains(err.Error(), "copied from a listing")) {
			t.Errorf("%s: got %v", listed, err)
		}
	}
}

func TestWhichTargetsTheFirstReleaseCannotRead(t *testing.T) {
	for raw, want := range map[string]bool{
		"https://a.example":                      false,
		"https://hooks.slack.com/services/T/B/S": false,
		"NTFY+https://ntfy.sh/a":                 false,
		"mailto:ada@example.org":                 false,
		"gotify":                                 false,
		"gotify://malformed":                     false,
		"ntfy://a":                               true,
		"teams+https://a.example/b":              true,
	} {
		if IsNew(raw) != want {
			t.Errorf("%s: got %t", raw, !want)
		}
	}
}

func TestMailAccounts(t *testing.T) {
	for raw, want := range map[string]string{
		"mailto://ada:SECRET@gmail.com":                                                        "smtp.gmail.com:587 starttls ada@gmail.com <ada@gmail.com> ada@gmail.com",
		"mailtos://ada:SECRET@example.org:465/bob@example.org":                                 "example.org:465 ssl ada <ada@example.org> bob@example.org",
		"mailtos://example.org?user=u&pass=SECRET&smtp=mx.example&from=Shop%20<s@example.org>": `mx.example:587 starttls u "Shop" <s@example.org> s@example.org`,
	} {
		to, err := Parse(raw)
		if err != nil {
			t.Fatal(err)
		}
		a := to.Account
		got := strings.Join([]string{a.Server, string(a.Encryption), a.User, a.From.String(), to.Recipients[0]}, " ")
		if got != want || a.Password != "SECRET" || NeedsRelay(raw) || !IsNew(raw) || !IsRedacted(to.String()) || strings.Contains(to.String(), "SECRET") {
			t.Errorf("%s: got %s, listed as %s", raw, got, to)
		}
	}
}

func TestPaces(t *testing.T) {
	for raw, want := range map[string]Pace{
		"https://a.example":                        {},
		"mailto:ada@example.org":                   {},
		"https://hooks.slack.com/services/T/B/S":   {Burst: 1, Every: time.Second},
		"ntfy+https://ntfy.sh/a":                   {Burst: 60, Every: 5 * time.Second},
		"ntfy://a?to=b":                            {Burst: 30, Every: 10 * time.Second},
		"tgram://1:S/42":                           {Burst: 1, Every: time.Second},
		"telegram+https://t.example/b?chat_id=-42": {Burst: 1, Every: 3 * time.Second},
	} {
		got, err := Parse(raw)
		if err != nil || got.Pace() != want {
			t.Errorf("%s: got %v, %v", raw, got.Pace(), err)
		}
	}
}
