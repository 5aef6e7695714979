package extract

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

func TestSizesAndNesting(t *testing.T) {
	check(t, []example{
		{name: "deep page", item: Item{CSS: "div"}, body: strings.Repeat("<div>", 600), err: "deeper than the limit of 512"},
		{name: "deep XML", item: Item{XPath: "//a"}, contentType: xmlType, body: strings.Repeat("<a>", 600), err: "deeper than the limit of 512"},
		{name: "deep JSON", item: Item{JQ: "."}, body: strings.Repeat("[", 10001), err: "deeper than the limit"},
		{name: "long text", body: strings.Repeat("a", MaxTextBytes+1), err: "2049 KB, more than the limit of 2048 KB"},
		{name: "small part of a large body", item: Item{CSS: "b"}, body: "<!--" + strings.Repeat(" ", maxInPlaceBytes) + "--><b>7</b>", text: "7"},
	})
}

// Each of these would take hours or gigabytes. They must leave this process,
// where nothing could stop them; package sandbox tests what happens then.
func TestRunawayWorkLeavesTheProcess(t *testing.T) {
	deep := strings.Repeat("<div>", 400) + "x"
	var misnested strings.Builder
	for i := range 400 {
		misnested.WriteString("<b id=" + strings.Repeat("x", i) + ">")
	}
	for name, x := range map[string]example{
		"jq loop":         {item: Item{JQ: "def f: f; f"}, body: "1"},
		"jq string":       {item: Item{JQ: `"x" * 2e9`}, body: "1"},
		"jq index":        {item: Item{JQ: ".[5e8] = 1"}, body: "[]"},
		"jq comparison":   {item: Item{JQ: strings.Repeat("[.,.]|", 60) + ". == ."}, body: "1"},
		"jq shared parts": {item: Item{JQ: strings.Repeat("[.,.]|", 60) + "."}, body: "1"},
		"jq many results": {item: Item{JQ: strings.Repeat("(.,.)|", 60) + "empty"}, body: "1"},
		"xpath search":    {item: Item{XPath: "//*[count(//*[count(//*[count(//*) = 0]) = 1]) = 1]"}, body: deep},
		"xpath join":      {item: Item{XPath: `string-join(//b, string-join(//b, string-join(//b, .)))`}, body: strings.Repeat("<b>x</b>", 5000)},
		"css ancestors":   {item: Item{CSS: "p div div div div div div"}, body: deep},
		"css subtrees":    {item: Item{CSS: ":has(:has(:has(:has(p))))"}, body: deep},
		"regex rescans":   {item: Item{Regex: "a*b|a"}, body: strings.Repeat("a", 200_000)},
		"replacements":    {item: Item{Replace: []Replacement{{".+", strings.Repeat("$0", 4000)}}}, body: strings.Repeat("a", 100_000)},
		"copied elements": {item: Item{CSS: "i"}, body: "<p>" + misnested.String() + strings.Repeat("<p>x", 200_000)},
	} {
		e, doc := mustCompile(t, x.item), NewDocument(Source{Body: []byte(x.body)})
		var err error
		if sandbox.Try(func(allowance *sandbox.Allowance) { _, err = e.run(doc, "", allowance) }) && err == nil {
			t.Errorf("%s ran to its end in place", name)
		}
	}
}

func TestAnOverrunFailsOnlyItsOwnItem(t *testing.T) {
	if testing.Short() {
		t.Skip("fills a child's memory")
	}
	doc := NewDocument(Source{Body: []byte(`{"n": 2}`), URL: t.Name()})
	greedy := mustCompile(t, Item{JQ: `"x" * 2e9`})
	_, first := greedy.Extract(doc)
	if first == nil || !strings.Contains(first.Error(), "jq item") || !strings.Contains(first.Error(), " limit of ") {
		t.Fatalf("got %v, want a limit", first)
	}
	if _, again := greedy.Extract(doc); again != first { //nolint:errorlint // the very same value shows that nothing ran
		t.Errorf("the item ran again on the same body: %v", again)
	}
	if result, err := mustCompile(t, Item{JQ: ".n * 2"}).Extract(doc); err != nil || result.Number != 4 {
		t.Errorf("the next item gave %v, %v", result, err)
	}
}

func FuzzExtract(f *testing.F) {
	var extractors []*Extractor
	for _, item := range []Item{
		{}, {CSS: "p"}, {XPath: "//a|//@b"}, {JQ: ".[]?"}, {Feed: true}, {Price: true}, {Stock: true}, {Regex: `\d.`, Sort: true},
		{CSV: &CSV{}}, {CSV: &CSV{Column: "a", Where: map[string]string{"b": "2"}}},
	} {
		extractors = append(extractors, mustCompile(f, item))
	}
	for _, seed := range []string{
		"a;b\n1;2", `[1.50,{"a":"-3e2"}]`, rss("<title>1 < 2 &x;</title><link>a</link>"), `{"items":[{"id":1}]}`, "\xff\xfea\x00",
		`<meta charset=gbk><p itemprop=price>1.299,5<sup>12</sup><script type="application/ld+json">{"offers":[{"@id":"a"}]}</script>`,
	} {
		f.Add([]byte(seed), "text/html")
	}
	f.Fuzz(func(t *testing.T, body []byte, contentType string) {
		doc := NewDocument(Source{Body: body, ContentType: contentType})
		for _, e := range extractors {
			result, err := e.run(doc, "", nil)
			if err != nil && (strings.Contains(err.Error(), "internal error") || strings.Contains(err.Error(), "runtime error") || !utf8.ValidString(err.Error())) {
				t.Fatalf("%s: %q", e.encoded, err)
			}
			if result.Text != markup.Normalize(result.Text) {
				t.Fatalf("%s: %q is not in the normal form", e.encoded, result.Text)
			}
			for _, entry := range result.Entries {
				if !utf8.ValidString(entry.Title + entry.Link + entry.Text) {
					t.Fatalf("%+v is not UTF-8", entry)
				}
			}
		}
	})
}
