package render

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
	"testing"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

func changedTo(text string) *peercqv1.Notification {
	return &peercqv1.Notification{Name: "cam", Kind: "change", Text: text, Url: "https://shop.example/a_b?x=1&y=(2)"}
}

func TestATemplatesValuesStayText(t *testing.T) {
	const z = zeroWidthSpace
	for _, c := range []struct {
		dialect              Dialect
		template, text, want string
	}{
		{Plain, "*{{.name}}* @{{.text}} {{.link}}\n", "<b>\x1b", "*cam* @<b>\ufffd https://shop.example/a_b?x=1&y=(2)"},
		{Slack, "<!here> *{{.text}}*", "<!channel> & *x*", "<!here> *&lt;!channel&gt; &amp; ∗x∗*"},
		{Slack, "<{{.reason}}{{.text}}>", "!channel", "<" + z + "!channel>"},
		{Slack, "<{{.link}}|open>", "", "<https://shop.example/a_b?x=1&amp;y=%282%29|open>"},
		{Discord, "**{{.text}}**", "@everyone [x](y)", "**@" + z + `everyone \[x\](y)**`},
		{Discord, "{{.text}}{{.text}}", "all @", "all @" + z + "all @"},
		{CommonMark, "[{{.name}}]{{.text}}", "(https://x)", "[cam]" + z + "(https://x)"},
		{CommonMark, "[open]({{.link}})", "", "[open](https://shop.example/a_b?x=1&y=%282%29)"},
		{CommonMark, "{{.text}}", "a\n===\n- b\n# c", "a\n" + z + "===\n" + z + "- b\n\\# c"},
		{CommonMark, "Now: {{.details}}!", "*x*", "Now: \n```\n*x*\n```\n!"},
		{CommonMark, "```\n{{.details}}\n```", "*x*", "```\n＊x＊\n```"},
		{Discord, "`a {{.text}}` {{.text}}", "`@all", "`a ｀＠all` \\`@" + z + "all"},
		{BasicHTML, "<b>{{.text}}", "<i>", "&lt;b&gt;&lt;i&gt;"},
		{HTML, "a\n{{.text}}", "<img src=x>\nb", "a<br>&lt;img src=x&gt;<br>b"},
	} {
		if got := Compose(changedTo(c.text), Format{Dialect: c.dialect, Template: c.template, WithTitle: true}).Body; got != c.want {
			t.Errorf("%q with %q gives %q, want %q", c.template, c.text, got, c.want)
		}
	}
}

func TestATemplatesTitleIsOneLine(t *testing.T) {
	m := Compose(changedTo("x\r\nBcc: eve@example.org"), Format{Template: `{{define "title"}}[{{.name}}] {{.text}}{{end}}Look.`})
	if m.Title != "[cam] x Bcc: eve@example.org" || m.Body != "Look." {
		t.Errorf("got %+v", m)
	}
}

func TestATemplateNeverCostsTheAlert(t *testing.T) {
	failing := &peercqv1.Notification{Name: "cam", Kind: "failing", Reason: "status 503"}
	for _, c := range []struct {
		n              *peercqv1.Notification
		template, want string
	}{
		{changedTo("95"), "{{.later_field}}", "cam: 95\nOpen the page: https://shop.example/a_b?x=1&y=(2)\nThe target's template was not used: line 1: there is no field"},
		{changedTo("95"), `{{if eq .text "95"}}{{truncate 0 .text}}{{end}}`, "cam: 95\n"},
		{changedTo("95"), strings.Repeat("long ", 200), "it is too long for this service"},
		{changedTo("95"), "{{if .reason}}x{{end}} {{.previous}}", "cam: 95\n"},
		{failing, "{{.name}} is now {{.text}}", "cam is failing"},
		{failing, "{{.name}}: {{.text}}{{.reason}}!", "cam: status 503!"},
	} {
		if got := Compose(c.n, Format{Template: c.template, Limit: 500, WithTitle: true}).Body; !strings.Contains(got, c.want) {
			t.Errorf("%.50q gives %q, want %q in it", c.template, got, c.want)
		}
	}
}

func TestATemplateWordsEachMemberOfADigest(t *testing.T) {
	digest := &peercqv1.Notification{Kind: "digest", Folded: []*peercqv1.Notification{changedTo("1"), changedTo("2")}}
	if got := Compose(digest, Format{Template: "{{.name}}={{.text}}", WithTitle: true}).Body; got != "2 notifications\n\ncam=1\n\ncam=2" {
		t.Errorf("for people: %q", got)
	}
	if got := string(WebhookBody([]byte(`{"id":"1"}`), digest, `{"t": {{.text}}}`)); got != `[{"t":"1"},{"t":"2"}]` {
		t.Errorf("for a webhook: %s", got)
	}
}

func TestAWebhooksTemplateWritesJSONOrAddsAKey(t *testing.T) {
	for template, want := range map[string]string{
		`{"a": "say \"{{.text}}\"", "b": {{.text}}, "c": {{.value}}, "d": {{.labels}}}`: `{"a":"say \"\",\"x\":\"\"","b":"\",\"x\":\"","c":null,"d":{}}`,
		`[{{.name}}] changed`: `{"id":"1","message":"[cam] changed"}`,
		`{"a": "\{{.text}}"}`: `{"id":"1","template_error":"a value follows a backslash, which would undo its escaping"}`,
	} {
		if got := string(WebhookBody([]byte(`{"id":"1"}`), changedTo(`","x":"`), template)); got != want {
			t.Errorf("%s gives %s, want %s", template, got, want)
		}
	}
}

func TestAnyTextLeavesATemplateWithinItsLimitAndItsJSONWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	marks := []string{"<", ">", "!channel", "@", "all", "`", "*", "\n", `"`, `\`, "&", " ", "é", "😀", "\x00", "}", "word"}
	for range 100 {
		var text strings.Builder
		for range random.IntN(400) {
			text.WriteString(marks[random.IntN(len(marks))])
		}
		n := changedTo(text.String())
		limit := 200 + random.IntN(500)
		for _, dialect := range []Dialect{Plain, Slack, Discord, CommonMark, BasicHTML, HTML} {
			body := Compose(n, Format{Dialect: dialect, Limit: limit, Template: "A {{.text}} B {{.details}} C {{.link}} D"}).Body
			if Units(body) > limit || !strings.HasPrefix(body, "A ") || !strings.HasSuffix(body, " D") {
				t.Fatalf("within %d, %q gives %q", limit, n.Text, body)
			}
		}
		var got map[string]string
		err := json.Unmarshal(WebhookBody(nil, n, `{"in": "<{{.text}}>", "out": {{.text}}}`), &got)
		if err != nil || len(got) != 2 || got["in"] != "<"+n.Text+">" || got["out"] != n.Text {
			t.Fatalf("%q gives %q, %v", n.Text, got, err)
		}
	}
}

func TestCheckTemplateRunsEachKind(t *testing.T) {
	for template, want := range map[string]string{
		`{"a": {{.value}}}`:                           "",
		`{"a": {{.value}},}`:                          "it starts like JSON, but what it writes is not",
		`{"a": 1{{if .reason}},{{end}}}`:              `for a notification of the kind "failing": it starts like JSON`,
		`{{define "title"}}{{fixed 99 1}}{{end}}body`: "line 1: at <fixed 99 1>",
	} {
		err := CheckTemplate(template, true)
		if (err == nil) != (want == "") || err != nil && !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", template, err, want)
		}
	}
}
