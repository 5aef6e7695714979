package filter

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestMatches(t *testing.T) {
	event, err := FromJSON(`{"city": "São Paulo", "wind": {"speed": 23.50}, "serial": 9007199254740993, "zip": "0150",
		"ok": true, "gone": null, "path": "C:\\x \"\ud83d\ude00\"", "air temp": -4}`)
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{
		`city = "São Paulo" AND wind.speed >= 20 AND wind.speed < 40`: true,
		`wind.speed=2.35e1`:               true,
		`city ^= São AND city < a`:        true,
		`serial = 9007199254740992`:       false,
		`serial > 9007199254740992`:       true,
		`zip = 0150`:                      false,
		`zip != 0150 AND zip = '0150'`:    true,
		`zip > 1`:                         false,
		`zip <= 1000`:                     false,
		`wind.speed ^= "2"`:               false,
		`ok = true AND city = *`:          true,
		`city = "*"`:                      false,
		`gone = *`:                        false,
		`gone != 1`:                       false,
		`"air temp" < -3.9`:               true,
		`path = 'C:\x "😀"'`:               true,
		`path = "C:\\x \"\ud83d\ude00\""`: true,
	} {
		f, err := Parse(text)
		if err != nil || f.Matches(event) != want {
			t.Errorf("%s: want %v (error: %v)", text, want, err)
		}
	}
}

func TestRefusalsGiveTheColumn(t *testing.T) {
	for _, c := range [][2]string{
		{``, "column 1: expected an attribute"},
		{`wind`, "column 5: expected one of"},
		{`wind >=`, "column 8: expected a value"},
		{`wind == 3`, "column 6: expected one of"},
		{`wind > 3 AND`, "column 13: expected an attribute"},
		{`a = AND b = 1`, "column 5: expected a value"},
		{`a = 1 and b = 2`, "column 7: write AND in upper case"},
		{`a = 1 OR b = 2`, "column 7: filters have no OR"},
		{`a = 1&&b = 2`, "column 6: expected AND"},
		{`NOT a = 1`, "column 1: expected an attribute"},
		{`(a = 1)`, "column 1: expected an attribute"},
		{`city = São Paulo`, "column 12: expected AND"},
		{`city = “Oslo”`, "column 8: expected a value"},
		{`city = "Oslo`, "column 8: this quote is never closed"},
		{`a = "x\q"`, "column 7: unknown escape"},
		{`a = 1,5`, "column 6: expected AND"},
		{`a > *`, "column 5: * stands for any value only after ="},
		{`zip ^= 01`, "column 8: only strings have prefixes"},
		{`a = 1e99999`, `column 5: "1e99999" is out of range`},
		{`"" = 1`, "column 1: an attribute's name must not be empty"},
		{"a = \xff", "column 5: not UTF-8"},
		{strings.Repeat("a = 1 AND ", MaxPredicates) + "a = 1", "column 321: a filter has at most 32"},
		{"a = " + strings.Repeat("x", MaxFilterBytes), "column 4097: the filter has 4100 bytes"},
	} {
		if f, err := Parse(c[0]); f != nil || err == nil || !strings.HasPrefix(err.Error(), c[1]) {
			t.Errorf("%.40s: got %v, want %s", c[0], err, c[1])
		}
	}
}

func TestMalformedEventsAreRefused(t *testing.T) {
	var many []string
	for i := range MaxAttrs + 5 {
		many = append(many, fmt.Sprintf(`"a%d": 1`, i))
	}
	for _, c := range [][2]string{
		{`{"a": 1`, "not JSON"},
		{`[1]`, "a JSON object"},
		{`{"a": null}`, "at least one attribute"},
		{`{"a": [1]}`, "is a list"},
		{`{"a.b": 1, "a": {"b": 2}}`, "given twice"},
		{`{"a\n": 1}`, "control characters"},
		{`{"a": 1e10000}`, "out of range"},
		{`{"a": "` + strings.Repeat("x", MaxEventBytes) + `"}`, "the limit is 65536"},
		{strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100), "the limit is 128"},
		{`{"x": {` + strings.Join(many, ",") + "}}", "more than 256"},
	} {
		if _, err := FromJSON(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.40s: got %v, want %s", c[0], err, c[1])
		}
	}
}

