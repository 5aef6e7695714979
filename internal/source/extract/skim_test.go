package extract

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/samplepage"
)

var skimPages = flag.Int("skim.pages", 4000, "random pages on which skimming is compared with the tree")

var skimSelectors = []string{
	".x", "#y", "span.x", "div .x", "div > .x", "p .x", "li > .x", "td > .x", "tbody > tr > .x", "body > .x", "head .x",
	"b .x", "a > .x", ".x .x", "svg .x", "form .x", "select > .x", "h1 .x", "p", "li", "td", "tr", "b", "title", "my-tag",
	"[data-k]", "a[data-k=v]", ".x, #y, li", "body.x span", "dd > .x", "template .x", "option", "button .x", "pre .x",
}

// describe gives each match's ancestors, markup and text.
func describe(nodes []*html.Node) (matches []string) {
	for _, node := range nodes {
		var out strings.Builder
		for ancestor := range node.Ancestors() {
			fmt.Fprint(&out, ancestor.Data, ancestor.Attr, "<")
		}
		fmt.Fprintf(&out, " %s%v", node.Data, node.Attr)
		for inner := range node.Descendants() {
			if inner.Type == html.ElementNode {
				fmt.Fprintf(&out, " %s>%s", inner.Parent.Data, inner.Data)
			}
		}
		matches = append(matches, out.String()+" = "+markup.Text(node)+fmt.Sprint(markup.IsHidden(node)))
	}
	return matches
}

// compareWithTree returns how many selectors were answered by skimming, with a match.
func compareWithTree(t *testing.T, page string, selectors []cssSelector, names []string) (skimmed int) {
	t.Helper()
	v := NewDocument(Source{Body: []byte(page), ContentType: "text/html; charset=utf-8"}).view("")
	v.sniffed = formatHTML
	for i, s := range selectors {
		fast, ok := s.skimmed(v, nil)
		if !ok {
			continue
		}
		tree, err := v.tree(nil, nil)
		if err != nil {
			t.Fatalf("%q was skimmed, but the parser refuses it: %v", page, err)
		}
		if got, want := describe(fast), describe(s.css.Select(tree, nil)); !slices.Equal(got, want) {
			t.Fatalf("%s on %q:\nskimmed %q\n   tree %q", names[i], page, got, want)
		}
		skimmed += min(len(fast), 1)
	}
	return skimmed
}

func compileAll(t testing.TB, sources []string) (selectors []cssSelector) {
	for _, source := range sources {
		s, err := newCSSSelector(source, nil)
		if err != nil || s.skim == nil {
			t.Fatalf("%s cannot be skimmed: %v", source, err)
		}
		selectors = append(selectors, s)
	}
	return selectors
}

var (
	soupTags = strings.Fields(`div div span span p p li li ul ol dl dd dt a b i font h1 h2 table table tr td td th tbody thead
		caption colgroup col select option optgroup form button input hr br img pre svg path title desc foreignObject template
		object ruby rt rp script style textarea noscript iframe section dialog search sup my-tag MY-TAG DIV label address
		noscript slot body head html meta link math nobr frameset image`)
	soupAttributes = []string{
		"", "", "", "", " class=x", ` class="x"`, ` class='a x'`, ` class="xx"`, ` id=y`, ` CLASS = "x"`, ` class="&#120;"`, "/", " a=b/",
		` class="a&#32;x"`, ` title="a>b" class=x`, ` class=z class=x`, ` data-k=v`, ` DATA-K`, ` =">"`, ` a"b='>'`, ` class="x"/`, " type=hidden",
		" hidden", ` class=x style="display:none"`, " shadowrootmode=open", " slot=a", " name=a", " class=faq", " aria-controls=y",
	}
	soupText = []string{
		"one", "2", "34", " ", "\n", "a &amp; b", "&#32;", "<", "< b", "x", "<!-- c -->", "<!-->", "<!--->", "<!--a--!>", "<!--", "-->",
		"<?pi?>", "</>", "</ x>", "<![CDATA[<b>]]>", "<!doctype html>", "\r\n",
	}
	soupStarts = []string{"", "<!DOCTYPE html>", "<!DOCTYPE html><html><head></head><body>", "<body class=x>", "<body><table><tr><td>"}
)

