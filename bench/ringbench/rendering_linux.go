package main

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/procfs"

	"github.com/peercq/peercq/internal/test/testring"
)

var renderingBenchmarks = []benchmark{
	{"rendering", "rendered checks per CPU-s beside chromium --dump-dom, and memory over many", rendering},
}

// scriptedList draws 20 rows of a script's own, and a price that it has to fetch.
const scriptedList = `<!doctype html><title>Shop</title><h1>Cameras</h1><ul></ul><p id=price></p><script>
for (let i = 0; i < 20; i++) document.querySelector("ul").insertAdjacentHTML("beforeend", "<li>Camera " + i);
fetch("/price").then((r) => r.json()).then((p) => price.textContent = "$" + p);
</script>`

func rendering(flags *flag.FlagSet) func(*run) {
	count := flags.Int64("renderings", 1000, "renderings in a row")
	launches := flags.Int("launches", 10, "starts of the rival, half before and half after")
	program := flags.String("browser", "auto", "the peer's browser")
	rival := flags.String("rival", "chromium", "the program that is started for each check")
	return func(r *run) {
		var drawn atomic.Int64
		site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if req.URL.Path != "/price" {
				fmt.Fprint(w, scriptedList)
				return
			}
			drawn.Add(1)
			fmt.Fprint(w, 129)
		}))
		r.Cleanup(site.Close)
		rivalCPU := dumpDOM(r, *rival, site.URL, *launches/2)
		drawn.Store(0)
		perRendering := renderMany(r, *program, site.URL, &drawn, *count)
		rivalCPU += dumpDOM(r, *rival, site.URL, *launches-*launches/2)
		perLaunch := rivalCPU / float64(*launches)
		r.report("checks per CPU-s, the browser's processes included", "%.2f", 1/perRendering)
		r.report(*rival+" --headless --dump-dom", "%.2f", 1/perLaunch)
		r.report("ratio", "%.1f", perLaunch/perRendering)
	}
}

// renderMany gives the CPU-seconds of one check, with the peer's and the browser's start.
func renderMany(r *run, program, site string, drawn *atomic.Int64, count int64) float64 {
	// Each has a URL of its own, so none shares a rendering.
	const queries = 8
	flags := []string{"--browser", program}
	if os.Geteuid() == 0 {
		flags = append(flags, "--browser-no-sandbox")
	}
	p := testring.Start(r, 1, flags...).Peers[0]
	for i := range queries {
		p.Ctl("cq", "add", fmt.Sprint("q", i), fmt.Sprint(site, "/", i), "--render", "--css", "#price", "--every", "1s")
	}
	for tenth := int64(1); tenth <= 10; tenth++ {
		for drawn.Load() < count*tenth/10 {
			r.pause(200 * time.Millisecond)
		}
		peer, browser, processes := memoryOfTree()
		r.report(fmt.Sprintf("after %d renderings", drawn.Load()), "peer %d MB, browser %d MB besides its pages, %d processes", peer>>20, browser>>20, processes)
	}
	seconds := 0.0
	for _, stat := range descendants() {
		const ticksPerSecond = 100
		seconds += stat.CPUTime() + float64(stat.CUTime+stat.CSTime)/ticksPerSecond
	}
	// Only checks that have read the price count, though those under way have cost something.
	checks := p.Metric("peercq_query_checks_total", `result="unchanged"`) + p.Metric("peercq_query_checks_total", `result="reported"`)
	r.report("good checks, failed checks, starts of the browser", "%.0f, %.0f, %.0f", checks, p.Metric("peercq_query_checks_total", `result="failed"`), p.Metric("peercq_browser_starts_total"))
	listed := p.Ctl("cq", "list", "-o", "json")
	told := p.Ctl("inbox", "list", "-o", "json")
	if strings.Count(listed, `"$129"`) != queries || strings.Contains(told, `"change"`) {
		r.Fatalf("a query has had another text than the price:\n%s%s", listed, told)
	}
	p.Terminate()
	return seconds / checks
}

// descendants are the peer and all that it has started.
func descendants() []procfs.ProcStat {
	all, _ := procfs.AllProcs()
	children := map[int][]procfs.ProcStat{}
	for _, p := range all {
		stat, err := p.Stat()
		if err == nil {
			children[stat.PPID] = append(children[stat.PPID], stat)
		}
	}
	found := slices.Clone(children[os.Getpid()])
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i].PID]...)
	}
	return found
}

// memoryOfTree counts private memory. It leaves out the processes of pages, which end with them.
func memoryOfTree() (peer, browser uint64, processes int) {
	for _, stat := range descendants() {
		p, _ := procfs.NewProc(stat.PID)
		status, _ := p.NewStatus()
		words, _ := p.CmdLine()
		processes++
		switch {
		case stat.Comm == "peerd":
			peer += status.RssAnon
		case !strings.Contains(strings.Join(words, " "), "--type=renderer"):
			browser += status.RssAnon + status.RssShmem
		}
	}
	return peer, browser, processes
}

// dumpDOM gives the CPU-seconds of some starts of a browser. No other child may be running.
func dumpDOM(r *run, program, url string, launches int) float64 {
	// The browser does not wait for all its children, so they must fall to us to be counted.
	const setChildSubreaper = 36
	_, _, _ = syscall.RawSyscall(syscall.SYS_PRCTL, setChildSubreaper, 1, 0)
	// The proxy is nobody's, and keeps it from calling anything but the site.
	args := []string{"--headless", "--dump-dom", "--proxy-server=127.0.0.1:0", url}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	home := r.TempDir()
	before := childrenCPU()
	for range launches {
		command := exec.CommandContext(r.ctx, program, args...)
		command.Env = append(os.Environ(), "HOME="+home)
		dom, err := command.Output()
		testring.Must(r, errors.Join(err, testring.Expect(strings.Contains(string(dom), "<li>Camera 19"), "%s gave %q", program, dom)))
	}
	return childrenCPU() - before
}

// childrenCPU waits for all children, and gives the CPU-seconds of all that there have been.
func childrenCPU() float64 {
	for {
		_, err := syscall.Wait4(-1, nil, 0, nil)
		if errors.Is(err, syscall.ECHILD) {
			break
		}
	}
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_CHILDREN, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}