func TestNumbersSortAsFractionsDo(t *testing.T) {
	numerals := rapid.StringMatching(`[-+]?([0129]{1,22}(\.[0129]{0,4})?|\.[019]{1,3})([eE][-+]?[0-3]{1,2})?`)
	rapid.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(numerals, 12, 12).Draw(t, "numerals")
		for _, a := range texts {
			for _, b := range texts {
				x, errX := Number(a)
				y, errY := Number(b)
				exactX, _ := new(big.Rat).SetString(a)
				exactY, _ := new(big.Rat).SetString(b)
				if errX != nil || errY != nil || strings.Compare(x.Ordinal(), y.Ordinal()) != exactX.Cmp(exactY) {
					t.Fatalf("%s and %s have ordinals %x and %x (%v, %v)", a, b, x.Ordinal(), y.Ordinal(), errX, errY)
				}
			}
		}
	})
}

// An accepted filter must mean the same when it is spelled out again, and must
// not be accepted with anything left over.
func FuzzParse(f *testing.F) {
	f.Add(`class = weather AND city = "São \"Paulo\"" AND wind >= -2e1 AND x = * AND 'y z' ^= a`)
	f.Add(`a != "\ud83d\ude00\`)
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := Parse(text)
		if err != nil {
			if syntax, ok := errors.AsType[*SyntaxError](err); !ok || syntax.Column < 1 || syntax.Column > utf8.RuneCountInString(text)+3 {
				t.Fatalf("bad error: %v", err)
			}
			return
		}
		if _, err := Parse(text + " x"); err == nil {
			t.Fatal("accepted with a stray word")
		}
		if spelled := spell(parsed); len(spelled) <= MaxFilterBytes {
			if again, err := Parse(spelled); err != nil || !slices.Equal(again, parsed) {
				t.Fatalf("%s became %v, %v", spelled, again, err)
			}
		}
	})
}

func spell(f Filter) string {
	quote := func(text string) string {
		quoted, _ := json.Marshal(text)
		return string(quoted)
	}
	var parts []string
	for _, p := range f {
		value := p.Value.Text()
		if !p.Value.IsNumber() && p.Op != Present {
			value = quote(value)
		}
		parts = append(parts, quote(p.Attr)+[]string{"=", "!=", "<", "<=", ">", ">=", "^=", "=*"}[p.Op]+value)
	}
	return strings.Join(parts, " AND ")
}

func FuzzFromJSONAgreesWithTheStandardDecoder(f *testing.F) {
	f.Add(`{"a": -1.5e3, "b": {"c": "x\"\u00e9", "d": null}, "e" : true }`)
	f.Fuzz(func(t *testing.T, text string) {
		attrs, err := FromJSON(text)
		if err != nil {
			return
		}
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.UseNumber()
		var want []Attr
		var object func(path string)
		object = func(path string) {
			for token, _ := decoder.Token(); token != json.Delim('}'); token, _ = decoder.Token() {
				name := path + token.(string)
				switch value, _ := decoder.Token(); value := value.(type) {
				case json.Delim:
					object(name + ".")
				case json.Number:
					number, _ := Number(string(value))
					want = append(want, Attr{name, number})
				case string, bool:
					want = append(want, Attr{name, String(fmt.Sprint(value))})
				}
			}
		}
		_, _ = decoder.Token()
		object("")
		if sorted, err := NewAttrs(want); err != nil || !slices.Equal(sorted, attrs) {
			t.Fatalf("got %v, want %v (%v)", attrs, sorted, err)
		}
	})
}
