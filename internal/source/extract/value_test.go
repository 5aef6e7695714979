package extract

import (
	"math"
	"strings"
	"testing"
)

// valueOf reads an item by the fast path and from the tree, which must agree.
func valueOf(t *testing.T, item Item, body string) Result {
	t.Helper()
	source := Source{Body: []byte("<!doctype html><html lang=en><body>" + body), ContentType: htmlType}
	result, err := mustCompile(t, item).Extract(NewDocument(source))
	if err != nil {
		t.Fatalf("%s: %v", body, err)
	}
	item.Remove = append(item.Remove, "absent")
	fromTree, _ := mustCompile(t, item).Extract(NewDocument(source))
	if fromTree.Number != result.Number || fromTree.Doubt != result.Doubt || fromTree.Origin != result.Origin {
		t.Errorf("%s: the tree gives %+v, and the fast path %+v", body, fromTree, result)
	}
	if !result.HasNumber {
		result.Number = math.Inf(1)
	}
	return result
}

var none = math.Inf(1)

func TestElementBoundariesAreEvidence(t *testing.T) {
	for markup, want := range map[string]float64{
		`$318<span class=x9>45</span>`:                                    318.45,
		`<i>$</i><b>54</b><span style="vertical-align:super">85</span>`:   54.85,
		`<b>1.299</b><small>00</small> €`:                                 1299,
		`<b>1 299</b><span>50 zł</span>`:                                  1299.5,
		"\n 68\n <sup>50</sup>\n":                                         68.5,
		`<b>$64.</b> <b>85</b>`:                                           64.85,
		`<b>64</b> <b>,</b> <b>85</b>`:                                    64.85,
		`<b>64</b> <sup>,85</sup>`:                                        64.85,
		`<b>47</b> € <sup>90</sup>`:                                       47.9,
		`47<sup>€90</sup>`:                                                47.9,
		`<b>$19<i>.</i></b><b>99</b>`:                                     19.99,
		`<div>$</div><div>19</div><div>99</div>`:                          19.99,
		`<div>129</div><div>90</div><div>zł</div>`:                        129.9,
		`<div>49</div><div class=priceCents>95</div>`:                     49.95,
		`1<!-- -->299`:                                                    1299,
		`1<span>&nbsp;</span>299 kr`:                                      1299,
		`$1<span>,299</span>`:                                             1299,
		`<b>4</b> <b>129.00</b>`:                                          4,
		`<b>4</b><b>129</b>`:                                              4,
		`<b>3</b> <b>49 €</b>`:                                            49,
		`<b>$19</b> <b>12</b> reviews`:                                    19,
		`<b>$19.99</b><b>12</b>`:                                          19.99,
		`<b>47€</b><b>39€</b>`:                                            47,
		`¥1200<span>10</span>`:                                            1200,
		`<table><tr><td>Stool<td>4<td>129.00</table>`:                     4,
		`<table><tr><td>$4<td>12</table>`:                                 4,
		`<table><tr><td>2<td>€90</table>`:                                 90,
		`<ul><li>$19<li>99</ul>`:                                          19,
		`<button>4</button><button>100</button>`:                          4,
		`<span class=sr-only>45</span><span aria-hidden=true>45,-</span>`: 45,
		`<span class=sr-only>45</span><span aria-hidden=true>45</span>`:   45,
	} {
		if got := valueOf(t, Item{CSS: "#p"}, "<div id=p>"+markup+"</div>"); got.Number != want {
			t.Errorf("%s: got %v, want %v", markup, got.Number, want)
		}
	}
}

func TestOldPricesAndCopiesAreSkipped(t *testing.T) {
	for markup, want := range map[string]float64{
		`<del>$48</del> <span class=screen-reader-text>It was $48.</span><ins>$36</ins>`:         36,
		`<span style="text-decoration: line-through">48 €</span> 36 €`:                           36,
		`<span class=price--old>48 €</span><span class=price--new>36 €</span>`:                   36,
		`<span class="wasPrice">£48</span> £36`:                                                  36,
		`<span class=has-old-price><s>$48</s> $36</span> <i>$2</i>`:                              36,
		`<span class=a-offscreen>$36.50</span><span aria-hidden=true>$<b>36</b><b>50</b></span>`: 36.5,
		`<span class=sr-only>€ 45</span><span aria-hidden=true>45,-</span>`:                      45,
		`<span class=visually-hidden>$36</span><img alt="">`:                                     36,
		`<span class=sr-only>4.5 of 5</span> (23)`:                                               4.5,
		`<s>$48</s> Sold out`:         none,
		`<span hidden>$48</span> $36`: 36,
	} {
		if got := valueOf(t, Item{CSS: "#p"}, "<div id=p>"+markup+"</div>"); got.Number != want {
			t.Errorf("%s: got %v, want %v", markup, got.Number, want)
		}
	}
}

