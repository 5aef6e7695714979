package markup

import (
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/cascadia"

	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

const cssPage = `<div id="a" class="card"><h2 id="b">T</h2><p id="c" title="x), :is(y"><b id="d">it's</b></p></div>` +
	`<div id="e" class="card sold"><b id="f"></b> <!--c--> <p id="g" class="md:flex"></p><i id="h"></i></div>` +
	`<ul id="i"><li id="j" class="x"><li id="k"><li id="l" class="x"><li id="m" class="x"><li id="n"></ul>`

// cssExamples give the ids of what they select.
var cssExamples = map[string]string{
	`:is(h2, i)`: "bh", `div :WHERE(p, b):not(#d)`: "cfg", `:is(.card:not(.sold), ul) > :is(p, .x)`: "cjlm", `p:is(.sold > *)`: "g",
	`div:has(> b)`: "e", `div:has(>p>b)`: "a", `[id]:has(+ p)`: "bf", `b:has(~ i)`: "f", `b:has(+ i)`: "", `:has(+ div > i)`: "a",
	`div:has(> h2, > i) > p`: "cg", `div:not(:has(> b))`: "a", `div:has(:scope > b)`: "e", `div:has(> :is(p:has(> b)))`: "a",
	`:is(p):has(div b)`: "", `:is(div):has(p b)`: "a", `:is(h2) ~ p, li:has(+ :not(.x)) + li`: "ckn",
	`:nth-child(2 of .x)`: "l", `li:nth-child(odd of .x)`: "jm", `li:nth-child( -n + 2 of .x, #k )`: "jk", `:nth-last-child(1 of li.x)`: "m",
	`:nth-child(2n of li:not(#j))`: "ln", `:nth-child(n+3 of.x)`: "m", `li:is(:nth-child(2), :last-child)`: "kn",
	`:is([title="x), :is(y"])`: "c", `:is(.md\:flex, #\62 )`: "bg", `:is(b:matches(t's), h2:contains("t"))`: "bd", `:is(h2)/* c */+p`: "c",
}

func cssTree(t testing.TB) *Tree {
	tree, err := ParseHTML([]byte(cssPage), nil)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

func TestSelectorsOfLevelFour(t *testing.T) {
	tree := cssTree(t)
	for selector, want := range cssExamples {
		css, err := CompileCSS(selector)
		if err != nil {
			t.Errorf("%s: %v", selector, err)
			continue
		}
		var got strings.Builder
		for _, node := range css.Select(tree, nil) {
			got.WriteString(Attribute(node, "id"))
		}
		if got.String() != want {
			t.Errorf("%s selects %q, want %q", selector, got.String(), want)
		}
	}
}

func TestMistakesInSelectorsOfLevelFour(t *testing.T) {
	for selector, want := range map[string]string{
		`:is(a`: ") is missing", `:is()`: "unexpected", `:is(a,)`: "unexpected", `:is(> a)`: "unexpected", `a:has(>)`: "unexpected",
		`:is(a))`: "unexpected", `:is(a)b`: "unexpected", `:is(a) >`: "ends too early", `:is(:shiny)`: ":shiny", `:nth-child(nn of a)`: "not a position",
		strings.Repeat(":is(", 99) + "a" + strings.Repeat(")", 99): "nested deeper",
	} {
		if _, err := CompileCSS(selector); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", selector, err, want)
		}
	}
}

func TestASelectorThatBacktracksRunsOutOfItsAllowance(t *testing.T) {
	tree, err := ParseHTML([]byte(strings.Repeat("<div>", 200)), nil)
	if err != nil {
		t.Fatal(err)
	}
	css, err := CompileCSS(":is(p)" + strings.Repeat(" div", 30))
	if err != nil {
		t.Fatal(err)
	}
	if sandbox.Try(func(allowance *sandbox.Allowance) { css.Select(tree, allowance) }) {
		t.Error("it finished")
	}
}

// FuzzCSS holds our parser to cascadia's result wherever both take a selector.
func FuzzCSS(f *testing.F) {
	for selector := range cssExamples {
		f.Add(selector)
	}
	f.Add(`div.card > p[title^='x'] b:not(i, .x), li:nth-child(2) ~ .x + *`)
	tree := cssTree(f)
	f.Fuzz(func(t *testing.T, selector string) {
		WithImpliedBodies(selector)
		css, err := parseLevelFour(selector)
		if err != nil {
			return
		}
		sandbox.Try(func(allowance *sandbox.Allowance) {
			got := css.Select(tree, allowance)
			reference, err := cascadia.ParseGroup(selector)
			// Cascadia lets a selector in :has() begin above the element, and * match the document.
			if err != nil || strings.Contains(strings.ToLower(selector), ":has(") || strings.Contains(selector, "*") {
				return
			}
			want := (&CSS{matcher: &plainCSS{group: reference}, parts: []*plainCSS{{}}}).Select(tree, allowance)
			if !slices.Equal(got, want) {
				t.Fatalf("%q selects %d elements, and with cascadia %d", selector, len(got), len(want))
			}
		})
	})
}
