package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

type toldChange struct {
	Name, Kind, Text, Previous string
	Value                      float64
	Fields                     map[string]string
}

func awaitQueryText(t *testing.T, p *testring.Peer, name, text string) (q *peercqv1.Query) {
	t.Helper()
	testring.Eventually(t, func() error {
		resp, err := p.Client().GetQuery(t.Context(), &peercqv1.GetQueryRequest{Name: name})
		q = resp.GetQuery()
		return testring.Expect(q.GetState() == "active" && q.Text == text && q.Executor != "", "got %v, %v", q, err)
	})
	return q
}

func watchChanges(t *testing.T, p *testring.Peer, count int) []toldChange {
	t.Helper()
	return testring.Lines[toldChange](t, p.Ctl("inbox", "watch", "--count", fmt.Sprint(count), "--timeout", "40s", "-o", "json"))
}

func TestAQueryOutlivesItsExecutorAndThenAllPeers(t *testing.T) {
	t.Parallel()
	ring, site := testring.Start(t, 3), testring.NewSite(t)
	price := func(text string) string { return site.Set("/camera", `<h1>X100</h1><p class="price">`+text+`</p>`) }
	ring.Peers[0].Ctl("cq", "add", "camera", price("€ 120"), "--css", ".price", "--when", "value < 100", "--every", "1s")
	awaitQueryText(t, ring.Peers[1], "camera", "€ 120")
	price("€ 99")
	if n := watchChanges(t, ring.Peers[2], 1)[0]; n.Name != "camera" || n.Kind != "change" || n.Previous != "€ 120" || n.Value != 99 {
		t.Fatalf("told %+v", n)
	}

	price("€ 130")
	executor := ring.At(awaitQueryText(t, ring.Peers[0], "camera", "€ 130").Executor)
	executor.Kill()
	price("€ 80")
	if n := watchChanges(t, ring.Running()[0], 1)[0]; n.Previous != "€ 130" || n.Value != 80 {
		t.Fatalf("after the executor died, told %+v", n)
	}

	for _, p := range ring.Running() {
		p.Kill()
	}
	for _, p := range ring.Peers {
		p.Launch()
	}
	ring.Settle()
	site.AwaitVisits(t, "/camera", 3)
	awaitQueryText(t, executor, "camera", "€ 80")
	if told := testring.Lines[toldChange](t, executor.Ctl("inbox", "list", "-o", "json")); len(told) != 2 {
		t.Errorf("after a restart the inbox has %+v", told)
	}
}

