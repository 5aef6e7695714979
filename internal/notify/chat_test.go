package notify

import (
	"encoding/json"
	"mime"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

// posted is what a stand-in for a service receives at path.
func posted(t *testing.T, prefix, path string, n *peercqv1.Notification) received {
	t.Helper()
	url, requests := standIn(t, nil)
	if err := send(t, prefix+url+path, n); err != nil {
		t.Fatal(err)
	}
	return <-requests
}

func textOf(t *testing.T, r received) string {
	t.Helper()
	var message struct{ Text, Content string }
	if err := json.Unmarshal(r.body, &message); err != nil {
		t.Fatal(err)
	}
	return message.Text + message.Content
}

func TestChatMessages(t *testing.T) {
	for _, c := range []struct{ prefix, path, wantPath, want string }{
		{"slack+", "/services/T/B/S", "/services/T/B/S",
			`{"text":"camera changed\nhttps://shop.example/x100?a=1&amp;b=2\n120 € → 95 €","mrkdwn":false,"unfurl_links":false,"unfurl_media":false}`},
		{"discord+", "/api/webhooks/1/S?thread_id=7&wait=false", "/api/webhooks/1/S?thread_id=7&wait=true",
			`{"content":"**camera changed**\n<https://shop.example/x100?a=1&b=2>\n` + "```" + `diff\n120 € → 95 €\n` + "```" + `","allowed_mentions":{"parse":[]}}`},
		{"ntfy+", "/prices?priority=4", "/prices?priority=4", "120 € → 95 €"},
		{"telegram+", "/bot1:S?chat_id=-42&parse_mode=HTML", "/bot1:S/sendMessage?chat_id=-42",
			`{"chat_id":"-42","text":"camera changed\nhttps://shop.example/x100?a=1&b=2\n120 € → 95 €","entities":[{"type":"pre","offset":49,"length":12}],"link_preview_options":{"is_disabled":true}}`},
	} {
		if got := posted(t, c.prefix, c.path, priceDrop()); got.RequestURI != c.wantPath || string(got.body) != c.want {
			t.Errorf("%s%s got\n%s, want\n%s", c.prefix, got.RequestURI, got.body, c.want)
		}
	}
}

func TestLongTextsFitEachService(t *testing.T) {
	for _, unit := range []string{"a", "é", "😀", "&", "`"} {
		n := saying(strings.Repeat(unit, 10000))
		n.Name = strings.Repeat(unit, 256)
		for prefix, limit := range map[string]int{"slack+": 4000, "discord+": 2000, "telegram+": 4096} {
			text := textOf(t, posted(t, prefix, "/x?chat_id=1", n))
			if size := len(utf16.Encode([]rune(text))); size > limit || size < limit-5 || strings.ContainsRune(text, utf8.RuneError) {
				t.Errorf("%s %s: %d characters, want just under %d", prefix, unit, size, limit)
			}
		}
		if body := posted(t, "ntfy+", "/x", n).body; len(body) >= 4096 || len(body) < 4090 || !utf8.Valid(body) {
			t.Errorf("ntfy %s: %d bytes", unit, len(body))
		}
	}
}

func TestWatchedTextCannotPingSlack(t *testing.T) {
	got := textOf(t, posted(t, "slack+", "/x", saying("<!channel> <@U1> & <https://a.example|b>")))
	if want := "&lt;!channel&gt; &lt;@U1&gt; &amp; &lt;https://a.example|b&gt;"; !strings.HasSuffix(got, want) {
		t.Errorf("got %s", got)
	}
}

func TestWatchedTextStaysInDiscordsCodeBlock(t *testing.T) {
	n := saying("````\n@everyone [a](https://a.example)\n```")
	n.Name = "a_b*@here"
	got := textOf(t, posted(t, "discord+", "/x", n))
	if strings.Count(got, "``") != 2 || !strings.HasSuffix(got, "\n```") || !strings.HasPrefix(got, `**a\_b\*\@here changed**`) {
		t.Errorf("got %s", got)
	}
}

func TestNtfyHeaders(t *testing.T) {
	n := priceDrop()
	n.Name = "caméra\r\nEmail: eve@example.org"
	got := posted(t, "ntfy+", "/x", n)
	title, err := new(mime.WordDecoder).DecodeHeader(got.Header.Get("Title"))
	if err != nil || title != "caméra Email: eve@example.org changed" || got.Header.Get("Email") != "" || got.Header.Get("Click") != n.Url {
		t.Errorf("got the title %q in %v", title, got.Header)
	}
	if got := posted(t, "ntfy+", "/x?title=Mine", n); got.Header.Get("Title") != "" {
		t.Error("the user's own title is overridden")
	}
}
