package target

import (
	"regexp"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/notify/service"
)

func TestTargetsAreNamedWithoutTheirSecrets(t *testing.T) {
	for raw, want := range map[string]string{
		"https://hooks.example":                                    "https://hooks.example",
		"HTTP://ada:SECRET@[::1]:8080":                             "http://[::1]:8080/***",
		"https://hooks.example/SECRET?key=SECRET#SECRET":           "https://hooks.example/***",
		"slack+https://hooks.slack.com/services/T/SECRET":          "slack+https://hooks.slack.com/***",
		"discord+https://discord.com/api/webhooks/SECRET":          "discord+https://discord.com/***",
		"ntfy+https://:SECRET@ntfy.sh/SECRET":                      "ntfy+https://ntfy.sh/***",
		"telegram+https://t.example/botSECRET?chat_id=-42":         "telegram+https://t.example/***",
		"https://hooks.slack.com/services/T/SECRET":                "https://hooks.slack.com/***",
		"gotifys://push.example:8443/SECRET":                       "gotifys://push.example:8443/***",
		"pover://SECRET@SECRET":                                    "pover://***",
		"alertmanager://alerts.example:9093/":                      "alertmanager://alerts.example:9093",
		"mailto://ada@example.org":                                 "mailto:ada@example.org",
		"mailtos://example.org/a+b@example.org?to=bob@example.org": "mailto:a+b@example.org,bob@example.org",
		"mailto:ada+cq@example.org, b%6Fb@example.org":             "mailto:ada+cq@example.org,bob@example.org",
	} {
		got := Redact(raw)
		if regexp.MustCompile(`\*[0-9a-f]{4}$`).ReplaceAllString(got, "*") != want || IsRedacted(got) != strings.HasSuffix(want, "*") || IsRedacted(raw) {
			t.Errorf("%s: got %s, want %s", raw, got, want)
		}
	}
	if Redact("https://hooks.example/a") == Redact("https://hooks.example/b") {
		t.Error("two targets at one host look the same")
	}
}

func TestBadTargetsAreRefusedWithAnExample(t *testing.T) {
	for raw, want := range map[string]string{
		"":                                    "starts with http://",
		"hooks.example/SECRET":                "starts with http://",
		"ada@example.org":                     "mailto:",
		"slack://SECRET":                      "slack+https://hooks.slack.com",
		"irc+https://a.example/SECRET":        "starts with http://",
		"https:///SECRET":                     "not a URL with a host",
		"https://a.example/SECRET\n":          "not a URL with a host",
		"https://a.example:99999/SECRET":      "port",
		"https://%ff.example/SECRET":          "not a URL with a host",
		"ntfy+https://ntfy.sh/":               "no topic",
		"telegram+https://t.example/SECRET":   "no chat_id",
		"mailto:":                             "bare mail addresses",
		"mailto:a@example.org%0D%0ABcc:e@x.y": "bare mail addresses",
		"mailto:a@example.org?bcc=e@x.y":      "addresses only",
		"https://" + strings.Repeat("a", 3e3): "longer than",
	} {
		_, err := Parse(raw)
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "for example") ||
			strings.Contains(strings.ReplaceAll(err.Error(), example("slack:"), ""), "SECRET") {
			t.Errorf("%.40q: got %v, want %q", raw, err, want)
		}
	}
}

func FuzzRedact(f *testing.F) {
	f.Add(example("https:"))
	f.Add(example("mailto:"))
	for _, s := range service.Table {
		f.Add(s.Example)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		if name := Redact(raw); !isText(name) {
			t.Errorf("%q is listed as %q", raw, name)
		}
	})
}
