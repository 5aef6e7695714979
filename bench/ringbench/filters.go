package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/peercq/peercq/bench/eventwork"
	"github.com/peercq/peercq/internal/test/testring"
)

var filterBenchmarks = []benchmark{
	{"filters", "store filters on three peers, publish events, then idle; also at a tenth of the size", defineFilters},
	{"events-nats", "acknowledged events into an inbox on three peers, beside NATS JetStream", defineEventsNATS},
}

func defineFilters(flags *flag.FlagSet) func(*run) {
	count := flags.Int("filters", 100_000, "how many filters")
	events := flags.Int("events", 100_000, "how many events")
	shape := flags.Int("shape", 1, "the filters' shape, from 1 to 3 (see bench/eventwork)")
	idle := flags.Duration("idle", 2*time.Minute, "how long to watch the idle peers; Go collects garbage every two minutes")
	settle := flags.Bool("settle", false, "also wait for the long links to settle, and watch the peers again")
	return func(r *run) {
		if *shape < 1 || *shape > len(eventwork.Shapes) {
			r.Fatalf("there is no shape %d", *shape)
		}
		small := newFilterRing(r, eventwork.Shapes[*shape-1], *count/10, 0)
		for _, p := range small.Peers {
			p.Kill()
		}
		ring := newFilterRing(r, eventwork.Shapes[*shape-1], *count, *events)
		r.report("ten times the filters", "%.1f times the time, %.1f the CPU, %.1f the memory",
			ring.took.Seconds()/small.took.Seconds(), ring.cpu.Seconds()/small.cpu.Seconds(), float64(ring.memory)/float64(small.memory))

		took, cpu := runBulk(r, ring.Ring, "publish", ring.events)
		r.report(fmt.Sprintf("%d events acknowledged", *events), "%.0f a second, %.0f per CPU-second, %.2f matches and %.2f hops each",
			float64(*events)/took.Seconds(), float64(*events)/cpu.Seconds(),
			ring.Metric("peercq_event_matches_total")/float64(*events), ring.Metric("peercq_event_search_hops_sum")/float64(*events))

		r.pause(10 * time.Second) // The store is still compacting.
		ring.reportIdle(r, "idle, long links still settling", *idle)
		if *settle {
			for ring.Metric("peercq_filter_gossip_backlog") > 0 {
				r.pause(5 * time.Second)
			}
			r.report("long links settled", "%.0f s after the first filter", time.Since(ring.began).Seconds())
			ring.reportIdle(r, "idle, long links settled", *idle)
		}
	}
}

// filterRing is three peers with filters, and what storing those cost.
type filterRing struct {
	*testring.Ring
	events    []string
	began     time.Time
	took, cpu time.Duration
	memory    int
}

func newFilterRing(r *run, shape eventwork.Shape, count, eventCount int) filterRing {
	filters, events := shape.Generate(count, eventCount)
	lines := make([]string, len(filters))
	for i, f := range filters {
		lines[i] = fmt.Sprintf(`{"name": "f%d", "filter": %q}`, i, f.Text())
	}
	ring := filterRing{Ring: testring.Start(r, 3), events: events, began: time.Now()}
	ring.took, ring.cpu = runBulk(r, ring.Ring, "subscribe", lines)
	for _, p := range ring.Peers {
		ring.memory += p.Usage().RSS / len(ring.Peers)
	}
	r.report(fmt.Sprintf("%d filters stored (%s)", count, shape.Name), "%.1f s, %.1f CPU-s, %d MB a peer", ring.took.Seconds(), ring.cpu.Seconds(), ring.memory>>20)
	return ring
}

func (ring filterRing) reportIdle(r *run, what string, d time.Duration) {
	const gossip = "peercq_filter_gossip_sent_total"
	sent, cpu, peerSeconds := ring.Metric(gossip), ring.CPU(), d.Seconds()*float64(len(ring.Peers))
	r.pause(d)
	cpu = ring.CPU() - cpu
	r.report(what, "each peer %.2f%% of a core in all, %.0f gossip messages a second", 100*cpu.Seconds()/peerSeconds, (ring.Metric(gossip)-sent)/peerSeconds)
}

// runBulk runs "peerctl event VERB -f" on some lines, and gives the time that
// it took and the peers' CPU time.
func runBulk(r *run, ring *testring.Ring, verb string, lines []string) (took, cpu time.Duration) {
	file := filepath.Join(r.TempDir(), verb+".jsonl")
	testring.Must(r, os.WriteFile(file, []byte(strings.Join(lines, "\n")), 0o600))
	began, cpuBefore := time.Now(), ring.CPU()
	if result := ring.Peers[0].StartCtl("event", verb, "-f", file).WaitUpTo(time.Hour); result.Status != 0 {
		r.Fatalf("event %s: %s", verb, result.Stderr)
	}
	return time.Since(began), ring.CPU() - cpuBefore
}

func defineEventsNATS(flags *flag.FlagSet) func(*run) {
	count := flags.Int("events", 100_000, "how many events, and as many messages")
	return func(r *run) {
		ring := testring.Start(r, 3)
		ring.Peers[0].Ctl("event", "subscribe", "all", "device = *")
		_, events := eventwork.Shapes[0].Generate(1, *count)
		took, cpu := runBulk(r, ring, "publish", events)
		if matches := ring.Metric("peercq_event_matches_total"); matches < float64(*count) {
			r.Fatalf("%v of %d events matched", matches, *count)
		}
		for _, p := range ring.Peers {
			p.Kill()
		}
		theirTime, theirCPU := runJetStream(r, *count)
		const format = "%.0f per CPU-second of the three, %.0f a second"
		r.report("PeerCQ, events acknowledged into an inbox", format, float64(*count)/cpu.Seconds(), float64(*count)/took.Seconds())
		r.report("JetStream, three replicas, sync_interval always", format, float64(*count)/theirCPU.Seconds(), float64(*count)/theirTime.Seconds())
		r.report("ratio per CPU-second", "%.2f", theirCPU.Seconds()/cpu.Seconds())
	}
}

// runJetStream builds the rival from its own module, which it looks for under
// the current folder.
func runJetStream(r *run, count int) (took, cpu time.Duration) {
	binary := filepath.Join(r.TempDir(), "jetstream")
	if output, err := exec.CommandContext(r.Context(), "go", "build", "-C", "bench/rivals", "-o", binary, "./jetstream").CombinedOutput(); err != nil {
		r.Fatalf("build the rival (run this from the repository's root): %v\n%s", err, output)
	}
	start := func(args ...string) *testring.Process { return testring.Command{Path: binary, Args: args}.Start(r) }
	var clients, routes []string
	for range 3 {
		clients, routes = append(clients, testring.FreeAddress(r)), append(routes, testring.FreeAddress(r))
	}
	var servers []*testring.Process
	for i := range clients {
		servers = append(servers, start("serve", r.TempDir(), clients[i], routes[i], strings.Join(routes, ",")))
	}
	testring.Eventually(r, func() error {
		result := start("create", clients[0]).Wait()
		return testring.Expect(result.Status == 0, "create the stream: %s", result.Stderr)
	})
	used := func() (total time.Duration) {
		for _, s := range servers {
			total += s.Usage().CPU
		}
		return total
	}
	began, cpuBefore := time.Now(), used()
	if result := start("publish", clients[0], strconv.Itoa(count)).WaitUpTo(time.Hour); result.Status != 0 {
		r.Fatalf("publish to JetStream: %s", result.Stderr)
	}
	return time.Since(began), used() - cpuBefore
}