// soup writes a page that is mostly well nested, with a share of faults.
func soup(random *rand.Rand) string {
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	// A few tags at a time meet each other far more often than all of them would.
	tags := make([]string, 2+random.IntN(8))
	for i := range tags {
		tags[i] = pick(soupTags)
	}
	page, faults := pick(soupStarts), random.IntN(4)
	var open []string
	for range 2 + random.IntN(24) {
		switch roll := random.IntN(20); {
		case roll < faults:
			page += "</" + pick(tags) + ">"
		case roll < 2*faults && len(open) > 0:
			open = open[:len(open)-1]
		case roll < 10 && len(open) > 0:
			page, open = page+"</"+open[len(open)-1]+">", open[:len(open)-1]
		case roll < 17:
			open = append(open, pick(tags))
			page += "<" + open[len(open)-1] + pick(soupAttributes) + ">"
		default:
			page += pick(soupText)
		}
	}
	return page
}

func TestSkimmingGivesTheTreesResultOnMalformedPages(t *testing.T) {
	selectors, pages, skimmed := compileAll(t, skimSelectors), *skimPages, 0
	if testing.Short() {
		pages /= 20
	}
	for seed := range pages {
		skimmed += min(1, compareWithTree(t, soup(rand.New(rand.NewPCG(uint64(seed), 0))), selectors, skimSelectors))
	}
	t.Logf("%d of %d pages had a skimmed match", skimmed, pages)
	if skimmed < pages/5 {
		t.Errorf("only %d of %d pages had a skimmed match, so little was compared", skimmed, pages)
	}
}

func TestOrdinaryPagesAreSkimmed(t *testing.T) {
	names := []string{samplepage.Selector}
	for _, page := range []string{
		string(samplepage.Page()),
		`<head><noscript><img src=pixel></noscript></head><noscript><p><span class=price>5</span></noscript>`,
		`<title>Shop</title><p>One<p>Two <span class=price>5</span>`,
		`<ul><li>One<li><span class="big price">5</span></ul></div></span></p>`,
		`<table><tr><td><b>Price<td><span class=price>5</table>`,
		`<div><span class=price>5</div><script>if (a<b) document.write("<span class=price>6</span>")</script>`,
		`<body><svg><title>Icon</title><path d="M0 0"/></svg><template><p>Later</p></template><span class=price>5</span>`,
	} {
		if compareWithTree(t, page, compileAll(t, names), names) != 1 {
			t.Errorf("%.80q needed the tree", page)
		}
	}
}

func FuzzSkim(f *testing.F) {
	for seed := range 40 {
		f.Add(soup(rand.New(rand.NewPCG(uint64(seed), 1))), skimSelectors[seed%len(skimSelectors)])
	}
	f.Fuzz(func(t *testing.T, page, selector string) {
		if s, err := newCSSSelector(selector, nil); err == nil && len(selector) < 40 {
			compareWithTree(t, page, []cssSelector{s}, []string{selector})
		}
	})
}

func BenchmarkSelect(b *testing.B) {
	page := samplepage.Page()
	for _, way := range []struct{ name, css string }{{"skim", samplepage.Selector}, {"tree", samplepage.Selector + ":not(b)"}} {
		b.Run(way.name, func(b *testing.B) {
			e := mustCompile(b, Item{CSS: way.css})
			b.SetBytes(int64(len(page)))
			b.ReportAllocs()
			for b.Loop() {
				result, err := e.Extract(NewDocument(Source{Body: page, ContentType: "text/html; charset=utf-8"}))
				if err != nil || result.Text != samplepage.Price {
					b.Fatal(result, err)
				}
			}
		})
	}
}
