package importer

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/extract/translate"
	"github.com/peercq/peercq/internal/text/queryfile"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata")

func mustRead(t *testing.T, data string, options Options) File {
	t.Helper()
	file, err := Read([]byte(data), options)
	must(t, err)
	return file
}

func testdata(t *testing.T, name string) string {
	content, err := os.ReadFile("testdata/" + name)
	must(t, err)
	return string(content)
}

func zipped(t *testing.T, files fs.FS) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	must(t, archive.AddFS(files))
	must(t, archive.Close())
	return out.String()
}

func describe(t *testing.T, file File) string {
	var out strings.Builder
	fmt.Fprintf(&out, "# %s\n", file.Format)
	for _, job := range file.Jobs {
		fmt.Fprintf(&out, "\n# %s (%s): %s\n", job.Name, job.Place, job.Outcome)
		for _, note := range job.Notes {
			fmt.Fprintf(&out, "#   %s\n", note)
			if strings.Contains(note+job.Name, "secret") {
				t.Errorf("a secret is shown: %s: %s", job.Name, note)
			}
		}
		for _, q := range job.Queries {
			must(t, queryfile.Write(&out, q))
		}
	}
	return out.String()
}

func TestFormats(t *testing.T) {
	for name, file := range map[string]File{
		"urls.want":   mustRead(t, testdata(t, "urls.yaml"), Options{URLWatchConfig: []byte(testdata(t, "urlwatch.yaml"))}),
		"backup.want": mustRead(t, zipped(t, os.DirFS("testdata/backup")), Options{}),
		"feeds.want":  mustRead(t, testdata(t, "feeds.opml"), Options{Every: "2h", Inbox: "news"}),
	} {
		got := describe(t, file)
		if *update {
			must(t, os.WriteFile("testdata/"+name, []byte(got), 0o644))
		}
		if diff := cmp.Diff(testdata(t, name), got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
		if _, err := queryfile.Read([]byte(got)); err != nil {
			t.Errorf("%s cannot be applied: %v", name, err)
		}
	}
}

func TestOldBackups(t *testing.T) {
	const old = `{"settings": {"requests": {"minutes_between_check": 180}},
		"watching": {"1": {"url": "https://shop.example/a", "css_filter": "h1", "tag": "home, diy", "title": null, "last_error": false}}}`
	for _, data := range []string{old, zipped(t, fstest.MapFS{"datastore/url-watches.json": {Data: []byte(old)}})} {
		q := mustRead(t, data, Options{}).Jobs[0].Queries[0]
		if q.Name != "shop.example/a" || q.Css != "h1" || q.Every != "3h" || len(q.Labels) != 2 {
			t.Errorf("got %v", q)
		}
	}
}

func TestOneSettingDoesNotCostAJob(t *testing.T) {
	watch := func(keys string) string {
		return `{"watching": {"1": {"url": "https://shop.example/a", ` + keys + `}}}`
	}
	const job = "url: https://shop.example/a\n"
	for data, want := range map[string]string{
		watch(`"tag": "Tech news, R&D (EU), ⭐, समाचार"`):                       "labels:\n  R-D-EU: \"true\"\n  Tech-news: \"true\"\n  समाचार: \"true\"\n",
		watch(`"tag": "` + strings.Repeat("long ", 30) + `"`):                  strings.Repeat("long-", 12) + `long: "true"`,
		watch(`"time_between_check": {"hours": "2", "days": ""}`):              "every: 2h",
		watch(`"include_filters": ["td:-soup-contains('Price') + td"]`):        "css: td:contains('Price') + td",
		job + "tags: [" + strings.Join(strings.Split(alphabet, ""), ",") + "]": "the tag \"6\" is left out",
		job + "encoding: euc_jp":    "charset: euc-jp",
		job + "encoding: shift_jis": "charset: shift_jis",
		job + "encoding: latin_1":   "charset: latin1",
		job + "encoding: cp437":     `the encoding "cp437" is left out`,
	} {
		file := mustRead(t, data, Options{})
		if got := describe(t, file); file.Jobs[0].Outcome != Imported || !strings.Contains(got, want) {
			t.Errorf("%s: want %q in\n%s", data, want, got)
		}
	}
}

const alphabet = "abcdefghijklmnopqrstuvwxyz0123456"

// A line filter would keep or drop all of a source that is now one line.
func TestLineFiltersOnALostLayoutPause(t *testing.T) {
	const job = "url: https://shop.example/a\nfilter: "
	for data, want := range map[string]Outcome{
		job + "[jq: .shop, format-json, grepi: time]": Paused,
		job + "[css: script, html2text, jq: .shop]":   Imported,
		job + "[format-json, jq: '.[].n', grep: tea]": Imported,
		job + "[pretty-xml, grepi: lastBuildDate]":    Paused,
		job + "[beautify, grepi: nonce]":              Paused,
		job + "[beautify, html2text, grepi: today]":   Imported,
		job + "[ical2text, grep: Standup]":            Paused,
		`{"watching": {"1": {"url": "https://shop.example/a", "include_filters": ["json:$.shop"], "ignore_text": ["time"]}}}`: Paused,
	} {
		if got := mustRead(t, data, Options{}).Jobs[0]; got.Outcome != want {
			t.Errorf("%s was %s: %q", data, got.Outcome, got.Notes)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, clean := range []string{testdata(t, "urls.yaml"), testdata(t, "feeds.opml"), "# mine\nhttps://shop.example/é\n\nhttps://club.example ['1']\n"} {
		wide := []byte{0xff, 0xfe}
		for _, unit := range utf16.Encode([]rune(clean)) {
			wide = append(wide, byte(unit), byte(unit>>8))
		}
		want := describe(t, mustRead(t, clean, Options{}))
		for _, saved := range []string{"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), string(wide)} {
			if diff := cmp.Diff(want, describe(t, mustRead(t, saved, Options{}))); diff != "" {
				t.Errorf("%.20q: %s", saved, diff)
			}
		}
	}
}

func TestOtherFilesAreRefused(t *testing.T) {
	for data, want := range map[string]string{
		"": "not a urlwatch job file", "hello": "not a urlwatch job file", "<html></html>": "not a urlwatch job file",
		"name: a\nurl: https://shop.example\ncss: b": "cq apply", "url: a\n filter: [": "line 2", "<opml><body>": "ends before",
		"```yaml\nurl: a": "line 1: is a Markdown code fence", "{\n\"watching\": {},}": "line 2: invalid character",
		"PK\x03\x04cut": "damaged", zipped(t, fstest.MapFS{"a.txt": {}}): "not a changedetection.io backup",
	} {
		if _, err := Read([]byte(data), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", data, err, want)
		}
	}
}

// Debian's urlwatch is older than re.findall, so these are not compared with it.
func TestFindAll(t *testing.T) {
	for filters, want := range map[string]string{
		`[re.findall: '(\d+):\d+']`:                                       "10:41",
		`[re.findall: {pattern: '(\w+) gate: shut', repl: '\1'}]`:         "süd\nEast",
		`[re.findall: {pattern: '(\w+) gate: shut', repl: 'closed: \1'}]`: "closed: süd\nclosed: East",
		`[grepi: süd, re.findall: 's\w{,3}']`:                             "st\nshut\nsee",
		`[grep: gate, re.findall: plum]`:                                  "",
	} {
		q := mustRead(t, "url: https://shop.example\nfilter: "+filters, Options{}).Jobs[0].Queries[0]
		if got := extractFrom(t, q, extract.Source{Body: []byte(pages["/notes"][1])}); got != want {
			t.Errorf("%s gives %q, want %q", filters, got, want)
		}
	}
}

func TestJSONPaths(t *testing.T) {
	const body = `{"shop": {"big-sale": true, "items": [{"n": "a", "p": 1}, {"n": "b", "p": 20}]}}`
	for path, want := range map[string]string{
		"$.shop.items[1].p": "20", "shop.big-sale": "true", "$['shop']['items'][*].n": "a\nb", "$..n": "a\nb", "$.shop.items[-1:].n": "b",
		"$.shop.items[0,1].p": "1\n20", "$.shop.items.length()": "2", "$.shop.items[(@.length-1)].n": "b", "$.shop.items[?@.p<5].n": "a", "$.shop.items[?(@.p)].n": "a\nb",
		"$.shop.items[?(@.n=='a')].p": "1", "$.shop.items[?(@.p > 5)]": `{"n":"b","p":20}`,
	} {
		program, ok := translate.JSONPathToJQ(path)
		if got := extractFrom(t, &peercqv1.QuerySpec{Jq: program}, extract.Source{Body: []byte(body)}); !ok || got != want {
			t.Errorf("%s as %s gives %q, want %q", path, program, got, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, name := range []string{"urls.yaml", "same.yaml", "feeds.opml", "backup/w1/watch.json", "backup/w2/watch.json"} {
		content, _ := os.ReadFile("testdata/" + name)
		if strings.HasSuffix(name, ".json") {
			content = fmt.Appendf(nil, `{"watching": {"1": %s}}`, content)
		}
		for job := range strings.SplitSeq(string(content), "---") {
			f.Add([]byte(strings.ReplaceAll(job, "SITE", "https://shop.example")))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, _ := Read(data, Options{})
		var out bytes.Buffer
		for _, job := range file.Jobs {
			if job.Outcome != Imported && len(job.Notes) == 0 {
				t.Fatalf("%s was %s without a reason", job.Name, job.Outcome)
			}
			for _, q := range job.Queries {
				must(t, queryfile.Write(&out, q))
			}
		}
		if _, err := queryfile.Read(out.Bytes()); err != nil && out.Len() > 0 {
			t.Fatalf("%v in\n%s", err, &out)
		}
	})
}
