package extract

import (
	"math"
	"strings"
	"testing"
)

func TestRowsOfATableWithoutABody(t *testing.T) {
	const page = `<html><table id="t"><tr><td>a<td>1<tr><td>b<td><table><tr><td>inner</table></table>` +
		`<table id="u"><thead><tr><th>head</thead><tr><td>c</table>`
	check(t, []example{
		{name: "by position", item: Item{XPath: `//table[@id="t"]/tr[1]/td[2]`}, body: page, text: "1"},
		{name: "nested, with one tbody written", item: Item{XPath: `/html/body/table[1]/tbody/tr[2]/td/table/tr`}, body: page, text: "inner"},
		{name: "the head is not a body", item: Item{XPath: `//*[@id="u"]/tr[1]`}, body: page, text: "c"},
		{name: "counted", item: Item{XPath: `count(//table[@id="t"]/tr)`}, body: page, text: "2"},
		{name: "in a predicate", item: Item{XPath: `//table[tr/td="c"]/@id`}, body: page, text: "u"},
		{name: "what matches as written stays", item: Item{XPath: `//thead/tr | //table/tr`}, body: page, text: "head"},
		{name: "still nothing", item: Item{XPath: `//table/tr[9]`}, body: page, err: "matches nothing"},
		{name: "css", item: Item{CSS: `#u > tr > td`}, body: page, text: "c"},
		{name: "css, with one tbody written", item: Item{CSS: `#t>tbody>tr table>tr`}, body: page, text: "inner"},
		{name: "XML implies none", item: Item{XPath: `//table/tr`}, body: `<?xml version="1.0"?><table><tbody><tr>a</tr></tbody></table>`, err: "matches nothing"},
	})
}

func TestSelectorsOfLevelFour(t *testing.T) {
	const page = `<html><ul><li class="x">a<li><b>b</b><li class="x">c<li class="y">d</ul>`
	check(t, []example{
		{name: "commas are not a list to skim", item: Item{CSS: `:is(.y, b, .z), .none`}, body: page, text: "b\nd"},
		{name: "remove", item: Item{Remove: []string{"li:has(> b)", "li:nth-child(2 of .x)"}}, body: page, text: "a\nd"},
	})
}

func TestJQAfterASelector(t *testing.T) {
	const page = `<html><script type="application/ld+json">{"@type": "BreadcrumbList"}</script>` +
		`<script type="application/ld+json">{"name": "two  spaces` + "\n" + `and a line", "offers": {"price": 1.299}}</script>` +
		`<script id="state">window.__STATE__ = {"left": 3};</script><script id="code">track(1); go()</script>` +
		`<div data-item="{&quot;sku&quot;:` + "\n" + ` &quot;X1&quot;}"></div><meta name="m" content="[7]">`
	const ld = `script[type="application/ld+json"]`
	check(t, []example{
		{name: "one block of several", item: Item{CSS: ld, JQ: ".offers.price", Decimal: ","}, body: page, text: "1.299", number: 1.299},
		{name: "strings are exact", item: Item{CSS: ld, JQ: `select(.name == "two  spaces\nand a line") | 1`}, body: page, text: "1"},
		{name: "an assignment", item: Item{XPath: `//script[@id="state"]`, JQ: ".left * 2"}, body: page, text: "6"},
		{name: "an attribute", item: Item{XPath: `//div/@data-item`, JQ: ".sku", Regex: `\d`}, body: page, text: "1"},
		{name: "a computed string", item: Item{XPath: `string(//div/@data-item)`, JQ: ".sku"}, body: page, text: "X1"},
		{name: "a meta tag", item: Item{CSS: `meta`, JQ: ".[0]"}, body: page, text: "7"},
		{name: "in XML", item: Item{XPath: `//data`, JQ: ".a"}, body: `<?xml version="1.0"?><r><data><![CDATA[{"a": "<b>"}]]></data></r>`, text: "<b>"},
		{name: "no element", item: Item{CSS: `#gone`, JQ: ".a"}, body: page, err: "css matches nothing"},
		{name: "no key", item: Item{CSS: ld, JQ: ".gone"}, body: page, err: "jq matches nothing"},
		{name: "a script that is code", item: Item{CSS: `script`, JQ: ".left"}, body: page, err: "match 4 of the 4 that css selects is not JSON"},
		{name: "jq alone on a page", item: Item{JQ: ".a"}, body: page, err: "give css or xpath as well"},
	})
}

