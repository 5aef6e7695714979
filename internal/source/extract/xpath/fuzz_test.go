package xpath

import (
	"testing"

	"golang.org/x/net/html"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

// FuzzXPath holds that any expression is refused or evaluated, without a panic, and
// that nodes come once each and in document order.
func FuzzXPath(f *testing.F) {
	for _, seed := range []string{
		`//li[@k][1]`, `(//td|//li)[last()-1]/preceding::*[position()<3]`, `sum(//td) * -2 div 0 mod 3`, `//table/tr[td="a"]/..`,
		`substring("12345", 1.5, 1 div 0)`, `translate(name(//@*), "aé", "é")`, `replace(//td[2], "(\d)\.", "$1x", "i")`, `id("u")//@*/following::node()`,
		`string-join(//*:td[lang("de")], "; ")`, `//li[not(@k) and . != ../li]/ancestor-or-self::*`, `round(string-length()) >= count(/)`,
		`concat(local-name(..), substring-after(., ""), normalize-space(//comment()))`,
	} {
		f.Add(seed)
	}
	page, err := markup.ParseHTML([]byte(`<!doctype html><table id="u"><tr><td>a<td>é<tr><td><svg xlink:href="x"/></table><!--c-->`), nil)
	if err != nil {
		f.Fatal(err)
	}
	trees := []*markup.Tree{parse(f), page}
	f.Fuzz(func(t *testing.T, source string) {
		path, err := Compile(source)
		if err != nil {
			return
		}
		for _, tree := range trees {
			var found []*html.Node
			sandbox.Try(func(allowance *sandbox.Allowance) { found = path.Select(tree, allowance) })
			last := -1
			for _, n := range found {
				if n.Parent == nil {
					continue // the root, an attribute or a computed value
				}
				if tree.Rank(n) <= last {
					t.Fatalf("%q gives nodes out of order", source)
				}
				last = tree.Rank(n)
			}
		}
	})
}
