package extract

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/text/field"
)

func mustCompile(t testing.TB, item Item) *Extractor {
	t.Helper()
	e, err := Compile(item)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// example is an item, a source, and the text or the part of an error that they give.
type example struct {
	name        string
	item        Item
	contentType string
	body        string
	text, err   string
	// number is not checked if it is zero. NaN means that there is none.
	number float64
}

// check runs each example both in place and in a child, which must agree.
func check(t *testing.T, examples []example) {
	for _, x := range examples {
		t.Run(x.name, func(t *testing.T) {
			e := mustCompile(t, x.item)
			for where, extract := range map[string]func(*Document) (Result, error){"in place": e.Extract, "in a child": func(doc *Document) (Result, error) { return e.isolate(doc, "") }} {
				result, err := extract(NewDocument(Source{Body: []byte(x.body), ContentType: x.contentType}))
				switch {
				case x.err != "":
					if err == nil || !strings.Contains(err.Error(), x.err) || errors.Is(err, ErrNoMatch) != strings.Contains(err.Error(), "matches nothing") {
						t.Errorf("%s: got %q, %v; want an error with %q", where, result.Text, err, x.err)
					}
				case err != nil || result.Text != x.text:
					t.Errorf("%s: got %q, %v; want %q", where, result.Text, err, x.text)
				case x.number != 0 && (result.HasNumber == math.IsNaN(x.number) || result.HasNumber && result.Number != x.number):
					t.Errorf("%s: number is %v (%v), want %v", where, result.Number, result.HasNumber, x.number)
				}
			}
		})
	}
}

const (
	htmlType = "text/html; charset=utf-8"
	jsonType = "application/json"
	xmlType  = "application/xml"
)

func TestVisibleText(t *testing.T) {
	check(t, []example{
		{name: "blocks are lines", body: "<!doctype html><title>T</title><h1> Ferry\n times </h1><p>North <b>pi</b>er<br>South&nbsp; pier", text: "Ferry times\nNorth pier\nSouth pier"},
		{name: "scripts and styles", body: "<div>a<script>x=1</script><style>p{}</style><template>t</template><!--c-->b</div>", text: "ab"},
		{name: "cells", body: "<table><tr><th>Tea<td>3<tr><th>Bun<td>2</table>", text: "Tea 3\nBun 2", number: 3},
		{name: "pre", body: "<pre>a  b\r\n\r\n c</pre>", text: "a b\nc"},
		{name: "invisible characters", body: "<p>ti\u00adde\u200b \u200e\x1b[31m cafe\u0301</p>", text: "tide [31m café"},
		{name: "text labelled as a page", contentType: htmlType, body: "a < b\nc", text: "a < b\nc"},
		{name: "page labelled as text", contentType: "text/plain", body: "<html><p>a</p><p>b", text: "a\nb"},
		{name: "page that starts with words", contentType: htmlType, body: "Note: <b>shut</b>", text: "Note: shut"},
		{name: "text with angle brackets", contentType: "text/plain", body: "<ann> hello\n<bo> hi", text: "<ann> hello\n<bo> hi"},
		{name: "JSON labelled as a page", contentType: htmlType, body: `{"b": "<i>", "a": 1}`, text: `{"a":1,"b":"<i>"}`},
		{name: "half of some JSON", contentType: jsonType, body: `{"a": [1,`, err: "ends in the middle"},
		{name: "log that starts with a bracket", body: "[info] up\n[warn] slow", text: "[info] up\n[warn] slow"},
		{name: "XML", body: "<tides><high>06:10</high><low>12:25</low></tides>", text: "06:10\n12:25"},
		{name: "binary", body: "%PDF-", text: "binary file, 5 bytes, SHA-256 38523c087796e5d5dd1cf9bad1fb026781a838dd9dd2cf8af58b9f6502a46778", number: math.NaN()},
		{name: "blank page", contentType: htmlType, body: "<html><body> </body></html>", err: "no visible text"},
		{name: "raw", item: Item{Raw: true}, body: "<p  id=a>\n b", text: "<p id=a>\nb"},
		{name: "raw and an empty file", item: Item{Raw: true}, contentType: "text/plain"},
		{name: "raw and a blank page", item: Item{Raw: true}, contentType: htmlType, body: "\n", err: "the source is empty"},
	})
}

func TestCSSAndXPath(t *testing.T) {
	const shop = `<!doctype html><html lang="de"><meta name=rev content=r7><ul><li class=p>1.299 €<li class=p><a href=/b>2,50 €</a><i>Ad</i></ul><p id=e></p>`
	const atom = `<feed xmlns="urn:a" xmlns:m="urn:m"><entry><title>One</title><m:title>Clip</m:title><pubDate>May</pubDate></entry></feed>`
	check(t, []example{
		{name: "several", item: Item{CSS: ".p"}, body: shop, text: "1.299 €\n2,50 €Ad", number: 1299},
		{name: "decimal beats language", item: Item{CSS: "li:first-child", Decimal: "."}, body: shop, text: "1.299 €", number: 1.299},
		{name: "remove", item: Item{CSS: "li + li", Remove: []string{"i", "nav"}}, body: shop, text: "2,50 €", number: 2.5},
		{name: "empty element", item: Item{CSS: "#e"}, body: shop},
		{name: "meta", item: Item{CSS: "meta[name=rev]"}, body: shop, text: "r7"},
		{name: "no match", item: Item{CSS: ".q"}, body: shop, err: "css matches nothing"},
		{name: "css on JSON", item: Item{CSS: ".q"}, body: "{}", err: "the source is JSON"},
		{name: "script asked for", item: Item{CSS: "script", Regex: `n=(\d+)`}, body: "<script>n=4</script>", text: "4"},
		{name: "attribute", item: Item{XPath: "//a/@href"}, body: shop, text: "/b"},
		{name: "union in document order", item: Item{XPath: "//i | //a | //li/a"}, body: shop, text: "2,50 €\nAd"},
		{name: "computed number", item: Item{XPath: "count(//li) * 0.5625"}, body: shop, text: "1.125", number: 1.125},
		{name: "truth", item: Item{XPath: "boolean(//table)"}, body: shop, text: "false"},
		{name: "string of nothing", item: Item{XPath: "string(//table)"}, body: shop, err: "matches nothing"},
		{name: "replace", item: Item{XPath: `replace(//i, "A", "Ba")`}, body: shop, text: "Bad"},
		{name: "default namespace", item: Item{XPath: "//entry/title"}, body: atom, text: "One"},
		{name: "the document's prefix", item: Item{XPath: "//m:title"}, body: atom, text: "Clip"},
		{name: "the user's prefix", item: Item{XPath: "//a:entry/a:pubDate"}, body: atom, text: "May"},
		{name: "prefix left out", item: Item{XPath: "/Envelope/Body/n"}, contentType: xmlType, body: `<s:Envelope><s:Body><n>3</n></s:Body></s:Envelope>`, text: "3"},
		{name: "namespace-uri", item: Item{XPath: `//*[namespace-uri()="urn:m"]`}, body: atom, text: "Clip"},
		{name: "css on XML", item: Item{CSS: "entry > pubDate"}, body: atom, text: "May"},
		{name: "sloppy XML", item: Item{XPath: "//t"}, contentType: xmlType, body: "\n<?xml version=\"1.1\"?><r a='<'><t>R&D &eacute;\x02 1 < 2&#1; <![CDATA[<&amp;>]]></t></r>junk<", text: "R&D é 1 < 2 <&amp;>"},
		{name: "half of some XML", item: Item{XPath: "//t"}, contentType: xmlType, body: "<r><t>1</t>", err: "ends before </r>"},
		{name: "entities are not expanded", item: Item{XPath: "/r"}, contentType: xmlType, body: `<!DOCTYPE r [<!ENTITY e SYSTEM "secret.txt">]><r>&e;</r>`, text: "&e;"},
	})
}

func TestDigitsThatOnlyStyleKeepsApart(t *testing.T) {
	gives := func(markup, text string, number float64) example {
		return example{name: markup, item: Item{CSS: "p"}, body: "<p>" + markup, text: text, number: number}
	}
	check(t, []example{
		gives("$1,219<sup>95</sup>", "$1,219.95", 1219.95),
		gives("19<sup><b>99 €</b></sup>", "19.99 €", 19.99),
		gives("<span>19</span><span class='price-cents'>99</span>", "19.99", 19.99),
		gives("19\n <sup class='price__fraction'> 99 </sup>", "19.99", 19.99),
		gives("19<i class=priceDecimal>99</i>", "19.99", 19.99),
		gives("19,<span class=cents>99</span>", "19,99", 19.99),
		gives("19<span class=recent>99</span>", "1999", 19.99),
		gives("$199<sup>1</sup>", "$199^1", 199),
		gives("5 m<sup>2</sup> on the 3<sup>rd</sup>", "5 m2 on the 3rd", 5),
		gives("<del>129</del><ins>99</ins>", "129\n99", 99),
		gives("<s>129</s> <b>100</b>", "129\n100", 100),
		gives("99 <s>129</s> kr", "99\n129 kr", 99),
		gives("<del>$129</del> now $99", "$129 now $99", 99),
	})
}

func TestJQ(t *testing.T) {
	const depot = `{"open": false, "id": 9007199254740993, "rate": 1.250, "bays": [{"n": "A", "t": 120}, {"n": "B  2", "t": 345}]}`
	t.Setenv("DEPOT_KEY", "secret")
	check(t, []example{
		{name: "false is a value", item: Item{JQ: ".open"}, body: depot, text: "false", number: math.NaN()},
		{name: "large integers", item: Item{JQ: ".id"}, body: depot, text: "9007199254740993"},
		{name: "one spelling", item: Item{JQ: "."}, body: `[1.50, 1e3, -0.0, 0.10000000000000000001, "\u00e9"]`, text: `[1.5,1000,0,0.10000000000000000001,"é"]`},
		{name: "a number is never grouped", item: Item{JQ: ".", Decimal: ","}, body: "1.299", text: "1.299", number: 1.299},
		{name: "a string may be", item: Item{JQ: ".", Decimal: ","}, body: `"1.299"`, text: "1.299", number: 1299},
		{name: "commas separate", item: Item{JQ: "[.bays[].t]"}, body: depot, text: "[120,345]", number: 120},
		{name: "but not in a string", item: Item{JQ: "{price}"}, body: `{"price": "1.299,50 €"}`, text: `{"price":"1.299,50 €"}`, number: 1299.5},
		{name: "nor after a regex", item: Item{JQ: ".", Regex: `"p":"(.*)"`}, body: `{"n": 1, "p": "19,99"}`, text: "19,99", number: 19.99},
		{name: "one a line", item: Item{JQ: ".bays[].n"}, body: depot, text: "A\nB 2"},
		{name: "a program", item: Item{JQ: `.bays | map(.t) | add * 2 | "\(.) t"`}, body: depot, text: "930 t"},
		{name: "missing key", item: Item{JQ: ".gone"}, body: depot, err: "matches nothing"},
		{name: "no result", item: Item{JQ: ".bays[] | select(.t > 999)"}, body: depot, err: "matches nothing"},
		{name: "wrong type", item: Item{JQ: ".open[]"}, body: depot, err: "cannot iterate"},
		{name: "JSON Lines", item: Item{JQ: ".a"}, body: "{\"a\":1}\r\n{\"a\":2}\r\n", text: "1\n2"},
		{name: "guarded", item: Item{JQ: ".a"}, body: ")]}',\n{\"a\":1}", text: "1"},
		{name: "a page", item: Item{JQ: ".a"}, body: "<html>", err: "not JSON: it is an HTML"},
		{name: "malformed", item: Item{JQ: ".a"}, body: "{\n\"a\":1,\n}", err: "not JSON: line 3"},
		{name: "no environment", item: Item{JQ: "[env, $ENV]"}, body: "1", text: "[{},{}]"},
	})
}

func TestCSV(t *testing.T) {
	level := Item{CSV: &CSV{Column: "level", Where: map[string]string{"Gauge": "Süd weir"}}}
	gives := func(name, body, text string) example {
		return example{name: name, item: level, body: body, text: text, number: 2.6}
	}
	check(t, []example{
		gives("commas", "gauge,level\nNorth,1.8\nSüd weir,2.6\n", "2.6"),
		gives("semicolons", "gauge;level\r\nNorth;1,8\r\nSüd weir;2,6\r\n", "2,6"),
		gives("tabs", "note\tgauge\tlevel\n\tSüd weir\t2.6", "2.6"),
		gives("bars and padding", "gauge    | level\nSüd weir | 2.6", "2.6"),
		gives("title", "River levels, daily\nlevel\n\n;;\nGauge;Level\nSüd weir;2,6\n", "2,6"),
		gives("separator hint", "sep=;\ngauge;level\nSüd weir;2.6", "2.6"),
		gives("old line ends", "gauge,level\rSüd weir,2.6\r", "2.6"),
		gives("code page", "gauge,level\nS\xfcd weir,\"2,6\"\n", "2,6"),
		gives("padded with a zero byte", "gauge,level\nSüd weir\x00,2.6", "2.6"),
		{name: "other code page", item: level, body: "gauge,level\n\xb9\xdd,2.6", err: "set charset"},
		{name: "its charset", item: Item{CSV: &CSV{Column: "gauge"}, Charset: "gbk"}, body: "gauge,level\n\xb9\xdd,2.6", text: "馆"},
		{name: "column", item: Item{CSV: &CSV{Column: "b"}}, body: "a,b\n1,x\n2\n3,y", text: "x\ny"},
		{name: "rows", item: Item{CSV: &CSV{Where: map[string]string{"b": ""}}}, body: "a,b,c\n1,x,p\n2,,q", text: "2, , q"},
		{name: "everything", item: Item{CSV: &CSV{}}, body: "Title\na;b\n1;2;3", text: "1, 2, 3"},
		{name: "no row", item: level, body: "gauge,level\nNorth,1", err: "no row"},
		{name: "no column", item: level, body: "gauge;depth\nNorth;1", err: `no column "level" among gauge, depth`},
		{name: "a page", item: level, body: "<html>", err: "not CSV: it is HTML"},
	})
}

func TestCleanUp(t *testing.T) {
	const list = "pear 3\nApple 12\nupdated 10:41\npear 3\nfig 7"
	check(t, []example{
		{name: "regex", item: Item{Regex: `\d+$`}, body: list, text: "3\n12\n41\n3\n7"},
		{name: "first group that took part", item: Item{Regex: `^fig (\d+)|^Apple (\d+)`}, body: list, text: "12\n7"},
		{name: "regex sees JSON as written", item: Item{Regex: `"b": (\d)`}, body: `{"b": 2, "a": 1}`, text: "2"},
		{name: "only empty matches", item: Item{Regex: `z*`}, body: list, err: "regex matches nothing"},
		{name: "regex for markup", item: Item{Regex: `data-n="(\d)"`}, body: `<p data-n="4">a</p>`, err: "add raw: true"},
		{name: "keep and drop", item: Item{Keep: []string{"^p", "^f"}, Drop: []string{"7"}}, body: list, text: "pear 3\npear 3"},
		{name: "nothing kept", item: Item{Keep: []string{"plum"}}, body: list},
		{name: "replace", item: Item{Replace: []Replacement{{`^updated.*`, ""}, {`(\w+) (\d+)`, "$2x $1 $$"}}, Unique: true}, body: list, text: "3x pear $\n12x Apple $\n7x fig $"},
		{name: "sort", item: Item{Sort: true, Unique: true}, body: "b\nC\na\nb\nB", text: "a\nB\nb\nC"},
	})
}

func TestCompileNamesTheField(t *testing.T) {
	for _, x := range []struct {
		item           Item
		field, problem string
	}{
		{Item{CSS: "div >"}, "css", "not a CSS selector"},
		{Item{CSS: "//div"}, "css", "is an XPath"},
		{Item{XPath: "//a["}, "xpath", "not an XPath"},
		{Item{JQ: ".a |"}, "jq", "not a jq program"},
		{Item{JQ: "$.a"}, "jq", "JSONPath"},
		{Item{JQ: `import "a" as $a; $a`}, "jq", "cannot load module"},
		{Item{JQ: "input"}, "jq", "not allowed"},
		{Item{JQ: strings.Repeat(".a", 5000)}, "jq", "longer than"},
		{Item{Regex: "(?<=a)b"}, "regex", "look-around"},
		{Item{Keep: []string{strings.Repeat("a{1000}", 30)}}, "keep", "too large"},
		{Item{Drop: []string{""}}, "drop", "empty"},
		{Item{Replace: []Replacement{{"a", "$5"}}}, "replace", "no group $5"},
		{Item{Remove: []string{"a", "["}}, "remove", `"["`},
		{Item{JQ: ".", Remove: []string{"a"}}, "remove", "cannot be used with jq"},
		{Item{CSS: "a", Feed: true}, "css", "cannot be used with feed"},
		{Item{Decimal: ";"}, "decimal", "neither"},
		{Item{Charset: "klingon"}, "charset", "not the name"},
	} {
		_, err := Compile(x.item)
		if e, ok := errors.AsType[*field.Error](err); !ok || e.Name != x.field || !strings.Contains(e.Problem, x.problem) || e.Example == "" {
			t.Errorf("%.60v: got %v, want %s: …%s… and an example", x.item, err, x.field, x.problem)
		}
	}
}

func TestItemsShareOneParse(t *testing.T) {
	var page strings.Builder
	for i := range 50 {
		fmt.Fprintf(&page, "<p id=p%d>%[1]d</p>", i)
	}
	body := []byte(page.String())
	doc := NewDocument(Source{Body: body})
	var results []Result
	for i := range 50 {
		result, err := mustCompile(t, Item{XPath: fmt.Sprintf("//p[@id='p%d']", i)}).run(doc, "", nil)
		if err != nil {
			t.Fatal(err)
		}
		// Neither a second parse nor a result that borrowed the body would survive this.
		clear(body)
		results = append(results, result)
	}
	for i, result := range results {
		if result.Text != fmt.Sprint(i) {
			t.Errorf("item %d gave %q", i, result.Text)
		}
	}
	if first, second := mustCompile(t, Item{CSS: "p"}), mustCompile(t, Item{CSS: "p"}); first != second {
		t.Error("equal items were compiled twice")
	}
}