func TestQueryCommands(t *testing.T) {
	t.Parallel()
	p, site := testring.Start(t, 1, "--host-rate", "0").Peers[0], testring.NewSite(t)
	file := fmt.Sprintf("name: a\nurl: %s\nevery: 1 hour\nheaders: {Authorization: hunter2}\n---\nname: b\nurl: %[1]s\n", site.Set("/", "7 left"))
	expect := func(result testring.Result, status int, want string) {
		t.Helper()
		if all := result.Stdout + result.Stderr; result.Status != status || !strings.Contains(all, want) || strings.Contains(all, "hunter2") {
			t.Errorf("got %+v, want status %d and %q", result, status, want)
		}
	}
	expect(p.PipeCtl(file+"evry: 1s\n", "cq", "apply", "-f", "-"), 1, `line 8: unknown key "evry"; the nearest is "every"`)
	expect(p.PipeCtl(file, "cq", "apply", "-f", "-"), 0, "2 created")
	awaitQueryText(t, p, "a", "7 left")
	expect(p.TryCtl("cq", "add", "b", site.Set("/other", "")), 1, "--overwrite")
	expect(p.TryCtl("cq", "value", "a", "-o", "json"), 0, `"value":7`)
	expect(p.TryCtl("cq", "pause", "a"), 0, "a is paused")
	site.Set("/", "sold out")
	expect(p.TryCtl("cq", "check", "a", "-o", "json"), 0, `"value":null`)
	expect(p.TryCtl("cq", "resume", "a"), 0, "a is active")
	expect(p.TryCtl("cq", "history", "a", "--diff"), 0, "-7 left\n+sold out")
	expect(p.TryCtl("cq", "get", "a"), 0, "Authorization: '***'")
	expect(p.TryCtl("cq", "list"), 0, "sold out")

	exported, _, _ := strings.Cut(p.Ctl("cq", "export"), "---\nname: b")
	expect(p.PipeCtl(exported, "cq", "apply", "-f", "-", "--prune"), 0, "0 created, 0 updated, 1 unchanged, 1 removed")
	if backup := p.Ctl("cq", "export", "--with-secrets"); !strings.Contains(backup, "hunter2") {
		t.Errorf("the backup is %s", backup)
	}
	p.Ctl("cq", "add", "held", site.Set("/held", "1"), "--paused")
	expect(p.TryCtl("cq", "export"), 0, "paused: true")
	p.Ctl("cq", "resume", "a", "held")
	if backup := p.Ctl("cq", "export"); strings.Contains(backup, "paused") {
		t.Errorf("a resumed query would be restored paused:\n%s", backup)
	}
	expect(p.TryCtl("cq", "rm", "a"), 0, "a removed")
	expect(p.TryCtl("cq", "value", "a"), 1, "not found")
	expect(p.PipeCtl(exported, "cq", "apply", "-f", "-"), 1, "--with-secrets")
}

// The examples run as they are, but for their hosts and their pace.
func TestExampleQueriesFeedSearchesAndFilters(t *testing.T) {
	t.Parallel()
	p, site := testring.Start(t, 1, "--host-rate", "0").Peers[0], testring.NewSite(t)
	feed := func(titles ...string) {
		items := ""
		for _, title := range titles {
			items += "<item><guid>" + title + "</guid><title>" + title + "</title></item>"
		}
		site.Set("/city/rss.xml", `<rss version="2.0"><channel><title>City</title>`+items+`</channel></rss>`)
	}
	feed("Old news")
	site.Set("/cameras/x100", `<p class="price">89</p><p id="details">Used</p>`)
	home, examples := site.Set("/", ""), filepath.Join("..", "..", "..", "examples", "queries")
	p.Ctl("doc", "subscribe", "-f", filepath.Join(examples, "news-searches.jsonl"))
	p.Ctl("event", "subscribe", "-f", filepath.Join(examples, "price-filters.jsonl"))
	for _, name := range []string{"news.yaml", "prices.yaml"} {
		text, err := os.ReadFile(filepath.Join(examples, name))
		testring.Must(t, err)
		local := strings.NewReplacer("https://news.example/", home, "https://science.example/", home, "https://shop.example/", home,
			"every: 10m", "every: 1s", "confirm: 2", "confirm: 2\nevery: 1s").Replace(string(text))
		if result := p.PipeCtl(local, "cq", "apply", "-f", "-"); result.Status != 0 {
			t.Fatal(result.Stderr)
		}
	}
	p.Ctl("cq", "add", "icy", "content:?road=icy", "--every", "1s")
	awaitQueryText(t, p, "icy", "")
	awaitQueryText(t, p, "city-news", "Old news")
	feed("Bridge is closed", "Parade on Sunday", "Old news")
	p.Ctl("content", "register", "ring-road", "road=icy", "city=Oslo")

	var got []string
	for _, n := range watchChanges(t, p, 5) {
		got = append(got, strings.TrimSpace(fmt.Sprint(n.Name, " ", n.Kind, " ", n.Text, n.Fields["title"], n.Fields["value"])))
	}
	slices.Sort(got)
	want := []string{"bargains event 89", "bridge document Bridge is closed", "camera-price change 89", "camera-price stopped", "icy change ring-road"}
	if !slices.Equal(got, want) {
		t.Errorf("told %q", got)
	}
}
