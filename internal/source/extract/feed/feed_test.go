package feed

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/mmcdole/gofeed"
)

const address = "https://club.example/news/feed"

func parse(body string) ([]Entry, error) {
	if strings.HasPrefix(body, "{") {
		return FromJSON([]byte(body), address, nil)
	}
	return FromXML([]byte(body), address, nil)
}

func mustParse(t *testing.T, body string) []Entry {
	t.Helper()
	entries, err := parse(body)
	if err != nil || len(entries) == 0 {
		t.Fatalf("%s: %v, %v", body, entries, err)
	}
	return entries
}

const namespaces = ` xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:content="http://purl.org/rss/1.0/modules/content/"` +
	` xmlns:media="http://search.yahoo.com/mrss/" xmlns:itunes="http://www.itunes.com/dtds/podcast-1.0.dtd"`

func rssOf(item string) string {
	return `<rss version="2.0"` + namespaces + `><channel><title>Club</title><item>` + item + `</item></channel></rss>`
}

func atomOf(entry string) string {
	return `<feed xmlns="http://www.w3.org/2005/Atom"` + namespaces + `><title>Club</title><entry><id>a</id>` + entry + `</entry></feed>`
}

var dialects = map[string]string{
	"RSS 0.91": `<rss version="0.91"><channel><item><title>Walk</title><link>https://club.example/1</link><description>Boots</description></item>` +
		`<item><title>Talk</title><link>https://club.example/2</link></item></channel></rss>`,
	"RSS 1.0": `<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://purl.org/rss/1.0/"` + namespaces + `><channel/>` +
		`<item rdf:about="https://club.example/1"><title>Walk</title><link>https://club.example/1</link><dc:creator>Ada</dc:creator><dc:subject>Hills</dc:subject></item></rdf:RDF>`,
	"RSS 2.0": rssOf(`<guid>1</guid><title><![CDATA[Q&A]]></title><link>https://club.example/1?a=1&amp;b=2</link><description>Teaser</description>` +
		`<content:encoded><![CDATA[<p>All of <b>it</b></p>]]></content:encoded><category>Hills</category><category domain="d">Rain</category><author>ada@club.example (Ada)</author>`),
	"podcast": rssOf(`<title>Part 1</title><link>https://club.example/1</link><itunes:author>Ada</itunes:author><itunes:summary>On boots</itunes:summary>` +
		`<itunes:keywords>hills,rain</itunes:keywords><enclosure url="https://club.example/1.mp3"/>`),
	"Atom 0.3": `<feed version="0.3" xmlns="http://purl.org/atom/ns#"><entry><id>a</id><title>Walk</title><link rel="alternate" href="https://club.example/1"/>` +
		`<content type="text/html" mode="escaped">&lt;p&gt;Boots&lt;/p&gt;</content></entry></feed>`,
	"Atom 1.0": atomOf(`<title>Walk</title><link rel="edit" href="https://club.example/e"/><link href="https://club.example/1"/><summary>Teaser</summary>` +
		`<content type="xhtml"><div xmlns="http://www.w3.org/1999/xhtml"><p>All of <b>it</b></p></div></content>` +
		`<category term="hills" label="High hills"/><author><name>Ada</name></author><author><name>Bo</name></author>`),
	"xml:base": `<feed xmlns="http://www.w3.org/2005/Atom" xml:base="https://a.example/x/"><entry xml:base="y/"><id>a</id><title>Walk</title><link href="1"/></entry></feed>`,
	"JSON Feed": `{"version":"https://jsonfeed.org/version/1.1","items":[{"id":"1","title":"Walk","url":"https://club.example/1","summary":"Teaser",` +
		`"content_html":"<p>All of it","tags":["Hills"],"authors":[{"name":"Ada"}]}]}`,
}

func TestEntriesHaveAllThatGofeedFinds(t *testing.T) {
	for name, body := range dialects {
		theirs, err := gofeed.NewParser().ParseString(body)
		ours := mustParse(t, body)
		if err != nil || len(theirs.Items) != len(ours) {
			t.Fatalf("%s: gofeed gives %v, %v for our %d entries", name, theirs, err, len(ours))
		}
		for i, item := range theirs.Items {
			entry := ours[i]
			if entry.Title != item.Title || entry.Link != item.Link {
				t.Errorf("%s: %q at %s, but gofeed has %q at %s", name, entry.Title, entry.Link, item.Title, item.Link)
			}
			wanted := slices.Concat(item.Categories, []string{readHTML(item.Description, nil).text, readHTML(item.Content, nil).text})
			for _, author := range item.Authors {
				wanted = append(wanted, cmp.Or(author.Name, author.Email))
			}
			for _, words := range wanted {
				if !strings.Contains(entry.Text+"\n"+entry.Rest, words) {
					t.Errorf("%s: %+v lacks %q", name, entry, words)
				}
			}
		}
	}
}

