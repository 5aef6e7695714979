package diff

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/aymanbagabas/go-udiff"
	"pgregory.net/rapid"
)

// changes writes the changed lines with their marks in angle brackets.
func changes(d Diff) string {
	var lines []string
	for _, line := range slices.Concat(d.WithContext(0).Hunks...) {
		text := string(line.Kind)
		for _, span := range line.Spans {
			if span.Changed {
				span.Text = "‹" + span.Text + "›"
			}
			text += span.Text
		}
		lines = append(lines, text)
	}
	return strings.Join(lines, "\n")
}

func numbered(format string, count int) string {
	lines := make([]string, count)
	for i := range lines {
		lines[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(lines, "\n")
}

func TestWhatIsShownAsChanged(t *testing.T) {
	for name, c := range map[string]struct{ before, after, want string }{
		"words": {"Pay 1,099.00 within 30 days of the order", "Pay 95.00 within 14 days of the order",
			"-Pay ‹1,099.00› within ‹30› days of the order\n+Pay ‹95.00› within ‹14› days of the order"},
		"a word put in":   {"we do sell data", "we do not sell data", "-we do ‹›sell data\n+we do ‹not ›sell data"},
		"no spaces":       {"价格是十元", "价格是九元", "-价格是‹十›元\n+价格是‹九›元"},
		"unlike lines":    {"a\nb", "c\nd", "-a\n-b\n+c\n+d"},
		"a line put in":   {"the fee is 5", "new\nthe fee is 6", "+new\n-the fee is ‹5›\n+the fee is ‹6›"},
		"JSON":            {`{"a":[{"n":1.50},{"n":2}],"b c":{}}`, `{"a":[{"n":1.50},{"n":3}],"b c":{}}`, "-.a[1].n: ‹2›\n+.a[1].n: ‹3›"},
		"a list's head":   {`[{"id":1},{"id":2}]`, `[{"id":0},{"id":1},{"id":2}]`, "+.[0].id: 0"},
		"a first member":  {`[{"b":1}]`, `[{"a":0,"b":1}]`, "+.[0].a: 0"},
		"regrouped":       {`[[1],[2]]`, `[[1,2]]`, "-.[‹1›][‹0›]: 2\n+.[‹0›][‹1›]: 2"},
		"escapes":         {"", `{"b c":"\u00e9\/\n\"", "e": [ ]}`, "+.\"b c\": \"é/\\n\\\"\"\n+.e: []"},
		"JSON lines":      {"{\"a\":1}\n{\"a\":2}", "{\"a\":1}\n{\"a\":3}", "-.[1].a: ‹2›\n+.[1].a: ‹3›"},
		"only the layout": {`{"a":1}`, `{"a": 1}`, "-{\"a\":‹›1}\n+{\"a\":‹ ›1}"},
		"no longer JSON":  {`{"a":1}`, `Gone`, "-{\"a\":1}\n+Gone"},
		"XML": {`<?xml version="1.0" encoding="latin1"?><s><u k="1">a</u><u><x:l>b</x:l></u></s>`, `<s><u k="2">a</u><u><x:l>b</x:l><e/></u></s>`,
			"-/s/u/@k: ‹1›\n+/s/u/@k: ‹2›\n+/s/u[2]/e: "},
		"ill-formed XML": {"<p>a<br></p>", "<p>b<br></p>", "-<p>‹a›<br></p>\n+<p>‹b›<br></p>"},
	} {
		if got := changes(Parse(Unified(c.before, c.after)).Marked()); got != c.want {
			t.Errorf("%s: got\n%s\nwant\n%s", name, got, c.want)
		}
	}
}

func TestPlainTextIsWrittenAsTheLibraryDoes(t *testing.T) {
	before := numbered("line %d", 40)
	for _, after := range []string{"x", before + "\nmore", strings.NewReplacer("line 3\n", "", "line 9\n", "a\nb\n", "line 30", "c").Replace(before)} {
		if got, want := Unified(before, after), udiff.Unified("previous", "now", before+"\n", after+"\n"); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
}

func TestManyScatteredChangesStayApart(t *testing.T) {
	before := numbered("https://example.org/%d/", 6000)
	after := strings.ReplaceAll(before, "7/", "7/new")
	if got := strings.Count(Unified(before, after), "\n-"); got != 600 {
		t.Errorf("%d lines removed, want 600", got)
	}
}

var someText = rapid.Custom(func(t *rapid.T) string {
	word := rapid.OneOf(rapid.SampledFrom([]string{" ", "\n", "\n", "é", "😀", "@@ ", "--- ", "\\"}), rapid.StringMatching(`[a-z]{1,2}\n?`))
	return strings.Join(rapid.SliceOfN(word, rapid.IntRange(0, 300).Draw(t, "least"), 400).Draw(t, "words"), "")
})

func TestRowsHoldBothTextsWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before, after := someText.Draw(t, "before"), someText.Draw(t, "after")
		var old, now []string
		for _, row := range Rows(before, after) {
			if row.Old != nil {
				old = append(old, row.Old.Text())
			}
			if row.New != nil {
				now = append(now, row.New.Text())
			}
		}
		if strings.Join(old, "\n") != before || strings.Join(now, "\n") != after {
			t.Fatalf("got %q and %q", old, now)
		}
	})
}