func TestWhatIsAskedForIsRead(t *testing.T) {
	const sale = `<p><del><b>$48</b></del> <ins><b>$36<i>50</i></b></ins></p><table><tr><td>Tea<td>7<td>200<tr><td>Stool<td>4<td>129.00</table>`
	for _, x := range []struct {
		item Item
		want float64
	}{
		{Item{CSS: "p b"}, 36.5},
		{Item{CSS: "del"}, 48},
		{Item{CSS: "del b"}, 48},
		{Item{XPath: "//ins"}, 36.5},
		{Item{}, 36.5},
		{Item{CSS: "p", Regex: `\$[\d.]+`}, 36.5},
		{Item{CSS: "p", Regex: `\$4\d`}, 48},
		{Item{CSS: "tr", Keep: []string{"Stool"}}, 4},
		{Item{CSS: "tr", Regex: `Stool \d+ (\S+)`}, 129},
		{Item{CSS: "ins", Replace: []Replacement{{`(\d+)(\d\d)`, "$1.$2"}}}, 36.5},
	} {
		if got := valueOf(t, x.item, sale); got.Number != x.want {
			t.Errorf("%+v: got %v, want %v", x.item, got.Number, x.want)
		}
	}
}

func TestHiddenTextThatIsWatchedGivesNoValue(t *testing.T) {
	body := "<p>Sold out</p><div hidden>" + strings.Repeat("Fine print. ", 30) + "$48</div>"
	for _, item := range []Item{{}, {Regex: `\$\d+`}, {Replace: []Replacement{{"Fine", "Small"}}}} {
		if got := valueOf(t, item, body); got.Number != none || !strings.Contains(got.Text, "$48") {
			t.Errorf("%+v: got %v in %q", item, got.Number, got.Text)
		}
	}
}

func TestANumberSaysWhyAndWhetherItIsInDoubt(t *testing.T) {
	for _, x := range []struct{ markup, origin, doubt string }{
		{`$318<span>45</span>`, "", ""},
		{`20<span>26</span>`, "", "read as the cents of 20"},
		{`<b>1</b> <b>299</b>`, "", "read as two numbers"},
		{`<b>1</b>&nbsp;<b>299</b>&nbsp;<b>₽</b>`, "only amount of money", "read as two numbers"},
		{`$3.499`, "", `set decimal to ","`},
		{`-20% $79.99`, "only amount of money", ""},
		{`<s>$48</s> $36`, "not struck through", ""},
	} {
		got := valueOf(t, Item{CSS: "p"}, "<p>"+x.markup)
		if !says(got.Origin, x.origin) || !says(got.Doubt, x.doubt) {
			t.Errorf("%s: got origin %q and doubt %q", x.markup, got.Origin, got.Doubt)
		}
	}
}

func TestAColumnSettlesItsCellsSeparator(t *testing.T) {
	for _, x := range []struct {
		cell, others, decimal string
		want                  float64
		doubt                 bool
	}{
		{"1.200", "3,5", "", 1200, false},
		{"1,250", "3,5", "", 1.25, false},
		{"1,250", "3.55", "", 1250, false},
		{"1.200", "3,5", ".", 1.2, false},
		{"1.200", "7", "", 1.2, true},
		{"1.200", "3,5\nc;2.5", "", 1.2, true},
	} {
		item := Item{CSV: &CSV{Column: "depth", Where: map[string]string{"station": "a"}}, Decimal: x.decimal}
		body := "station;depth\na;" + x.cell + "\nb;" + x.others
		got, err := mustCompile(t, item).Extract(NewDocument(Source{Body: []byte(body), ContentType: "text/csv"}))
		if err != nil || got.Number != x.want || (got.Doubt != "") != x.doubt {
			t.Errorf("%q: got %+v, %v", body, got, err)
		}
	}
}

// says reports whether a text contains a part, or is empty if that is.
func says(text, part string) bool { return strings.Contains(text, part) && (part != "" || text == "") }
