package query

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func show(expr Expr) string {
	list := func(operator string, operands []Expr) string {
		for _, operand := range operands {
			operator += " " + show(operand)
		}
		return "(" + operator + ")"
	}
	switch e := expr.(type) {
	case And:
		return list("and", e)
	case Or:
		return list("or", e)
	case Not:
		return list("not", []Expr{e.Operand})
	case Phrase:
		return e.Field + fmt.Sprint(e.Words)
	case Equal:
		return e.Field + "=" + fmt.Sprint(e.Words)
	case Near:
		return e.Field + fmt.Sprint(e.Phrases, e.Gaps)
	case Like:
		return e.Field + "~" + fmt.Sprint(e.Words, e.Threshold)
	}
	return "?"
}

var accepted = map[string]string{
	`Word`:                           `[word]`,
	`Title: Word`:                    `title[word]`,
	`"first name":ada`:               `first name[ada]`,
	`title:"Peer, network"`:          `title[peer network]`,
	`“peer network” „zwei Wörter“`:   `(and [peer network] [zwei wörter])`,
	`"say \"AND\" (now)" "a\b"`:      `(and [say and now] [a b])`,
	`peer-to-peer 北京`:                `(and [peer to peer] [北 京])`,
	`a b OR c AND NOT d e`:           `(or (and [a] [b]) (and [c] (not [d]) [e]))`,
	`a and b or not c`:               `(and [a] [and] [b] [or] [not] [c])`,
	`a (b OR NOT c)`:                 `(and [a] (or [b] (not [c])))`,
	`NOT NOT a`:                      `(not (not [a]))`,
	`NOT (NOT a OR b)`:               `(not (or (not [a]) [b]))`,
	`title:(a OR body:b) c`:          `(and (or title[a] body[b]) [c])`,
	`title:(a PRE/3 b)`:              `title[[a] [b]] [{3 true}]`,
	`a NEAR/0 "b c" PRE/2 d e`:       `(and [[a] [b c] [d]] [{0 false} {2 true}] [e])`,
	`a NOT b NEAR/1 c`:               `(and [a] (not [[b] [c]] [{1 false}]))`,
	`author = "Ada Byron" year=1843`: `(and author=[ada byron] year=[1843])`,
	`body:like("Some text", 0.7)`:    `body~[some text] 0.7`,
	`like( "a" ,1 )`:                 `~[a] 1`,
	`like (a)`:                       `(and [like] [a])`,
}

func TestParse(t *testing.T) {
	for text, want := range accepted {
		if expr, err := Parse(text); err != nil || show(expr) != want {
			t.Errorf("Parse(%s) = %s, %v; want %s", text, show(expr), err, want)
		}
	}
}

var refused = map[string]string{
	``:                    "column 1: expected a word or a phrase, but the query ends",
	`a AND`:               "column 6: expected a word",
	`a OR OR b`:           `column 6: expected a word or a phrase, not "OR"`,
	`héé (a`:              "column 5: this parenthesis is never closed",
	`a) b`:                `column 2: unexpected ")"`,
	`a ()`:                "column 4: expected a word",
	`北京 "a`:               "column 4: this quote is never closed",
	`NOT a`:               "column 1: this can match by NOT alone",
	`a OR NOT b`:          "column 6: this can match by NOT alone",
	`(a OR NOT b) NOT c`:  "column 1: this can match by NOT alone",
	`NOT (a NOT b)`:       "column 1: this can match by NOT alone",
	`title:`:              "column 7: expected a word",
	`"":a`:                "column 1: the field has no name",
	`a:b:c`:               `column 4: unexpected ":"`,
	`author=(a)`:          "column 8: expected a word",
	`a "..."`:             `column 3: "..." has no word`,
	`a && b`:              `column 3: "&&" has no word`,
	`net*`:                `column 4: '*' is not an operator`,
	`"a b"~2`:             `column 6: '~' is not an operator`,
	`a -b`:                `column 3: '-' is not an operator`,
	`a -title:b`:          `column 3: '-' is not an operator`,
	`a!=b`:                `column 2: "!" is not an operator`,
	`price>=3`:            `column 6: '>' is not an operator`,
	`https://example.org`: "column 7: put an address in quotes",
	`a NEAR b`:            "column 3: NEAR needs a distance",
	`a PRE/1001 b`:        "column 3: PRE needs a distance",
	`a near/3 b`:          "column 3: operators are upper case: write NEAR/3",
	`(a OR b) NEAR/1 c`:   "column 1: NEAR and PRE join only words and phrases",
	`title:a NEAR/1 b`:    "column 16: NEAR and PRE work within one field",
	`like(a, 0.5)`:        "column 6: expected a text in quotes and a threshold",
	`like("a")`:           "column 9: expected a text in quotes and a threshold",
	`like("a", 0)`:        "column 11: expected a threshold",
	`like("a", NaN)`:      "column 11: expected a threshold",
	`like("a", 70)`:       "column 11: expected a threshold",
	"a \xff":              "column 3: the query is not UTF-8",
}

