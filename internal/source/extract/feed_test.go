package extract

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func entriesOf(t *testing.T, item Item, body string) []Entry {
	t.Helper()
	item.Feed = true
	result, err := mustCompile(t, item).Extract(NewDocument(Source{Body: []byte(body), URL: "https://club.example/news/feed?key=1"}))
	if err != nil {
		t.Fatal(err)
	}
	return result.Entries
}

func rss(items ...string) string {
	return "<rss><channel><title>Club</title><item>" + strings.Join(items, "</item><item>") + "</item></channel></rss>"
}

func TestFeedFormats(t *testing.T) {
	want := []Entry{{Title: "Q&A: 1 < 2", Link: "https://club.example/news/1?a=1&copy=2", Text: "Bring\nboots"}}
	for name, body := range map[string]string{
		"RSS":        rss(`<media:title>Clip</media:title><title>Q&amp;A: 1 &lt; 2</title><link>1?a=1&amp;copy=2</link><description><![CDATA[<p>Bring<p>boots]]></description>`),
		"sloppy RSS": "<b>Warning</b>: slow query\n" + rss("<title>Q&A:&nbsp;1 < 2\x0b</title><link>1?a=1&copy=2</link><content:encoded>Bring&lt;br>boots</content:encoded>") + "<!-- cached",
		"RDF":        `<rdf:RDF><channel/><item rdf:about="https://club.example/news/1?a=1&amp;copy=2"><title>Q&amp;amp;A: 1 &lt; 2</title><description>Bring&lt;br/>boots</description></item></rdf:RDF>`,
		"Atom": `<a:feed xmlns:a="http://www.w3.org/2005/Atom"><a:entry><a:id>urn:1</a:id><a:title type="html">&lt;b>Q&amp;amp;A&lt;/b>: 1 &amp;lt; 2</a:title>
			<a:link rel="edit" href="/edit"/><a:link href="/news/1?a=1&amp;copy=2"/><a:content type="xhtml"><div><p>Bring</p><p>boots</p></div></a:content></a:entry></a:feed>`,
		"JSON Feed": `{"items":[{"id":1,"title":"Q&A: 1 < 2","summary":false,"url":"1?a=1&copy=2","content_html":"<p>Bring<p>boots"}]}`,
	} {
		if diff := cmp.Diff(want, entriesOf(t, Item{}, body), cmpopts.IgnoreFields(Entry{}, "ID", "Alias", "Marks", "Hints", "Rest")); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestEntriesKeepTheirIDs(t *testing.T) {
	for name, x := range map[string]struct {
		before, after string
		news          int
	}{
		"edited and moved":  {rss("<guid>a</guid><title>A</title>", "<guid>b</guid>"), rss("<guid> b </guid>", "<guid>a</guid><title>A, mended</title>"), 0},
		"link with a tag":   {rss("<link>http://c.example/1?utm_source=a</link>"), rss("<link>https://c.example/1?utm_source=b</link>"), 0},
		"titles alone":      {rss("<title>A</title>"), rss("<title>B</title>", "<title>A</title>"), 1},
		"one guid for all":  {rss("<guid>x</guid><title>A</title>", "<guid>x</guid><title>B</title>"), rss("<guid>x</guid><title>C</title>", "<guid>x</guid><title>A</title>"), 1},
		"listed twice":      {rss("<guid>a</guid>"), rss("<guid>b</guid>", "<guid>b</guid>"), 1},
		"first of an empty": {"<feed></feed>", "<feed><entry><id>a</id></entry></feed>", 1},
	} {
		before := entriesOf(t, Item{}, x.before)
		news := slices.DeleteFunc(entriesOf(t, Item{}, x.after), func(e Entry) bool {
			return slices.ContainsFunc(before, func(old Entry) bool { return old.ID == e.ID })
		})
		if len(news) != x.news {
			t.Errorf("%s: new entries %v, want %d", name, news, x.news)
		}
	}
}

func TestFeedItems(t *testing.T) {
	club := rss("<title>Walk</title><description>On Sunday</description>", "<title>Sunday sale</title>", "<title>Talk</title>")
	check(t, []example{
		{name: "titles", item: Item{Feed: true}, body: club, text: "Walk\nSunday sale\nTalk"},
		{name: "filtered", item: Item{Feed: true, Keep: []string{"Sunday"}, Drop: []string{"sale"}}, body: club, text: "Walk"},
		{name: "a page", item: Item{Feed: true}, body: "<html><p>Moved<!-- <rdf:RDF></rdf:RDF> -->", err: "not an RSS, Atom or JSON feed"},
		{name: "other JSON", item: Item{Feed: true}, body: `{"error": 1}`, err: "not an RSS, Atom or JSON feed"},
		{name: "cut short", item: Item{Feed: true}, body: club[:60], err: "cannot be read as XML"},
	})
	if link := entriesOf(t, Item{}, rss("<link>javascript:alert(1)</link>"))[0].Link; link != "" {
		t.Errorf("a script passed as a link: %q", link)
	}
}
