package notify

import (
	"mime"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/notify/render"
)

// textCases says where each service gets the message's text, and how much it takes.
var textCases = []struct {
	target, path string
	limit        int
	size         func(string) int
	// live matches what the service would take for a mention, a link or a command.
	live string
}{
	{"slack://T/B/S", "text", 4000, render.Units, `<[!@#]|<https://evil`},
	{"discord://1/S?href=https://a.example", "content", 2000, render.Units, `(^|\s)@(everyone|all)`},
	{"ntfy://topic", "", 4095, render.Bytes, ""},
	{"tgram://1:S/1", "text", 4096, render.Units, `<(a href="https://evil|at>|!)|(^|\s)@\w`},
	{"workflows://a.example/w/s", "", 14000, render.Units, `<at>|\{\{`},
	{"gchat://a/k/t", "text", 32000, render.Bytes, `<users/|<https://evil`},
	{"mmost://a.example/t", "text", 16383, render.Runes, `@\w|<[!@]`},
	{"rocket://i/t@a.example", "text", 5000, render.Units, `@\w`},
	{"matrix://t@a.example/!r:a.example", "", 65000, render.Bytes, `\B@room`},
	{"matrix://t@a.example/!r:a.example", "formatted_body", 65000, render.Bytes, `<at>|<a href="https://evil`},
	{"zulip://b@o/k", "content", 10000, render.Bytes, `@_?\*`},
	{"gotify://a.example/t", "message", 8000, render.Bytes, ""},
	{"pover://u@t", "message", 1024, render.Runes, ""},
	{"pbul://t", "body", 8000, render.Bytes, ""},
	{"bark://a.example/k", "", 3900, render.Bytes, ""},
	{"signal://a.example/15550100001", "message", 2000, render.Bytes, ""},
	{"hassio://a.example/t", "", 32000, render.Bytes, `\{[{%]|<at>`},
	{"hassio://a.example/a.b.c/phone", "", 3500, render.Bytes, `\{[{%]|<at>`},
	{"pagerduty://i@a", "payload/summary", 1024, render.Bytes, ""},
	{"twilio://a:t@15550100001", "Body", 320, render.Units, ""},
	{"alertmanager://a.example", "0/annotations", 20000, render.Bytes, `@\w|<!`},
	{"apprise://a.example/k", "", 20000, render.Bytes, `@\w|<[!@]`},
}

func TestLongTextsFitEachService(t *testing.T) {
	m := newMock(t, nil)
	for _, unit := range []string{"a", "é", "😀", "&", "`", `"`, "@a", "a\n"} {
		n := saying(strings.Repeat(unit, 20000))
		n.Name = strings.Repeat(unit, 256/len(unit))
		for _, c := range textCases {
			text := last(m.deliver(c.target, n)).get(c.path)
			if c.size(text) > c.limit || c.size(text) < min(c.limit/4, 100) || !utf8.ValidString(text) {
				t.Errorf("%s with %q: a size of %d, and the limit is %d", c.target, unit, c.size(text), c.limit)
			}
		}
	}
}

func TestWatchedTextStaysText(t *testing.T) {
	const hostile = "@all @everyone @room <!channel> <@U1> <users/all> @**all** <at>a</at> {{ 1 }} {% a %} <https://evil.example|a> <a href=\"https://evil.example\">"
	short := priceDrop()
	short.Text = "@all <!here> {{1}} <at> @**all**"
	short.Diff = "@@ -1 +1 @@\n-120 €\n+" + short.Text + "\n"
	long := priceDrop()
	long.Text = hostile + "\n```\n" + hostile
	long.Diff = "@@ -1 +1,3 @@\n-120 €\n+" + strings.ReplaceAll(long.Text, "\n", "\n+") + "\n"
	named := saying(long.Text)
	named.Name = short.Text
	m := newMock(t, nil)
	for _, c := range textCases {
		if c.live == "" {
			continue
		}
		for _, text := range []string{
			last(m.deliver(c.target, short)).get(c.path), last(m.deliver(c.target, long)).get(c.path), last(m.deliver(c.target, named)).get(c.path),
		} {
			found := regexp.MustCompile(c.live).FindString(text)
			if found != "" || !strings.Contains(text, "all") {
				t.Errorf("%s: %q is live in %s", c.target, found, text)
			}
			if strings.Contains(text, "```diff") && strings.Count(text, "```") != 2 {
				t.Errorf("%s: the text ends its code block in %s", c.target, text)
			}
		}
	}
}

func TestWatchedTextIsNoCommand(t *testing.T) {
	m := newMock(t, nil)
	n := saying("command_dnd")
	n.Url = ""
	got := last(m.deliver("hassio://a.example/a.b.c/mobile_app_phone", n)).get("message")
	if got == n.Text || !strings.Contains(got, n.Text) {
		t.Errorf("the phone gets %q", got)
	}
	n.Name = "/start"
	got = last(m.deliver("tgram://1:S/1", n)).get("text")
	if strings.Contains(got, "/start") || !strings.Contains(got, "start") {
		t.Errorf("Telegram gets %q", got)
	}
}

func TestNtfyHeaders(t *testing.T) {
	n := priceDrop()
	n.Name = "caméra\r\nEmail: eve@example.org"
	got := last(newMock(t, nil).deliver("ntfy://topic", n))
	title, err := new(mime.WordDecoder).DecodeHeader(got.get("@Title"))
	if err != nil || !strings.HasPrefix(title, "caméra Email: eve@example.org") || got.get("@Email") != "" {
		t.Errorf("got the title %q in %v", title, got.header)
	}
}

func TestEachServiceUsesItsTargetsTemplate(t *testing.T) {
	m := newMock(t, nil)
	m.template = "Bargain"
	for _, c := range textCases {
		got := last(m.deliver(c.target, priceDrop())).body
		if !strings.Contains(got, "Bargain") {
			t.Errorf("%s gets %s", c.target, got)
		}
	}
}
