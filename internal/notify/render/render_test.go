package render

import (
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func TestWording(t *testing.T) {
	for _, c := range []struct {
		n                    *peercqv1.Notification
		title, summary, body string
	}{
		{&peercqv1.Notification{Name: "camera", Kind: "change", Text: "95"}, "camera changed", "95", "95"},
		{&peercqv1.Notification{Name: "camera", Kind: "change", Previous: "120", Text: "95", Report: "@@ -0,0 +1 @@\n+In stock\n",
			Diff: "--- a\n+++ b\n@@ -1 +1 @@\n-120\n\\ No newline at end of file\n+95\n\\ No newline at end of file\n"},
			"camera changed", "120 → 95", "-120\n+95\n\nReport:\n\n+In stock"},
		{&peercqv1.Notification{Name: "terms", Kind: "change", Previous: "a\nb", Text: "a\nc", Diff: "@@ -1,2 +1,2 @@\n a\n-b\n+c\n"},
			"terms changed", "-b +c", " a\n-b\n+c"},
		{&peercqv1.Notification{Name: "camera", Kind: "failing", Reason: "HTTP 503"}, "camera is failing", "HTTP 503", "HTTP 503"},
		{&peercqv1.Notification{Name: "gales", Kind: "event", ItemId: "e1", Fields: map[string]string{"wind": "25", "city": "Oslo"}, Truncated: true},
			"gales matched an event", "id=e1 city=Oslo wind=25", "id: e1\ncity: Oslo\nwind: 25\n\n(Long texts were cut short.)"},
		{&peercqv1.Notification{Name: "raft", Kind: "document", Fields: map[string]string{"body": "Logs", "title": "Raft"}},
			"raft matched a document", "title=Raft body=Logs", "title: Raft\nbody: Logs"},
		{&peercqv1.Notification{Name: "blog", Kind: "change", Text: "Raft", ItemId: "0f", Fields: map[string]string{"body": "Logs", "link": "", "title": "Raft"}},
			"blog changed", "Raft", "Raft\n\nbody: Logs"},
		{&peercqv1.Notification{Name: "a\nb", Kind: "change", Text: "\x1b[2J\u009b\u202e\rx"},
			"a b changed", "\ufffd[2J\ufffd\ufffd x", "\ufffd[2J\ufffd\ufffdx"},
	} {
		if title, summary, body := Title(c.n), Summary(c.n), Body(c.n); title != c.title || summary != c.summary || body != c.body {
			t.Errorf("got %q, %q, %q\nwant %q, %q, %q", title, summary, body, c.title, c.summary, c.body)
		}
	}
}

func TestCutKeepsAsMuchAsFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, limit := rapid.String().Draw(t, "s"), rapid.IntRange(len(Ellipsis), 30).Draw(t, "limit")
		want := s
		for runes := []rune(s); len(want) > limit; {
			runes = runes[:len(runes)-1]
			want = string(runes) + Ellipsis
		}
		if got := Cut(s, limit, utf8.RuneLen); got != want || !strings.HasPrefix(s, strings.TrimSuffix(got, Ellipsis)) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