func TestJSONAsServersSendIt(t *testing.T) {
	const python = `{"depth": 1.75, "flow": NaN, "range": [-Infinity, Infinity], "note": "NaN, too"}`
	check(t, []example{
		{name: "beside NaN", item: Item{JQ: ".depth"}, body: python, text: "1.75", number: 1.75},
		{name: "NaN is no number", item: Item{JQ: ".flow"}, body: python, text: "NaN", number: math.NaN()},
		{name: "nor is Infinity", item: Item{JQ: ".range[1]"}, body: python, text: "Infinity", number: math.NaN()},
		{name: "all of it", contentType: jsonType, body: python, text: `{"depth":1.75,"flow":NaN,"note":"NaN, too","range":[-Infinity,Infinity]}`},
		{name: "JSONP", item: Item{JQ: ".a"}, contentType: "application/javascript", body: `jQuery1_2({"a": 5});`, text: "5"},
		{name: "JSONP with no item stays text", body: `cb({"b": 1, "a": 5})`, text: `cb({"b": 1, "a": 5})`},
		{name: "JSONP cut short", item: Item{JQ: ".a"}, body: `cb({"a": 5}`, err: "not JSON"},
	})
}

func TestPretty(t *testing.T) {
	const (
		data = `{"time":17,"sizes":[120,345],"none":{}}`
		feed = `<?xml version="1.0"?><r xmlns="urn:1" b="y" a="x"><!--c--><built>Mon</built><n:item> two` + "\n" + `lines </n:item><e/></r>`
	)
	check(t, []example{
		{name: "JSON", item: Item{Pretty: true}, body: data, text: "{\n\"none\": {},\n\"sizes\": [\n120,\n345\n],\n\"time\": 17\n}", number: 120},
		{name: "before the clean-up", item: Item{Pretty: true, Keep: []string{"time"}}, body: data, text: `"time": 17`, number: 17},
		{name: "before regex", item: Item{Pretty: true, Regex: `"time": (\d+)`}, body: data, text: "17"},
		{name: "after jq", item: Item{Pretty: true, JQ: ".sizes"}, body: data, text: "[\n120,\n345\n]", number: 120},
		{name: "JSONP", item: Item{Pretty: true}, body: `cb([1])`, text: "[\n1\n]"},
		{name: "cut short", item: Item{Pretty: true}, contentType: jsonType, body: `{"a": 1`, err: "not JSON"},
		{name: "XML", item: Item{Pretty: true, Drop: []string{"<built>"}}, body: feed, text: "<r a=\"x\" b=\"y\">\n<n:item>two lines</n:item>\n<e/>\n</r>"},
		{name: "part of XML", item: Item{Pretty: true, XPath: "//built"}, body: feed, text: "<built>Mon</built>"},
		{name: "JSON in a page", item: Item{Pretty: true, CSS: "script"}, body: `<html><script>{"a":1}</script>`, text: "{\n\"a\": 1\n}"},
		{name: "a price stays", item: Item{Pretty: true, CSS: "b"}, body: `<html><b>1.50</b>`, text: "1.50"},
		{name: "a page stays", item: Item{Pretty: true}, body: `<html><p>a<p>b`, text: "a\nb"},
	})
}

func TestAJSONPathGetsItsJQ(t *testing.T) {
	for want, item := range map[string]Item{
		"the jq that does the same is .items[0].price":                  {JQ: "$.items[0].price"},
		"the jq that does the same is .[].name":                         {JQ: "$[*].name"},
		`the jq that does the same is .a[] | select(.b == "c") | .d`:    {CSS: "json:$.a[?(@.b=='c')].d"},
		`the jq that does the same is .["content-type"]`:                {XPath: "$['content-type']"},
		"is a JSONPath; write it in jq":                                 {JQ: "$.a[?(@.b =~ /x/)]"},
		"pretty: lays out JSON and XML, so it cannot be used with feed": {Pretty: true, Feed: true},
	} {
		if _, err := Compile(item); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
