package xpath

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/extract/sandbox"
)

var expressions = flag.Int("xpath.expressions", 3000, "random expressions that are compared with libxml2")

const document = `<r xml:lang="de-AT"><ul id="u"><li n="1">a</li><li n="2" k="x">b<b>7</b></li><li n="3">c</li></ul>` +
	`<ul><li>d</li><!--note--><li k="x"> e  f</li><ul><li n="2">2</li></ul></ul><tr><b>P</b><td>1</td><td>2.5</td></tr></r>`

func parse(t testing.TB) *markup.Tree {
	tree, err := markup.ParseXML([]byte(document), nil)
	if err != nil {
		t.Fatal(err)
	}
	return tree
}

func evaluate(t *testing.T, tree *markup.Tree, source string) string {
	t.Helper()
	path, err := Compile(source)
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	var texts []string
	for _, n := range path.Select(tree, nil) {
		texts = append(texts, new(evaluation).stringOf(node{n, itself}))
	}
	return strings.Join(texts, "|")
}

func TestExpressions(t *testing.T) {
	tree := parse(t)
	for source, want := range map[string]string{
		`//li[@k][1]`: "b7| e  f", `(//li)[last()-1]`: " e  f", `(//li)[position()>3 and position()<=4]`: "d",
		`//li[not(@k)][last()]`: "c|d|2", `(//td|//li)[1]`: "a", `//td[2]/preceding-sibling::*[position()=1]`: "1",
		`//b[.="P"]/following::td[2]`: "2.5", `//li[@n=2]/ancestor::*[1]/@id`: "u", `id("u")/li[3]`: "c", `//*:td[lang("de")][1]`: "1",
		`sum(//td) * 2 div 7 mod 3`: "1", `1 div 0`: "Infinity", `number(//li)`: "", `//div | //and`: "", `name(//@*)`: "xml:lang",
		`substring("12345", 1.5, 2.6)`: "234", `translate("--aaa--", "abc-", "ABC")`: "AAA", `upper-case(substring-after(//ul, "b"))`: "7C",
		`string-join(//td, "; ")`: "1; 2.5", `//li[matches(., "^[A-C]$", "i")]`: "a|c", `replace(//td[2], "(\d)\.", "$1x")`: "2x5",
		`//li[ends-with(., "7")]/@n`: "2", `//comment()`: "note", `//@id/following::*[1]`: "a",
	} {
		if got := evaluate(t, tree, source); got != want {
			t.Errorf("%s gives %q, want %q", source, got, want)
		}
	}
}

func TestMistakes(t *testing.T) {
	for source, want := range map[string]string{
		`//a[`: "ends too early", `//a[1`: "] is missing at the end", `//a]`: `unexpected "]"`, `//`: "a name is missing", `//a[@b="c]`: "quote is not closed",
		`up::a`: "no axis", `size(a)`: "no function size()", `count(1)`: "needs nodes", `not()`: "0 arguments", `$a`: `unexpected "$"`,
		`//a/string()`: "cannot be a step", `matches(., "(")`: "missing closing )", `matches(., @a)`: "quoted strings", ``: "ends too early",
	} {
		if _, err := Compile(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", source, err, want)
		}
	}
}

type generator struct{ *rand.Rand }

func (g generator) pick(words string) string {
	list := strings.Fields(words)
	return list[g.IntN(len(list))]
}

func (g generator) path(depth int) string {
	path := g.pick("// // .// ./ /r/")
	for i := range 1 + g.IntN(2) {
		if i > 0 {
			path += g.pick("/ / //")
		}
		if g.IntN(2) == 0 {
			path += g.pick(`self child parent descendant descendant-or-self ancestor ancestor-or-self
				following following-sibling preceding preceding-sibling`) + "::"
		}
		path += g.pick("li li ul td b * * text()") + g.predicates(depth)
	}
	switch g.IntN(8) {
	case 0:
		return path + g.pick("/@n /@* /@k/.. /node()")
	case 1:
		return "(" + path + " | //b)" + g.predicates(depth)
	case 2:
		return "(" + path + ")" + g.predicates(depth)
	}
	return path
}

