package main

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/internal/test/testring"
	peercqv1 "github.com/peercq/peercq/proto/peercq/v1"
)

var queryBenchmarks = []benchmark{
	{name: "query-sharing", summary: "fetches an interval for many queries on one URL", define: querySharing},
	{name: "query-balance", summary: "each peer's queries against its donation", define: queryBalance},
	{name: "query-apply", summary: "time to apply a large file on three peers", define: queryApply},
	{name: "query-scaling", summary: "time and memory for ten times the queries on three peers", define: queryScaling},
	{name: "query-capacity", summary: "memory and punctuality of one peer with very many queries", define: queryCapacity},
	{name: "query-takeover", summary: "the gap in checks when a peer is killed, and in a rolling restart", define: queryTakeover},
}

// applyQueryFile writes n queries, whose keys besides the name come from body,
// and reports how long peerctl takes to apply them.
func applyQueryFile(r *run, p *testring.Peer, n int, body func(i int) string) time.Duration {
	var file strings.Builder
	for i := range n {
		fmt.Fprintf(&file, "---\nname: q%d\n%s\n", i, body(i))
	}
	path := filepath.Join(r.TempDir(), "queries.yaml")
	testring.Must(r, os.WriteFile(path, []byte(file.String()), 0o600))
	began := time.Now()
	if result := p.StartCtl("cq", "apply", "-f", path).WaitUpTo(time.Hour); result.Status != 0 {
		r.Fatalf("cq apply: %s", result.Stderr)
	}
	return time.Since(began)
}

// awaitActiveQueries waits for n first checks, for as long as they keep coming.
func awaitActiveQueries(r *run, ring *testring.Ring, n int) {
	for active := 0.0; active < float64(n); {
		testring.Eventually(r, func() error {
			r.pause(250 * time.Millisecond)
			before := active
			active = ring.Metric("peercq_queries_owned", `state="active"`)
			return testring.Expect(active > before, "%v of %d queries are active", active, n)
		})
	}
}

// pricePages serves a small page at every path, and keeps no log of visits.
func pricePages(r *run) func(i int) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.WriteString(w, `<html><body><h1>Article `+req.URL.Path+`</h1><span class="price">1.299,00 €</span></body></html>`)
	}))
	r.Cleanup(server.Close)
	return func(i int) string { return fmt.Sprintf("url: %s/%d\ncss: .price", server.URL, i) }
}

func querySharing(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 500, "queries on the one URL")
	intervals := flags.Int("intervals", 20, "one-second intervals to count over")
	return func(r *run) {
		ring, site := testring.Start(r, 3, "--host-rate", "0"), testring.NewSite(r)
		var page strings.Builder
		for i := range *n {
			fmt.Fprintf(&page, "<p id=p%d>%d</p>", i, i)
		}
		url := site.Set("/page", page.String())
		applyQueryFile(r, ring.Peers[0], *n, func(i int) string {
			return fmt.Sprintf("url: %s\ncss: '#p%d'\nwhen: value > %d\nevery: 1s", url, i, i)
		})
		awaitActiveQueries(r, ring, *n)
		before := len(site.Visits("/page"))
		r.pause(time.Duration(*intervals) * time.Second)
		r.report(fmt.Sprintf("fetches an interval for %d queries", *n), "%.2f", float64(len(site.Visits("/page"))-before)/float64(*intervals))
	}
}

func queryBalance(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 4000, "queries on distinct URLs")
	return func(r *run) {
		ring, donations, total := testring.New(r, "--host-rate", "0"), []int{2, 2, 4, 8}, 16
		for _, donation := range donations {
			ring.Add("--donation", strconv.Itoa(donation))
		}
		ring.Settle()
		applyQueryFile(r, ring.Peers[0], *n, pricePages(r))
		awaitActiveQueries(r, ring, *n)
		report := func(when string) {
			for i, p := range ring.Peers {
				status, err := p.Status()
				testring.Must(r, err)
				share := float64(*n*donations[i]) / float64(total)
				r.report(fmt.Sprintf("donation %d %s, in shares", donations[i], when), "runs %.2f, owns %.2f", float64(status.Peer.Executing)/share, float64(status.Peer.Owned)/share)
			}
		}
		report("at once")
		r.pause(15 * time.Second)
		report("after the owners' reviews")
	}
}

func queryApply(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 10_000, "queries in the file")
	return func(r *run) {
		ring, pages := testring.Start(r, 3, "--host-rate", "0"), pricePages(r)
		for _, what := range []string{"apply", "apply again"} {
			cpu := ring.CPU()
			took := applyQueryFile(r, ring.Peers[0], *n, pages)
			r.report(fmt.Sprintf("%s %d queries on three peers", what, *n), "%.1f s, %.1f CPU-s of the peers", took.Seconds(), (ring.CPU() - cpu).Seconds())
			awaitActiveQueries(r, ring, *n)
		}
		began := time.Now()
		listed := strings.Count(ring.Peers[1].Ctl("cq", "list", "-o", "json"), "\n")
		r.report(fmt.Sprintf("list %d queries", listed), "%.1f s", time.Since(began).Seconds())
	}
}

