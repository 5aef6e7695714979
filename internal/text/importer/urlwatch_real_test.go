package importer

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/peercq/peercq/internal/source/extract"
	"github.com/peercq/peercq/internal/source/extract/markup"
	"github.com/peercq/peercq/internal/source/fetch"
	"github.com/peercq/peercq/internal/source/items"
	"github.com/peercq/peercq/internal/source/kinds"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var pages = map[string][2]string{
	"/shop": {"text/html; charset=utf-8", `<!DOCTYPE html>
<html><head><title>Shop</title></head><body>
<h1>Möbel</h1>
<p class="price">64,50 €</p>
<p class="old price">80,00 €</p>
<ul id="offers">
<li><a href="/a">Oak stool</a> <span class="ad">New!</span></li>
<li><a href="/b">Ash bench</a></li>
<li><a href="/c">Stool, elm</a></li>
</ul>
</body></html>`},
	"/notes":  {"text/plain; charset=utf-8", "north gate: open\nsüd gate: shut\nUpdated 10:41\nnorth gate: open\nEast gate: shut\nsee you"},
	"/feed":   {"application/atom+xml", `<feed xmlns="http://www.w3.org/2005/Atom"><title>F</title><entry><title>One</title></entry><entry><title>Two</title></entry></feed>`},
	"/legacy": {"text/plain; charset=utf-8", "\xe4\xe0"},
}

func serveSite(t *testing.T) string {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if page, ok := pages[r.URL.Path]; ok {
			w.Header().Set("Content-Type", page[0])
			fmt.Fprint(w, page[1])
			return
		}
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintln(w, r.Method, string(body), r.Header.Get("Content-Type"), r.Header.Get("Cookie"), r.Header.Get("X-Shop"))
	}))
	t.Cleanup(site.Close)
	return site.URL
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func extractFrom(t *testing.T, q *peercqv1.QuerySpec, source extract.Source) string {
	t.Helper()
	extractor, err := extract.Compile(items.Of(q))
	must(t, err)
	result, err := extractor.Extract(extract.NewDocument(source))
	if err != nil {
		t.Errorf("%s: %v", q.Name, err)
	}
	return result.Text
}

// runURLWatch returns each job's text, from the diffs of a first run.
func runURLWatch(t *testing.T, jobs string) map[string]string {
	program, err := exec.LookPath("urlwatch")
	if testing.Short() || err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs urlwatch and python3-cssselect")
	}
	must(t, err)
	home := t.TempDir()
	for name, content := range map[string]string{"urls.yaml": jobs, "urlwatch.yaml": "job_defaults: {all: {treat_new_as_changed: true}}"} {
		must(t, os.WriteFile(filepath.Join(home, name), []byte(content), 0o600))
	}
	command := exec.CommandContext(t.Context(), program, "--urls", "urls.yaml", "--config", "urlwatch.yaml", "--cache", filepath.Join(home, "cache.db"))
	command.Dir, command.Env = home, []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "PYTHONUTF8=1"}
	report, err := command.CombinedOutput()
	if err != nil || strings.Contains(string(report), "ERROR") {
		t.Fatalf("urlwatch: %v\n%s", err, report)
	}
	texts, job := map[string]string{}, ""
	for line := range strings.Lines(string(report)) {
		if heading, ok := strings.CutPrefix(line, "CHANGED: "); ok {
			job, _, _ = strings.Cut(heading, " (")
		} else if strings.HasPrefix(line, "+") && !strings.HasPrefix(line, "+++") {
			texts[job] += line[1:]
		}
	}
	return texts
}

func TestImportedJobsGiveURLWatchsText(t *testing.T) {
	template, err := os.ReadFile("testdata/same.yaml")
	must(t, err)
	jobs := strings.ReplaceAll(string(template), "SITE", serveSite(t))
	theirs := runURLWatch(t, jobs)
	client := fetch.New(fetch.Config{})
	defer client.Close()
	file := mustRead(t, jobs, Options{})
	if len(file.Jobs) != len(theirs) {
		t.Errorf("%d jobs were imported, and urlwatch ran %d", len(file.Jobs), len(theirs))
	}
	for _, job := range file.Jobs {
		if job.Outcome != Imported || len(job.Notes) > 0 {
			t.Errorf("%s was %s: %q", job.Name, job.Outcome, job.Notes)
			continue
		}
		response, err := client.Fetch(t.Context(), kinds.HTTPRequest(job.Queries[0]), fetch.Validators{})
		must(t, err)
		ours := extractFrom(t, job.Queries[0], extract.Source{Body: response.Body, ContentType: response.ContentType})
		response.Release()
		if want := markup.Normalize(theirs[job.Name]); ours != want || want == "" {
			t.Errorf("%s: we give %q, and urlwatch %q\n%v", job.Name, ours, want, job.Queries[0])
		}
	}
}
