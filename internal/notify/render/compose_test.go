package render

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/cockroachdb/datadriven"
	"pgregory.net/rapid"

	"github.com/peercq/peercq/internal/text/diff"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var dialects = map[string]Dialect{"plain": Plain, "commonmark": CommonMark, "discord": Discord, "slack": Slack, "basic-html": BasicHTML, "html": HTML}

func change(name, previous, text string) *peercqv1.Notification {
	unified, cut := diff.UnifiedWithin(previous, text, 60<<10)
	return &peercqv1.Notification{Name: name, Kind: "change", Url: "https://example.org/" + name, Previous: previous, Text: text, Diff: unified, Truncated: cut, Version: 7}
}

func amount(previous, text string, from, to float64) *peercqv1.Notification {
	n := change("camera", previous, text)
	n.PreviousValue = &from
	n.Value = &to
	return n
}

func list(format string, count int) string {
	lines := make([]string, count)
	for i := range lines {
		lines[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(lines, "\n")
}

// samples has every kind of notification.
func samples() map[string]*peercqv1.Notification {
	prose := strings.Repeat("The seller may change these terms at any time. ", 100)
	stock := `{"items":[` + strings.ReplaceAll(list(`{"name":"Lens %d","price":100,"stock":true},`, 120), "\n", "") + `{"name":"Tripod","price":`
	all := map[string]*peercqv1.Notification{
		"price":     amount("$1,099.00", "$95.00", 1099, 95),
		"drift":     amount("93 €", "89 €", 93, 89),
		"paragraph": change("terms", "Refunds within 30 days. "+prose+"We never sell your data.", "Refunds within 14 days. "+prose+"We may sell your data."),
		"json":      change("api", stock+"80}]}", stock+"65}]}"),
		"xml":       change("map", "<set><url><loc>/a</loc></url></set>", "<set><url><loc>/a</loc></url><url><loc>/new-product-page</loc></url></set>"),
		"list":      change("jobs", list("Old vacancy%d", 5000), list("New opening%d", 6000)),
		"report":    change("stock", "Sold out", "In stock"),
		"first":     change("tickets", "", "On sale\nFrom 40 €"),
		"hostile":   change("a_b", "x\n1", "x\n@all <!channel> <b>&\n``` [a](b) \x1b[2J\u202e"),
		"entry": {Name: "blog", Kind: "change", Url: "https://example.org/feed.xml", ItemId: "0f", Text: "Raft\nhttps://example.org/raft_(2)",
			Fields: map[string]string{"title": "Raft", "link": "https://example.org/raft_(2)", "body": "How logs are replicated."}},
		"failing":     {Name: "camera", Kind: "failing", Url: "https://example.org/camera", Reason: "HTTP 503 Service Unavailable"},
		"recovered":   {Name: "camera", Kind: "recovered", Url: "https://example.org/camera", Text: "$95.00"},
		"answered":    {Name: "tickets", Kind: "recovered", Url: "https://example.org/tickets", Text: "On sale\n" + prose, First: true},
		"stopped":     {Name: "camera", Kind: "stopped", Reason: "stop.when: value < 100"},
		"document":    {Name: "raft", Kind: "document", ItemId: "d1", Fields: map[string]string{"body": prose, "title": "Raft", "year": "2014"}},
		"event":       {Name: "gales", Kind: "event", ItemId: "e1", Fields: map[string]string{"wind": "25", "city": "Oslo"}, Truncated: true},
		"undelivered": {Name: "camera", Kind: "undelivered", Reason: "slack+https://hooks.slack.com/***3fa2: HTTP 410 Gone"},
		"test":        {Name: "PeerCQ", Kind: "test", Text: "This target works."},
	}
	all["price"].Condition = "value < 100"
	all["drift"].Condition = "change_pct <= -10"
	all["drift"].Base = new(100.0)
	all["report"].Report = diff.Unified("Oslo: 0\nBergen: 0", "Oslo: 4\nBergen: 0")
	all["first"].First = true
	all["first"].Condition = `text contains "On sale"`
	all["digest"] = &peercqv1.Notification{Kind: "digest", Folded: []*peercqv1.Notification{all["json"], all["failing"], all["list"], all["entry"], all["price"]}}
	for name, n := range all {
		all[name] = Dashboard("https://cq.example").Linked(n)
	}
	return all
}

// Run with -rewrite to see what a change does to the wording.
func TestWording(t *testing.T) {
	all := samples()
	datadriven.RunTest(t, "testdata/messages.txt", func(t *testing.T, d *datadriven.TestData) string {
		f := Format{Dialect: dialects[d.Cmd], Limit: 1000, WithTitle: !d.HasArg("untitled")}
		d.MaybeScanArgs(t, "limit", &f.Limit)
		m := Compose(all[d.CmdArgs[0].Key], f)
		return "Title: " + m.Title + "\n" + m.Body
	})
}

func TestHeadlines(t *testing.T) {
	for want, n := range map[string]*peercqv1.Notification{
		"camera: $1,099.00 → $95.00 (−91%)":     amount("$1,099.00", "$95.00", 1099, 95),
		"camera: 1 000 kr → 1 001 kr (+0.1%)":   amount("1 000 kr", "1 001 kr", 1000, 1001),
		"camera: 1000 → 1 (−99.9%)":             amount("1000", "1", 1000, 1),
		"camera: 0 → 5":                         amount("0", "5", 0, 5),
		"camera: $5 → 4 €":                      amount("$5", "4 €", 5, 4),
		"camera: 3 May → 4 May":                 amount("3 May", "4 May", 3, 4),
		"camera: 1.2.3 → 1.3.0":                 amount("1.2.3", "1.3.0", 1.2, 1.3),
		"a: Sale → (nothing)":                   change("a", "Sale", ""),
		"a: (nothing) → Sale":                   change("a", "", "Sale"),
		"a changed: removed “b”, added “c”":     change("a", "a\nb", "a\nc"),
		"a b: x → \ufffd[2J\ufffd\ufffd x":      change("a\nb", "x", "\x1b[2J\u009b\u202e\rx"),
		"a changed: added “not”":                change("a", "Terms\nWe do sell", "Terms\nWe do not sell"),
		"a changed: 20 lines added, 10 removed": change("a", list("a%d", 10), list("b%d", 20)),
	} {
		if got := Headline(n); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEveryMessageKeepsToItsLimit(t *testing.T) {
	all := samples()
	all["list"] = change("jobs", list("😀 & %d", 100), list("`é`%d", 100))
	all["digest"].Folded[2] = all["list"]
	rapid.Check(t, func(t *rapid.T) {
		n := all[rapid.SampledFrom(slices.Sorted(maps.Keys(all))).Draw(t, "sample")]
		dialect := dialects[rapid.SampledFrom(slices.Sorted(maps.Keys(dialects))).Draw(t, "dialect")]
		for _, size := range []func(string) int{Bytes, Runes, Units} {
			f := Format{Dialect: dialect, Limit: rapid.IntRange(1, 4000).Draw(t, "limit"), Size: size, WithTitle: rapid.Bool().Draw(t, "title")}
			body := Compose(n, f).Body
			if size(body) > f.Limit || !utf8.ValidString(body) || body == "" && f.Limit >= 250 {
				t.Fatalf("got %d of %d: %s", size(body), f.Limit, body)
			}
		}
	})
}

func TestTheChangeSurvivesASmallLimit(t *testing.T) {
	all := samples()
	for sample, wants := range map[string][]string{
		"json": {".items[120].price", "80", "65"}, "paragraph": {"30", "14", "never", "may"}, "list": {"Old vacancy0", "New opening0", "Left out"},
	} {
		for name, dialect := range dialects {
			body := Compose(all[sample], Format{Dialect: dialect, Limit: 1024}).Body
			for _, want := range wants {
				if !strings.Contains(body, want) {
					t.Errorf("%s in %s lacks %q:\n%s", sample, name, want, body)
				}
			}
		}
	}
}

func TestADigestAccountsForEveryMember(t *testing.T) {
	digest := &peercqv1.Notification{Kind: "digest", Name: "camera"}
	for i := range 500 {
		digest.Folded = append(digest.Folded, change("camera", fmt.Sprint("v", i), fmt.Sprint("v", i+1)))
	}
	body := Compose(digest, Format{Limit: 2000, WithTitle: true}).Body
	shown := strings.Count(body, " → ")
	if shown < 25 || !strings.Contains(body, "v499 → v500") || !strings.Contains(body, fmt.Sprintf("Left out: %d earlier", 500-shown)) {
		t.Errorf("got %s", body)
	}
}

func TestDashboardLinks(t *testing.T) {
	dashboard, err := ParseDashboard("https://example.org/cq/")
	n := &peercqv1.Notification{Kind: "change", Name: "a b&c"}
	if got := dashboard.Linked(n).DashboardUrl; err != nil || got != "https://example.org/cq/#/query?name=a+b%26c" || n.DashboardUrl != "" {
		t.Errorf("got %q, %v", got, err)
	}
	for _, bad := range []string{"example.org", "https://", "ftp://example.org", "https://a:b@example.org", "https://example.org/#/inbox", "https://example.org/a b"} {
		if _, err := ParseDashboard(bad); err == nil {
			t.Errorf("%s is taken", bad)
		}
	}
}

func TestADateOrATimeChangesAsAWhole(t *testing.T) {
	old := "Opening hours\nUpdated 2026-01-01 at 09:30\nNext\n2026-03-01"
	now := "Opening hours\nUpdated 2026-02-03 at 09:45\nNext\n2026-03-09"
	got := Summary(&peercqv1.Notification{Kind: "change", Previous: old, Text: now, Diff: diff.Unified(old, now)})
	if got != "2026-01-01 → 2026-02-03, 09:30 → 09:45, 2026-03-01 → 2026-03-09" {
		t.Errorf("got %q", got)
	}
}

func TestEventsAreWordedWithoutNoise(t *testing.T) {
	event := &peercqv1.Notification{Kind: "event", Name: "gales", ItemId: "5IO2HBRS", Fields: map[string]string{"wind": "23"}}
	if got := Headline(event); got != "gales matched an event: wind=23" {
		t.Errorf("the headline is %q", got)
	}
	digest := Dashboard("https://a.example").Linked(&peercqv1.Notification{Kind: "digest", Folded: []*peercqv1.Notification{event, event}})
	if got := Compose(digest, Format{}).Body; strings.Count(got, "https://") != 1 {
		t.Errorf("the digest is:\n%s", got)
	}
}