func TestAShortenedDiffFitsAndAccountsForEveryLine(t *testing.T) {
	count := func(d Diff) [2]int {
		return [2]int{len(d.lineSizes(Removed)) + d.LeftOut.Removed, len(d.lineSizes(Added)) + d.LeftOut.Added}
	}
	rapid.Check(t, func(t *rapid.T) {
		before, after := someText.Draw(t, "before"), someText.Draw(t, "after")
		limit := rapid.IntRange(100, 900).Draw(t, "limit")
		got, _ := UnifiedWithin(before, after, limit)
		if len(got) > limit || !utf8.ValidString(got) || count(Parse(got)) != count(Compare(before, after)) {
			t.Fatalf("got %d bytes:\n%s", len(got), got)
		}
	})
}

func TestAShortenedDiffKeepsTheChange(t *testing.T) {
	prose := strings.Repeat("All work and no play. ", 90_000)
	blob := strings.Repeat("QUJD", 500_000)
	values := "[" + strings.ReplaceAll(numbered(`{"id":%d,"stock":true},`, 60_000), "\n", "")
	for name, c := range map[string]struct {
		before, after string
		want          []string
	}{
		"the last word":   {prose + "Yes", prose + "Never", []string{"play. Yes\n", "play. Never\n"}},
		"a blob's end":    {blob + "old", blob + "new", []string{"old\n", "new\n"}},
		"one value":       {values + `{"price":5}]`, values + `{"price":6}]`, []string{"-.[60000].price: 5\n+.[60000].price: 6\n"}},
		"a long value":    {`{"terms":"` + prose + `Yes"}`, `{"terms":"` + prose + `No"}`, []string{"+.terms: …", `No"`}},
		"a whole list":    {numbered("old%d", 100_000), numbered("new%d", 100_000), []string{"-old50\n", "+new50\n", "Left out: 99869 removed lines, 99869 added"}},
		"one side is big": {numbered("old%d", 100_000), "Closed", []string{"-old100\n", "+Closed\n", " 0 added lines"}},
		"two huge lines":  {prose, blob, []string{"-All work", "+QUJD", "0 added lines, 397"}},
		"long paths":      {`{"` + blob[:1<<20] + `":[` + strings.Repeat("1,", 100_000) + `5]}`, `{"` + blob[:1<<20] + `":[` + strings.Repeat("1,", 100_000) + `[]]}`, []string{"[]]}\n"}},
	} {
		got, _ := UnifiedWithin(c.before, c.after, 2000)
		for _, want := range c.want {
			if len(got) > 2000 || !strings.Contains(got, want) {
				t.Errorf("%s: %q is not in these %d bytes:\n%.2000s", name, want, len(got), got)
			}
		}
	}
}

func BenchmarkUnifiedWithin(b *testing.B) {
	sitemap := numbered("<url><loc>https://example.org/a/page/%d/</loc></url>", 36_000)
	values := "[" + strings.ReplaceAll(numbered(`{"id":%d,"stock":true},`, 80_000), "\n", "") + "1]"
	prose := strings.ReplaceAll(numbered("Clause %d/ says little.", 75_000), "\n", " ")
	for name, before := range map[string]string{"XML": sitemap, "JSON": values, "one line": prose, "lines": "x" + sitemap} {
		after := strings.NewReplacer("77/", "78/new", "77,", "7.5,").Replace(before)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				UnifiedWithin(before, after, 60<<10)
			}
		})
	}
}
