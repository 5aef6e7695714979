package bulk

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

// outline gives each row as "line: name=text ..." or "line! error".
func outline(file string) (rows []string) {
	for row, err := range Read(strings.NewReader(file)) {
		if err != nil {
			rows = append(rows, fmt.Sprintf("%d! %v", row.Line, err))
			continue
		}
		text := fmt.Sprintf("%d:", row.Line)
		for _, field := range row.Fields {
			text += " " + field.Name + "=" + field.Text
		}
		rows = append(rows, text)
	}
	return rows
}

func TestRead(t *testing.T) {
	long := strings.Repeat("x", MaxRow+1)
	for name, c := range map[string]struct {
		file string
		want []string // an error's may be a prefix
	}{
		"nothing":            {" \n\n", nil},
		"JSON Lines":         {"\ufeff{\"a\":\"x\",\"n\":9007199254740993}\r\n\r\n{\"a\":null,\"n\":1.10}", []string{"1: a=x n=9007199254740993", "3: n=1.10"}},
		"an array":           {"[\n  {\n    \"a\": \"}\\\"\"\n  },\n  {\"a\": 2}\n]\n", []string{`2: a=}"`, "5: a=2"}},
		"indented objects":   {"{\n  \"a\": 1\n}\n{\n  \"a\": 2\n}", []string{"1: a=1", "4: a=2"}},
		"an indented start":  {"\t{\"a\":1}", []string{"1: a=1"}},
		"a line cut short":   {"{\"a\":1\n{\"a\":\"x\n{\"a\":3}\n{\"a\":", []string{"1! not valid JSON", "2! not valid JSON", "3: a=3", "4! not valid JSON"}},
		"not an object":      {"{\"a\":1}\n17\n{\"a\":1,\"a\":2}\n{a:1}", []string{"1: a=1", "2! expected an object", `3! "a" is given twice`, "4! not valid JSON"}},
		"an array cut short": {"[{\"a\":1},\n", []string{"1: a=1", "2! the file ends before"}},
		"a stray array item": {"[1, {\"a\":1}]", []string{"1! expected an object", "1: a=1"}},
		"too long an object": {`{"a":"` + long + "\"}\n{\"a\":1}", []string{"1! the item is longer", "2: a=1"}},
		"deep nesting":       {`{"a":` + strings.Repeat("[", 40) + strings.Repeat("]", 40) + "}", []string{"1! values are nested"}},
		"legacy JSON":        {"{\"a\":\"\xe3\"}\n{\"a\":1}", []string{"1! the text is not UTF-8", "2: a=1"}},

		"CSV":              {"a,b\n1,\"x,\n\"\"y\"\"\"\n\n,\n2,\n", []string{"2: a=1 b=x,\n\"y\"", "6: a=2"}},
		"semicolons":       {"\na; b;\n1,5; x;\n", []string{"3: a=1,5 b=x"}},
		"tabs":             {"a\tb\n\t2\n", []string{"2: b=2"}},
		"a declared one":   {"sep=;\na,x;b\n1;2\n", []string{"3: a,x=1 b=2"}},
		"quotes in a cell": {"name,query\nq,title:\"peer network\"\n", []string{`2: name=q query=title:"peer network"`}},
		"a quoted start":   {"name,query\nq,\"a b\" OR c\nr,d\n", []string{"2! cell 2 goes on after its closing quote", "3: name=r query=d"}},
		"an open quote":    {"a\n1\n\"2\n3\n", []string{"2: a=1", "3! a quote is never closed"}},
		"an extra cell":    {"a,b\n1,2,3\n4,5\n", []string{"2! cell 3 has no name", "3: a=4 b=5"}},
		"too long a line":  {"a\n" + long + "\n1", []string{"2! the item is longer", "3: a=1"}},
		"Windows-1252":     {"Gr\xf6\xdfe;b\nS\xe3o;\x93\x80 5\x94\n", []string{"2: Größe=São b=“€ 5”"}},
		"Windows-1251":     {"a\n\xcc\xee\xf1\xea\xe2\xe0\n\xe4\xe0\n1", []string{"2! the text is neither", "3! the text is neither", "4: a=1"}},
		"Shift JIS":        {"a\n\x83\x65\x83\x58\n", []string{"2! the text is neither"}},
		"damaged UTF-8":    {"a\né\n\xc3\n1", []string{"2: a=é", "3! the text is not UTF-8", "4: a=1"}},
		"a stray byte":     {"a\nRe\xeb Vé\n", []string{"2! the text is not UTF-8"}},
		"grouped totals":   {"id;n\na;900\nb;1.200\nSumme;2.100\n", []string{"2: id=a n=900", "3: id=b n=1.200", "4! this last row looks like"}},
		"a title":          {"Stock list\n\na;b\n1;2\n", []string{"1! this line was taken for the header"}},
		"a padded title":   {"Stock list,\na,b\n1,2\n", []string{"1! this line was taken for the header"}},
		"a padded column":  {"a,\n1,\n", []string{"2: a=1"}},
		"pasted CSV":       {"```csv\na,b\n1,2\n```\n", []string{"3: a=1 b=2"}},
		"comments":         {"# made by hand\n{\"a\":1}\n// and\n{\"a\":2}", []string{"2: a=1", "4: a=2"}},
		"totals":           {"id;n;p\na;1;0,1\nb;2;0,2\nTotal;3;0,3\n;;\n", []string{"2: id=a n=1 p=0,1", "3: id=b n=2 p=0,2", "4! this last row looks like"}},
		"no sum":           {"id,n\nShell,1\nTotal,3", []string{"2: id=Shell n=1", "3: id=Total n=3"}},
		"a sum, not last":  {"id,n\nShell,1\nTotal,1\nEni,2", []string{"2: id=Shell n=1", "3: id=Total n=1", "4: id=Eni n=2"}},
		"only a header":    {"a,b\n", []string{"1! there is only one line"}},
		"a spreadsheet":    {"PK\x03\x04\x14\x00\x00\n", []string{"1! the file is not text"}},
	} {
		got := outline(c.file)
		if !slices.EqualFunc(got, c.want, func(got, want string) bool {
			return got == want || strings.Contains(want, "! ") && strings.HasPrefix(got, want)
		}) {
			t.Errorf("%s:\n got %.200q\nwant %q", name, got, c.want)
		}
	}
}

