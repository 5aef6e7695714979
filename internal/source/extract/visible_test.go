package extract

import (
	"math"
	"strings"
	"testing"
)

func TestHiddenText(t *testing.T) {
	page := func(name, body, text string) example { return example{name: name, body: "<html>" + body, text: text} }
	story := strings.TrimSpace(strings.Repeat("The pier is shut. ", 12))
	check(t, []example{
		page("attribute", `<p hidden>In stock<p>Sold out`, "Sold out"),
		page("any value hides", `<p hidden=false>In stock<p>Sold out`, "Sold out"),
		page("style", `<p style="color:red; DISPLAY : None !important">In stock<p>Sold out`, "Sold out"),
		page("visibility", `<p><b style="visibility:hidden">In stock</b>Sold out`, "Sold out"),
		page("the last declaration wins", `<p style="display:none;display:block">A<p style="display:none!important;display:block">B`, "A"),
		page("style overrules the attribute", `<p hidden style="display:flex">A`, "A"),
		page("other properties", `<p style="--display:none;border:none" aria-hidden=true data-hidden>A`, "A"),
		page("details", `<details><summary>Q</summary><p>A</details>`, "Q\nA"),
		page("until found", `<p>Q<p hidden=until-found>A`, "Q\nA"),
		page("tab", `<div role=tabpanel>A</div><div role=tabpanel hidden>B</div>`, "A\nB"),
		page("accordion", `<div class=accordion-item><h3>Q</h3><div style="display:none">A</div></div>`, "Q\nA"),
		page("a switch within a tab", `<div class=tab-pane><p hidden>In stock<p>Sold out</div>`, "Sold out"),
		page("streamed", `<p>Wait</p><div hidden id="S:1a"><p>Late<p hidden>No</div>`, "Wait\nLate"),
		page("body until a script runs", `<body style="display:none"><p>A`, "A"),
		page("unfolded by a button", `<button aria-controls=a>Q</button><div id=a hidden>A</div><p id=b hidden>B<p>End`, "Q\nEnd\n[hidden] A"),
		page("long", `<div hidden>`+story+`</div><p>End`, "End\n[hidden] "+story),
		page("nothing else", `<div id=app hidden><p>A<p>B</div>`, "[hidden] A\n[hidden] B"),
		{name: "no value from within", item: Item{CSS: "p"}, body: `<p><b hidden>$0</b><b>$12</b>`, text: "$12", number: 12},
		{name: "no value from a match", item: Item{CSS: "b"}, body: `<div hidden><b>$0</b></div><b>$12</b>`, text: "$12", number: 12},
		{name: "no value from a text node", item: Item{XPath: "//b/text()"}, body: `<b hidden>$0</b><b>$12</b>`, text: "$12", number: 12},
		{name: "every match", item: Item{CSS: "b"}, body: `<p>A<b hidden>$12</b>`, text: "[hidden] $12", number: math.NaN()},
		{name: "an empty box", item: Item{CSS: "p"}, body: `<p><b hidden>Sold out</b>`, text: ""},
		{name: "asked for as a string", item: Item{XPath: "string(//b)"}, body: `<p>A<b hidden>$12</b>`, text: "$12", number: 12},
		{name: "data is never hidden", item: Item{CSS: "input, script"}, body: `<div hidden><input value=3><script>x</script></div>`, text: "3\nx", number: 3},
		{name: "XML hides nothing", item: Item{CSS: "b"}, contentType: xmlType, body: `<a><b hidden="1">4</b></a>`, text: "4", number: 4},
	})
}

func TestShadowTreesAndNoscript(t *testing.T) {
	const card = `<html><x-card><template shadowrootmode=open><h2><slot name=title>Untitled</slot></h2><p class=state>Running</p><slot></slot></template>`
	check(t, []example{
		{name: "slots", body: card + `North <b slot=title>Ferry</b><i slot=none>Unshown</i></x-card>`, text: "Ferry\nRunning\nNorth"},
		{name: "fallback", body: card + `</x-card>`, text: "Untitled\nRunning"},
		{name: "selected within", item: Item{CSS: "x-card .state"}, body: card, text: "Running"},
		{name: "a slot passed on", text: "[A]", body: `<html><x-a><template shadowrootmode=closed><x-b><template shadowrootmode=open>[<slot></slot>]</template>` +
			`<slot></slot></x-b></template>A</x-a>`},
		{name: "noscript", body: `<html><p>Forum</p><noscript><ul><li>A &amp; B<li>C</noscript><p>End`, text: "Forum\nA & B\nC\nEnd"},
		{name: "selected in noscript", item: Item{CSS: "main .topic"}, body: `<main><noscript><a class=topic>A</a></noscript></main>`, text: "A"},
		{name: "xpath in noscript", item: Item{XPath: "//noscript//a/@href"}, body: `<main><noscript><a href=/1>A</a></noscript></main>`, text: "/1"},
		{name: "a pixel in the head", item: Item{CSS: "head > title"}, body: `<head><noscript><img src=p></noscript><title>T</title>`, text: "T"},
		{name: "markup is no text", body: `<html><p>A<noscript><iframe src=t></iframe><style>b{}</style><noscript><b>`, text: "A"},
	})
}

func TestXMLAttributes(t *testing.T) {
	const gauge = `<?xml version="1.0"?><g xmlns="urn:g" xmlns:x="urn:x"><at id="7" x:state="a &amp; b"/><depth unit="m">2.5</depth></g>`
	check(t, []example{
		{name: "follow the text", body: gauge, text: "2.5\nat id=\"7\" x:state=\"a & b\"\ndepth unit=\"m\"", number: 2.5},
		{name: "not beside a selected text", item: Item{XPath: "//depth"}, body: gauge, text: "2.5"},
		{name: "of an element without text", item: Item{CSS: "at"}, body: gauge, text: `at id="7" x:state="a & b"`},
	})
}

func TestTheReleasedRulesKeepTheirFaults(t *testing.T) {
	old := Item{Rules: ReleasedRules}
	check(t, []example{
		{name: "text", item: old, body: `<html><p hidden>A<p>B<noscript><b>C</b></noscript><x-a><template shadowrootmode=open>D</template>E`, text: "A\nBE"},
		{name: "noscript", item: Item{CSS: "b", Rules: ReleasedRules}, body: `<p><noscript><b>C</b></noscript>`, err: "matches nothing"},
		{name: "XML", item: old, contentType: xmlType, body: `<a v="1">x</a>`, text: "x"},
		{name: "cents", item: Item{CSS: "p", Rules: ReleasedRules}, body: `<p>$318<span>45</span>`, text: "$31845", number: 31845},
	})
}
