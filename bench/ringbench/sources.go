package main

import (
	"bytes"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/peercq/peercq/internal/source/extract/samplepage"
	"github.com/peercq/peercq/internal/test/testring"
)

var sourceBenchmarks = []benchmark{
	{"checks", "checks per CPU-second of one peer, beside urlwatch", defineChecks},
}

// checksRun compares the two on one page, with a URL for each job so that no
// fetch is shared. The page has no ETag, so every check reads all of it.
type checksRun struct {
	*run
	jobs, rounds int
	window       time.Duration
	selector     string
	profile      string

	page   []byte
	served atomic.Int64
}

func defineChecks(flags *flag.FlagSet) func(*run) {
	c := &checksRun{}
	pageFile := flags.String("page", "", "an HTML `file` to serve in place of the sample page")
	flags.StringVar(&c.selector, "css", samplepage.Selector, "the item")
	flags.IntVar(&c.jobs, "jobs", 1000, "queries, each checked once a second, and urlwatch jobs")
	flags.IntVar(&c.rounds, "rounds", 3, "how often each is measured, in turn; the medians are reported")
	flags.DurationVar(&c.window, "window", 5*time.Second, "how long the peer is measured in a round")
	flags.StringVar(&c.profile, "profile", "", "write the peer's CPU profiles to this `folder`, after measuring")
	return func(r *run) {
		c.run, c.page = r, samplepage.Page()
		if *pageFile != "" {
			var err error
			c.page, err = os.ReadFile(*pageFile)
			testring.Must(r, err)
		}
		site := httptest.NewServer(c)
		r.Cleanup(site.Close)
		r.report("page", "%d bytes, %d jobs", len(c.page), c.jobs)
		c.compare("unchanged page", site.URL+"/same/")
		c.compare("other bytes differ", site.URL+"/varying/")
	}
}

// ServeHTTP varies a page as a nonce and a timing comment would: near both ends.
func (c *checksRun) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	count := c.served.Add(1)
	if !strings.HasPrefix(r.URL.Path, "/varying/") {
		count = 0
	}
	stamp := fmt.Appendf(nil, "<!-- %d -->", count)
	head := bytes.Index(c.page, []byte("<title"))
	body := slices.Concat(c.page[:max(head, 0)], stamp, c.page[max(head, 0):], stamp)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body)
}

func (c *checksRun) compare(what, prefix string) {
	var jobs strings.Builder
	for i := range c.jobs {
		fmt.Fprintf(&jobs, "---\nname: job%d\nurl: %s%[1]d\nfilter: [css: %[3]q]\n", i, prefix, c.selector)
	}
	home := c.TempDir()
	testring.Must(c, os.WriteFile(filepath.Join(home, "urls.yaml"), []byte(jobs.String()), 0o600))
	c.urlwatch(home) // The first run fills its cache.

	peer := testring.Start(c, 1, "--host-rate", "0").Peers[0]
	peer.Ctl("cq", "import", filepath.Join(home, "urls.yaml"), "--every", "1s")
	testring.Eventually(c, func() error {
		active := strings.Count(peer.Ctl("cq", "list", "-o", "json"), `"state":"active"`)
		return testring.Expect(active == c.jobs, "%d of %d queries have a value", active, c.jobs)
	})
	var ours, theirs, ratios []float64
	for range c.rounds {
		peer.Freeze()
		theirs = append(theirs, c.urlwatch(home))
		peer.Wake()
		c.pause(2 * time.Second) // It catches up on its schedule.
		served, cpu := c.served.Load(), peer.Usage().CPU
		c.pause(c.window)
		ours = append(ours, float64(c.served.Load()-served)/(peer.Usage().CPU-cpu).Seconds())
		ratios = append(ratios, ours[len(ours)-1]/theirs[len(theirs)-1])
	}
	if told := peer.Ctl("inbox", "list", "-o", "json"); told != "" {
		c.Fatalf("the item never changed, but the peer told:\n%.500s", told)
	}
	if c.profile != "" {
		_, profile := peer.Get("/debug/pprof/profile?seconds=10")
		testring.Must(c, os.WriteFile(filepath.Join(c.profile, strings.Fields(what)[0]+".pprof"), []byte(profile), 0o600))
	}
	peer.Kill()

	middle := func(values []float64) float64 { slices.Sort(values); return values[len(values)/2] }
	c.report(what+": peerd", "%.0f checks per CPU-second", middle(ours))
	c.report(what+": urlwatch", "%.0f checks per CPU-second", middle(theirs))
	c.report(what+": ratio", "%.1f (from %.1f to %.1f)", middle(ratios), slices.Min(ratios), slices.Max(ratios))
}

// urlwatch runs every job once, and returns checks per CPU-second. Its start-up
// counts, as it does each time that cron runs it.
func (c *checksRun) urlwatch(home string) float64 {
	command := exec.CommandContext(c.ctx, "urlwatch", "--urls", filepath.Join(home, "urls.yaml"))
	command.Env = []string{"HOME=" + home, "PATH=" + os.Getenv("PATH")}
	report, err := command.CombinedOutput()
	if err != nil || bytes.Contains(report, []byte("ERROR")) || bytes.Contains(report, []byte("CHANGED")) {
		c.Fatalf("urlwatch (apt-get install urlwatch python3-cssselect): %v\n%.500s", err, report)
	}
	return float64(c.jobs) / (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds()
}