func TestKindsAndTaking(t *testing.T) {
	for row, err := range Read(strings.NewReader(`{"Name":"n","notify":["a","b"],"attrs":{"n":1,"t":true,"s":"1"},"other":0}`)) {
		name, _ := row.Required("name")
		notify, _ := row.List("notify")
		attrs, _ := row.Take("attrs")
		want := []Field{{Name: "n", Kind: Number, Text: "1"}, {Name: "t", Kind: Bool, Text: "true"}, {Name: "s", Kind: String, Text: "1"}}
		if err != nil || name != "n" || !slices.Equal(notify, []string{"a", "b"}) || !cmp.Equal(attrs.Members, want, cmp.AllowUnexported(Field{})) {
			t.Errorf("got %q, %q, %v, %v", name, notify, attrs, err)
		}
		if _, err := attrs.Scalar(); err == nil {
			t.Error("an object passed for a single value")
		}
		if _, err := row.Required("query"); fmt.Sprint(err) != `"query" is missing` {
			t.Errorf("got %v", err)
		}
		if err := row.Finish("name", "query"); !strings.Contains(fmt.Sprint(err), `unknown key "other"`) {
			t.Errorf("got %v", err)
		}
	}
}

func TestARowArrivesBeforeItsPipeEnds(t *testing.T) {
	for _, start := range []string{"{\"a\":1}\n", "a,b\n1,2\n"} {
		r, w := io.Pipe()
		go func() { _, _ = io.WriteString(w, start) }()
		for row, err := range Read(r) {
			if err != nil || row.Fields[0].Text != "1" {
				t.Errorf("got %v, %v", row, err)
			}
			break
		}
	}
}

func TestReadsWhatTheStandardLibraryWrites(t *testing.T) {
	cell := rapid.StringMatching(`x[a-zé東,;"\n {}\[\]\\]{0,8}x`)
	rapid.Check(t, func(t *rapid.T) {
		table := rapid.SliceOfN(rapid.SliceOfN(cell, 2, 2), 1, 5).Draw(t, "rows")
		var asCSV, asLines bytes.Buffer
		writer := csv.NewWriter(&asCSV)
		writer.Comma = rapid.SampledFrom([]rune(delimiters)).Draw(t, "delimiter")
		_ = writer.WriteAll(append([][]string{{"a", "b"}}, table...))
		var objects []map[string]string
		for i, row := range table {
			objects = append(objects, map[string]string{"a": row[0], "b": row[1]})
			_ = json.NewEncoder(&asLines).Encode(objects[i])
		}
		asArray, _ := json.MarshalIndent(objects, "", "  ")
		for _, file := range []io.Reader{&asCSV, &asLines, bytes.NewReader(asArray)} {
			var got [][]string
			for row, err := range Read(file) {
				if err != nil {
					t.Fatal(err)
				}
				got = append(got, []string{row.Fields[0].Text, row.Fields[1].Text})
			}
			if diff := cmp.Diff(table, got); diff != "" {
				t.Fatal(diff)
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{"a;b\n\"1\"\"\";2", `[{"a":[1,{"b":"\u00e9"}],"c":null}]`, "\xff\xfe{\x00}\x00", "a;b\n1.200;S\xe3o\n3,5;1 200"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, file string) {
		line := 1
		for row, err := range DecideNumbers(Read(strings.NewReader(file)), NumberOptions{}) {
			if row.Line < line || row.Line > len(file)+1 || err != nil && row.Fields != nil {
				t.Fatalf("%v with %v follows line %d", row, err, line)
			}
			line = row.Line
		}
	})
}
