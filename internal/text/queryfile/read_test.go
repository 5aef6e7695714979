package queryfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/proto"

	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

const clean = `name: camera 📷
url: https://shop.example/x100
css: "#price"
remove: [.ad]
every: 5 min
confirm: 2
sort: true
stop: {at: 2027-03-01, count: 1}
labels: {floor: 3}
`

var camera = &peercqv1.QuerySpec{
	Name: "camera 📷", Url: "https://shop.example/x100", Css: "#price", Remove: []string{".ad"}, Every: "5 min", Confirm: 2, Sort: true,
	Stop: &peercqv1.StopSpec{At: "2027-03-01", Count: 1}, Labels: map[string]string{"floor": "3"},
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	const asJSON = `{"name": "camera \ud83d\udcf7", "url": "https:\/\/shop.example\/x100", "css": "#price", "remove": ".ad", "every": "5 min",` +
		` "confirm": 2, "sort": true, "stop": {"at": "2027-03-01", "count": 1}, "labels": {"floor": 3}, "when": null}`
	for name, text := range map[string]string{
		"clean":            clean,
		"byte order mark":  "\ufeff" + clean,
		"UTF-16":           utf16,
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"a padded name":    strings.Replace(clean, "camera 📷", `" camera 📷 "`, 1),
		"a no-break space": strings.Replace(clean, "camera ", "camera\u00a0", 1),
		"empty documents":  "# mine\n---\n---\n" + clean + "---\n",
		"a list":           "- " + strings.ReplaceAll(clean, "\n", "\n  "),
		"loose values":     strings.NewReplacer("true", "Yes", "[.ad]", ".ad # adverts", "2\n", "'2'\n").Replace(clean),
		"a merge key":      "<<: {every: 1h, confirm: 2}\n" + strings.Replace(clean, "confirm: 2\n", "", 1),
		"JSON":             asJSON,
		"a JSON array":     "[\n\t" + asJSON + "\n]",
	} {
		entries, err := Read([]byte(text))
		if err != nil || len(entries) != 1 || !proto.Equal(entries[0].Spec, camera) {
			t.Errorf("%s: %v, %v", name, entries, err)
		}
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	const head = "name: a\nurl: http://a.example\n"
	for text, want := range map[string]string{
		head + "evrey: 5m":                    `line 3: unknown key "evrey"; the nearest is "every"`,
		head + "interval: 5m":                 `the nearest is "every"`,
		head + "stop:\n  cuont: 1":            `line 4: unknown key "stop.cuont"; the nearest is "stop.count"`,
		head + "\nevery: 300":                 `line 4: every: "300" is not a duration`,
		head + "stop:\n  at: 01/02/2027":      "line 4: stop.at",
		head + "report:\n  css: 'p['":         "line 4: report.css",
		head + "css: #price":                  "line 3: css: YAML takes #",
		head + "css: div #price":              "line 3: css: YAML takes #",
		head + `regex: Order #(\d+)`:          "line 3: regex: YAML takes #",
		head + "remove:\n- nav\n- div #ads":   "line 5: remove: YAML takes #",
		head + "replace:\n- pattern: No. #1":  "line 4: replace.pattern: YAML takes #",
		head + "css: [data-price]":            "line 3: css: takes one value",
		head + "when: !changed":               "line 3: when: takes one value",
		head + "when: ! (value > 3)":          "line 3: when: a condition that starts with !",
		head + "confirm: twice":               "line 3: confirm: must be a whole number",
		head + "stop:\n\tcount: 1":            "line 4: is indented with a tab",
		head + "when: a: b":                   "line 3: mapping values",
		head + head:                           `line 3: "name" was already given on line 1`,
		head + "---\n" + head:                 `line 4: the name "a" is taken by the query on line 1`,
		"name: a\n---\nurl: http://a.example": "line 1: url: is missing (example: url: https://shop.example/cameras/x100)\nline 3: name: is missing",
		"```yaml\n" + head:                    "line 1: is a Markdown code fence",
		head + "css:\u00a0p\nsort: true":      "line 3: has a no-break space",
		"name: caf\u00e9\nurl: http://a.example\n---\nname: cafe\u0301\nurl: http://a.example": "is taken",
		"https://a.example":   "line 1: a query must be made of keys",
		"&a {<<: *a}":         "too many keys",
		head + "css: caf\xe9": "line 3",
		`{"name": "a", "url": "http://a.example"}` + "\n" + `{"name": "b", "ulr": "x"}`: `line 2: unknown key "ulr"`,
	} {
		if entries, err := Read([]byte(text)); entries != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestExamples(t *testing.T) {
	paths, _ := filepath.Glob("../../../examples/queries/*.yaml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		data, _ := os.ReadFile(path)
		if entries, err := Read(data); len(entries) == 0 {
			t.Errorf("%s: %v", path, err)
		}
	}
}

// Whatever is read can be written, and reads back the same.
func FuzzRoundTrip(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte(`{"name": "null", "url": "http://a.example", "body": " x\r\n\u001b\n", "keep": ["true", "", "~"], "report": {},` +
		`"headers": {"X": "when: ! x"}, "replace": [{"pattern": "#", "with": "<<"}], "csv": {"where": {"<<": "1"}}, "when": "! changed"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, _ := Read(data)
		for _, entry := range entries {
			var file bytes.Buffer
			if err := Write(&file, entry.Spec); err != nil {
				t.Fatal(err)
			}
			if again, err := Read(file.Bytes()); err != nil || !proto.Equal(again[0].Spec, entry.Spec) {
				t.Fatalf("%v was written as\n%s\nand read as %v, %v", entry.Spec, &file, again, err)
			}
		}
	})
}
