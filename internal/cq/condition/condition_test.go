package condition

import (
	"regexp"
	"strings"
	"testing"
)

func TestHolds(t *testing.T) {
	price := Facts{Text: "1.10 EUR", Previous: "1.05 EUR", Value: new(1.1), Base: new(1.0)}
	list := Facts{Text: "b\na\nc\nc", Previous: "a\nb\nc\nd"}
	for _, c := range []struct {
		source string
		facts  Facts
		scope  Scope
		want   bool
	}{
		{`value < 100`, price, Present, true},
		{`value == 2`, Facts{Value: new(2.0)}, Present, true},
		{`value in [1, 2]`, Facts{Value: new(2.0)}, Present, true},
		{`text contains "EUR" and not (text matches "^\\d+$")`, price, Present, true},
		{`text not matches "EUR$"`, price, Present, false},
		{`text == "changed"`, price, Present, false},
		{`let limit = 1; value > limit`, price, Present, true},
		{`change == 0.1 && change_pct == 10 && base == 1`, price, SinceBase, true},
		{`change_pct > 10`, price, SinceBase, false},
		{`change_pct == 50`, Facts{Value: new(-5.0), Base: new(-10.0)}, SinceBase, true},
		{`abs(change_pct) > 1000`, Facts{Value: new(-1.0), Base: new(0.0)}, SinceBase, true},
		{`change != 0`, Facts{Value: new(3.0)}, SinceBase, false},
		{`changed && value > 1`, price, SincePrevious, true},
		{`added == "c" && removed == "d"`, list, SincePrevious, true},
		{`any(split(added, "\n"), # == "c")`, list, SincePrevious, true},
		{`text == "sold out" || value < 100`, Facts{Text: "sold out"}, Present, true},
		{`float(replace(text, " EUR", "")) > 1`, price, Present, true},
		{`fromJSON(text)?.a?.b == nil && fromJSON(text).n > 1`, Facts{Text: `{"n": 2}`}, Present, true},
	} {
		compiled, err := Compile(c.source)
		if err != nil {
			t.Errorf("%s: %v", c.source, err)
			continue
		}
		if got, err := compiled.Holds(c.facts); got != c.want || err != nil || compiled.Scope() != c.scope {
			t.Errorf("%s = %v, %v in scope %d; want %v in scope %d", c.source, got, err, compiled.Scope(), c.want, c.scope)
		}
	}
}

func TestMistakesAreExplained(t *testing.T) {
	for source, want := range map[string]string{
		`price < 100`:               "the variables are",
		`value = 100`:               "write ==",
		`value < $100`:              "plainly",
		`value < 19,99`:             "plainly",
		`value < 100 €`:             "plainly",
		`change_pct < -10%`:         "plainly",
		`"Sold" in text`:            "text contains",
		`not text contains "Sold"`:  "text not contains",
		`txt contains "a=b"`:        "the variables are",
		`value`:                     "true or false",
		`value < "100"`:             "mismatched types",
		`value <`:                   "column",
		`text matches "("`:          "missing closing",
		`text matches added`:        "quoted string",
		`now().Hour() > 3`:          "now() is not available",
		`repeat(text, 9) == ""`:     "repeat() is not available",
		`$env["changed"]`:           "not available",
		strings.Repeat("!", 5000):   "longer than",
		strings.Repeat("(", 4000):   "",
		`let value = 1; value == 1`: "redeclare",
	} {
		if _, err := Compile(source); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.40s: got %v, want one line with %q", source, err, want)
		}
	}
}

func TestMissingNumberIsNeitherEqualNorUnequal(t *testing.T) {
	compiled, _ := Compile(`value != 5`)
	if holds, err := compiled.Holds(Facts{Text: "Loading"}); holds || err == nil || !strings.Contains(err.Error(), "no number") {
		t.Errorf("got %v, %v", holds, err)
	}
}

func TestWorkIsBounded(t *testing.T) {
	limitMet := regexp.MustCompile("too much work|memory budget")
	long := Facts{Text: strings.Repeat("a line of the longest text ever\n", 8192)}
	for source, fits := range map[string]bool{
		`all(split(text, "\n"), len(#) < 80) && !(lower(text) matches "(?i)sold out|unavailable")`: true,
		`replace(text, "", text) == ""`:                                                   false,
		`let l = split(text, "\n"); all(l, all(l, all(l, true)))`:                         false,
		`text matches "(a?){900}b"`:                                                       false,
		strings.Repeat("map(", 60) + "[1]" + strings.Repeat(", [#, #])", 60) + " == []":   false,
		strings.Repeat("map(", 60) + "[text]" + strings.Repeat(", # + #)", 60) + " == []": false,
	} {
		compiled, err := Compile(source)
		if err != nil {
			t.Fatalf("%.60s: %v", source, err)
		}
		if _, err := compiled.Holds(long); (err == nil) != fits || err != nil && !limitMet.MatchString(err.Error()) {
			t.Errorf("%.60s: %v", source, err)
		}
	}
}

func FuzzCompile(f *testing.F) {
	f.Add(`any(split(added, "\n"), # matches "a+") || change_pct < -10`, "a\nb")
	f.Fuzz(func(t *testing.T, source, text string) {
		compiled, err := Compile(source)
		if err != nil {
			return
		}
		facts := Facts{Text: text, Value: new(1.0)}
		first, _ := compiled.Holds(facts)
		if again, _ := compiled.Holds(facts); again != first {
			t.Errorf("%s gave %v, then %v", source, first, again)
		}
	})
}