func TestParseRefuses(t *testing.T) {
	check := func(text, want string) {
		t.Helper()
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%.60s): %v; want %s", text, err, want)
		}
	}
	for text, want := range refused {
		check(text, want)
	}
	check(strings.Repeat("(", MaxDepth+1)+"a", "column 33: the query is nested more than 32 deep")
	check(strings.Repeat("NOT ", MaxDepth+2)+"a", "nested more than 32 deep")
	check(strings.Repeat("a ", MaxWords+1), "column 1025: the query has more than 512 words")
	check(strings.Repeat("a", MaxBytes+1), "the limit is 8192")
}

func TestHomes(t *testing.T) {
	idf := func(word string) float64 {
		if word == "the" || word == "of" {
			return 0.1
		}
		return 1
	}
	for text, want := range map[string]string{
		`the ring NOT tower`:                    "ring",
		`the ring OR title:"of cats"`:           "cats ring",
		`the (ring OR cats)`:                    "cats ring",
		`saturn (the OR of)`:                    "saturn",
		`the like("ring of saturn", 0.5)`:       "the",
		`like("the ring of the saturn", 0.5)`:   "ring saturn",
		`like("the ring of the saturn", 0.9)`:   "saturn",
		`like("the ring of the saturn", 0.001)`: "of ring saturn the",
	} {
		expr, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(Homes(expr, Freeze(expr, idf), idf), " "); got != want {
			t.Errorf("%s lives at %q, want %q", text, got, want)
		}
	}
}

func TestCoverStaysSmall(t *testing.T) {
	for _, text := range []string{
		strings.Repeat("(a OR b) ", MaxWords/2),
		"(a" + strings.Repeat(" OR a", MaxWords/2-1) + ")" + strings.Repeat(" b", MaxWords/2),
	} {
		expr, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		if n := countTerms(Cover(expr)); n == 0 || n > maxProductTerms {
			t.Errorf("%.30s... is covered by %d terms", text, n)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seeds := range []map[string]string{accepted, refused} {
		for text := range seeds {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		expr, err := Parse(text)
		if err != nil {
			var syntax *Error
			if !errors.As(err, &syntax) || syntax.Column < 1 || syntax.Column > utf8.RuneCountInString(text)+1 {
				t.Fatalf("%v points at no column", err)
			}
			return
		}
		flat := func(string) float64 { return 1 }
		if homes := Homes(expr, Freeze(expr, flat), flat); len(homes) == 0 || len(homes) > MaxWords || slices.Contains(homes, "") {
			t.Fatalf("%s lives at %q", show(expr), homes)
		}
		if again, err := Parse("(" + text + " )"); err == nil && show(again) != show(expr) {
			t.Fatalf("parentheses turn %s into %s", show(expr), show(again))
		}
	})
}
