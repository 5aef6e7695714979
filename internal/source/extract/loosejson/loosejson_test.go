package loosejson

import (
	"encoding/json"
	"fmt"
	"reflect"
	"testing"
)

var examples = map[string]string{
	`cb({"a":1})`:                    "[map[a:1]]",
	" $.jsonp[12] ( [1] ) ;\n":       "[[1]]",
	`({"a":");"})`:                   "[map[a:);]]",
	`window.cb && window.cb([1]);`:   "[[1]]",
	`while(1);[1]`:                   "[[1]]",
	`for (;;);[1]`:                   "[[1]]",
	")]}',\n[NaN]":                   "[[NaN]]",
	`const data = [1];`:              "[[1]]",
	`window["a b"].c=[1]`:            "[[1]]",
	"<!--\n[1]\n-->":                 "[[1]]",
	"//<![CDATA[\n[1]\n//]]>":        "[[1]]",
	"{\"a\":NaN}\n{\"a\":-Infinity}": "[map[a:NaN] map[a:-Inf]]",
	`["NaN", "\"", Infinity, -1]`:    `[[NaN " +Inf -1]]`,
	"[\"a\tb\"]":                     "[[a\tb]]",

	`/**/ typeof cb === 'function' && cb([1]);`:               "[[1]]",
	"/*O_o*/\ngoogle.visualization.Query.setResponse([NaN]);": "[[NaN]]",

	``: "", `cb()`: "", `cb([1]`: "", `cb([1], 2)`: "", `a([1]); b([2])`: "", `a = [1]; b = [2]`: "", `a == 1`: "",
	`[NaNa]`: "", `[1NaN]`: "", `[-NaN]`: "", `[NaN`: "", `{NaN: 1}`: "", `{a: 1}`: "", `<!--[1]`: "",
}

func TestParse(t *testing.T) {
	for text, want := range examples {
		values, err := Parse([]byte(text))
		switch {
		case want == "" && err == nil:
			t.Errorf("%q was read as %v", text, values.List)
		case want != "" && (fmt.Sprint(values.List) != want || !values.Repaired):
			t.Errorf("%q gives %v, %v; want %s", text, values, err, want)
		}
	}
}

// FuzzParse holds that JSON means the same however it is wrapped.
func FuzzParse(f *testing.F) {
	for text := range examples {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"a": ["NaN\\", -1.5e3, null]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		plain, err := Parse(text)
		if err == nil && len(plain.List) == 0 {
			t.Fatal("neither a value nor an error")
		}
		if !json.Valid(text) {
			return
		}
		if err != nil || plain.Repaired {
			t.Fatalf("JSON gives %v, %v", plain, err)
		}
		wrapped, err := Parse(fmt.Appendf(nil, "cb(%s);", text))
		if err != nil || !reflect.DeepEqual(wrapped.List, plain.List) {
			t.Fatalf("in a call it gives %v, %v; want %v", wrapped.List, err, plain.List)
		}
	})
}