// The package's guide gives these as reasons. If gofeed mends them, think again.
func TestWhatGofeedCannotDo(t *testing.T) {
	sloppy := rssOf(`<title>1 < 2</title>`)
	_, err := gofeed.NewParser().ParseString(sloppy)
	if err == nil || mustParse(t, sloppy)[0].Title != "1 < 2" {
		t.Errorf("a bare <: gofeed gives %v", err)
	}
	var theirs, ours []string
	for _, kind := range []string{"text", "html"} {
		body := atomOf(`<title type="` + kind + `">&lt;b&gt;A&lt;/b&gt;</title>`)
		parsed, err := gofeed.NewParser().ParseString(body)
		if err != nil {
			t.Fatal(err)
		}
		theirs = append(theirs, parsed.Items[0].Title)
		ours = append(ours, mustParse(t, body)[0].Title)
	}
	if theirs[0] != theirs[1] || !slices.Equal(ours, []string{"<b>A</b>", "A"}) {
		t.Errorf("text types: gofeed gives %q, and we %q", theirs, ours)
	}
}

func TestTextTypes(t *testing.T) {
	for body, want := range map[string]string{
		atomOf(`<title type="text">Use &lt;b>x&lt;/b> &amp;amp; y</title>`):                                        "Use <b>x</b> &amp; y",
		atomOf(`<title>Drop the &lt;/li> here</title>`):                                                            "Drop the </li> here",
		rssOf(`<title>Drop the &lt;/li> in Vec&lt;T></title>`):                                                     "Drop the </li> in Vec<T>",
		rssOf(`<title>&lt;em>Sale&lt;/em> now</title>`):                                                            "Sale now",
		atomOf(`<title type="html">A&lt;br>B &amp;lt; C</title>`):                                                  "A B < C",
		atomOf(`<title type="xhtml"><div><b>On</b><i>e</i> &lt;dialog></div></title>`):                             "One <dialog>",
		atomOf(`<content type="xhtml"><x:div><x:p>A  B</x:p><x:style>p{}</x:style></x:div></content>`):             "A B",
		atomOf(`<summary type="text">a &lt;b> c</summary>`):                                                        "a <b> c",
		atomOf(`<content type="text/html" mode="base64">PHA+Qm9vdHM=</content>`):                                   "Boots",
		atomOf(`<content type="image/png">iVBORw0KGgo=</content>`):                                                 "",
		rssOf(`<media:description>if a&lt;b then</media:description>`):                                             "if a<b then",
		rssOf(`<media:content url="v"><media:description type="html">&lt;p>A</media:description></media:content>`): "A",
		rssOf(`<title>&#147;No&#148; &#128;5&#133;</title>`):                                                       "“No” €5…",
		rssOf(`<description>&lt;p>won&#146;t</description>`):                                                       "won’t",
		`{"items":[{"id":1,"title":"won\u0092t <b>x</b>"}]}`:                                                       "won’t <b>x</b>",
	} {
		entry := mustParse(t, body)[0]
		if got := entry.Title + entry.Text; got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func TestLinks(t *testing.T) {
	for body, want := range map[string]string{
		`<feed xml:base="/a/"><entry xml:base="b/"><link xml:base="c/" href="1"/></entry></feed>`:        "https://club.example/a/b/c/1",
		`<feed xml:base="/a/"><entry xml:base="https://b.example/"><link href="1"/></entry></feed>`:      "https://b.example/1",
		`<rss><channel xml:base="/a/"><item><link>1</link></item></channel></rss>`:                       "https://club.example/a/1",
		`<feed xml:base="javascript:x"><entry><link href="1"/></entry></feed>`:                           "https://club.example/news/1",
		`<feed><entry><content xml:base="/s/" type="html">&lt;img src="1.png"></content></entry></feed>`: "https://club.example/s/1.png",
		`<rss><channel><item><media:content url="1.jpg"/></item></channel></rss>`:                        "https://club.example/news/1.jpg",
		`<feed><entry><content type="xhtml"><div><img src="1.png"/></div></content></entry></feed>`:      "https://club.example/news/1.png",
	} {
		if got := mustParse(t, body)[0].Link; got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func FuzzFeed(f *testing.F) {
	for _, body := range dialects {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		// Package charset has seen to this before a feed is read.
		entries, _ := parse(strings.ToValidUTF8(body, ""))
		ids := map[string]bool{}
		for _, entry := range entries {
			tooLong := len(entry.Title) > maxTitleBytes || len(entry.Text) > maxTextBytes
			runsScript := strings.HasPrefix(strings.ToLower(entry.Link), "javascript:")
			if entry.ID == "" || ids[entry.ID] || tooLong || runsScript || strings.Contains(entry.Title, "\n") {
				t.Fatalf("%+v", entry)
			}
			ids[entry.ID] = true
		}
	})
}