func queryScaling(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 100_000, "queries in the larger of the two runs")
	return func(r *run) {
		measure := func(n int) (took, cpu time.Duration, memory int) {
			ring, began := testring.Start(r, 3, "--host-rate", "0"), time.Now()
			applyQueryFile(r, ring.Peers[0], n, pricePages(r))
			awaitActiveQueries(r, ring, n)
			took, cpu = time.Since(began), ring.CPU()
			for _, p := range ring.Peers {
				memory += p.Usage().RSS
			}
			for _, p := range ring.Peers {
				p.Kill()
			}
			r.report(fmt.Sprintf("%d queries applied and checked", n), "%.1f s, %.1f CPU-s, %d MB in all", took.Seconds(), cpu.Seconds(), memory/1e6)
			return took, cpu, memory
		}
		smallTime, smallCPU, smallMemory := measure(*n / 10)
		took, cpu, memory := measure(*n)
		r.report("ten times the queries", "%.1f times the time, %.1f the CPU, %.1f the memory",
			took.Seconds()/smallTime.Seconds(), cpu.Seconds()/smallCPU.Seconds(), float64(memory)/float64(smallMemory))
	}
}

func queryCapacity(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 100_000, "queries on distinct URLs, at five-minute intervals")
	length := flags.Duration("for", 5*time.Minute, "how long to measure once all have had their first check")
	return func(r *run) {
		ring := testring.Start(r, 1, "--host-rate", "0")
		p := ring.Peers[0]
		r.report(fmt.Sprintf("apply %d queries", *n), "%.1f s", applyQueryFile(r, p, *n, pricePages(r)).Seconds())
		awaitActiveQueries(r, ring, *n)
		measure := func(when string) {
			const delays = "peercq_query_check_delay_seconds"
			checks, prompt, cpu, highest := p.Metric(delays+"_count"), p.Metric(delays+"_bucket", `le="1"`), p.Usage().CPU, 0
			for end := time.Now().Add(*length); time.Now().Before(end); r.pause(time.Second) {
				highest = max(highest, p.Usage().RSS)
			}
			prompt, checks = p.Metric(delays+"_bucket", `le="1"`)-prompt, p.Metric(delays+"_count")-checks
			r.report("highest resident memory "+when, "%d MB", highest/1e6)
			r.report("checks started within 1 s "+when, "%.2f%% of %.0f, on %.0f%% of a core", 100*prompt/checks, checks, 100*float64(p.Usage().CPU-cpu)/float64(*length))
		}
		measure("after the first checks")
		p.Terminate()
		began := time.Now()
		p.Start()
		testring.Eventually(r, func() error {
			status, err := p.Status()
			return testring.Expect(int(status.GetPeer().GetExecuting()) == *n, "%d are executing: %v", status.GetPeer().GetExecuting(), err)
		})
		r.report("from a restart until all are scheduled", "%.1f s", time.Since(began).Seconds())
		measure("after a restart")
	}
}

func queryTakeover(flags *flag.FlagSet) func(*run) {
	n := flags.Int("queries", 200, "queries at one-second intervals")
	return func(r *run) {
		ring, site := testring.Start(r, 5, "--host-rate", "0"), testring.NewSite(r)
		path := func(i int) string { return fmt.Sprint("/", i) }
		changes := 0
		// disturb changes every page, does something to the ring, and reports the longest gap.
		disturb := func(what string, do func()) {
			began := time.Now()
			changes++
			for i := range *n {
				site.Set(path(i), strconv.Itoa(changes))
			}
			do()
			r.pause(12 * time.Second)
			var longest time.Duration
			for i := range *n {
				visits := append(site.Visits(path(i)), time.Now())
				for k := 1; k < len(visits); k++ {
					if visits[k].After(began) {
						longest = max(longest, visits[k].Sub(visits[k-1]))
					}
				}
			}
			told, distinct := countQueryChanges(r, ring.Running()[0])
			r.report("longest gap between checks "+what, "%.1f s", longest.Seconds())
			r.report("changes so far", "%d made, %d told, %d of them distinct", changes**n, told, distinct)
		}
		applyQueryFile(r, ring.Peers[0], *n, func(i int) string { return "every: 1s\nurl: " + site.Set(path(i), "0") })
		awaitActiveQueries(r, ring, *n)
		disturb("after SIGKILL", func() {
			r.pause(500 * time.Millisecond)
			ring.Peers[1].Kill()
		})
		ring.Peers[1].Start()
		ring.Settle()
		disturb("in a rolling restart", func() {
			for _, p := range ring.Peers {
				p.Terminate()
				p.Start()
				ring.Settle()
			}
		})
	}
}

func countQueryChanges(r *run, p *testring.Peer) (told, distinct int) {
	seen := map[string]bool{}
	for req := (&peercqv1.ListNotificationsRequest{PageSize: 1000}); ; {
		page, err := p.Client().ListNotifications(r.Context(), req)
		testring.Must(r, err)
		for _, n := range page.Notifications {
			told, seen[n.Name+"="+n.Text] = told+1, true
		}
		if req.PageToken = page.NextPageToken; req.PageToken == "" {
			return told, len(seen)
		}
	}
}