func (g generator) predicates(depth int) (text string) {
	for depth > 0 && g.IntN(3) == 0 {
		text += "[" + g.value(depth-1) + "]"
	}
	return text
}

func (g generator) value(depth int) string {
	switch roll := g.IntN(10); {
	case roll < 3 || depth < 0:
		return g.pick(`1 2 3 last() position() last()-1 position()>1 @n @k . "a" "2" true()`)
	case roll < 5:
		return g.path(depth)
	case roll < 7:
		return fmt.Sprintf("(%s %s %s)", g.value(depth-1), g.pick("= = != < >= and or + - * mod"), g.value(depth-1))
	case roll < 8:
		return g.pick("count sum name") + "(" + g.path(depth) + ")"
	case roll < 9:
		return g.pick("not string number boolean normalize-space string-length round floor") + "(" + g.value(depth-1) + ")"
	}
	return fmt.Sprintf("%s(%s, %s)", g.pick("contains starts-with concat substring substring-before substring-after"), g.value(depth-1), g.value(depth-1))
}

const askLibxml2 = `
import json, sys
from lxml import etree
document, sources = json.load(sys.stdin)
tree = etree.fromstring(document).getroottree()
text = lambda n: n if isinstance(n, str) else n.text if n.tag is etree.Comment else n.xpath("string()")
json.dump(["|".join(map(text, tree.xpath(source))) for source in sources], sys.stdout)
`

func TestAgreesWithLibxml2(t *testing.T) {
	const python = "/usr/bin/python3"
	if testing.Short() || exec.Command(python, "-c", "import lxml").Run() != nil && os.Getenv("CI") != "true" {
		t.Skip("needs python3-lxml, which comes with urlwatch")
	}
	g := generator{rand.New(rand.NewPCG(1, 1))}
	sources := make([]string, *expressions)
	for i := range sources {
		// lxml starts at the root element, and we at the document.
		sources[i] = g.pick("//li //* //node() //@*") + "[" + g.value(2) + "]"
		if path := g.path(2); i%2 == 0 && !strings.HasPrefix(strings.TrimLeft(path, "("), ".") {
			sources[i] = path
		}
		// For libxml2, an element's children do not follow its attributes. The standard says that they do.
		if strings.Contains(sources[i], "/@") {
			sources[i] = strings.ReplaceAll(sources[i], "following::", "following-sibling::")
		}
	}
	input, _ := json.Marshal([]any{document, sources})
	command := exec.Command(python, "-c", askLibxml2)
	command.Stdin, command.Stderr = strings.NewReader(string(input)), os.Stderr
	output, err := command.Output()
	var want []string
	if err != nil || json.Unmarshal(output, &want) != nil {
		t.Fatalf("lxml: %v", err)
	}
	tree, matched := parse(t), 0
	for i, source := range sources {
		if got := evaluate(t, tree, source); got != want[i] {
			t.Fatalf("%s gives %q, and libxml2 %q", source, got, want[i])
		}
		matched += min(1, len(want[i]))
	}
	if matched < len(sources)/4 {
		t.Errorf("only %d of %d expressions matched anything", matched, len(sources))
	}
}

func FuzzCompile(f *testing.F) {
	g := generator{rand.New(rand.NewPCG(2, 2))}
	for range 30 {
		f.Add(g.value(2))
	}
	tree := parse(f)
	f.Fuzz(func(t *testing.T, source string) {
		path, err := Compile(source)
		if err != nil {
			return
		}
		sandbox.Try(func(allowance *sandbox.Allowance) {
			last := -1
			for _, n := range path.Select(tree, allowance) {
				if n.Parent != nil && tree.Rank(n) <= last {
					t.Fatalf("%s gives nodes out of order", source)
				}
				last = max(last, tree.Rank(n))
			}
		})
	})
}
